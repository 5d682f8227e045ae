"""Takes the text of a program and of the files that it imports, and gives syntax trees.

The grammar belongs here. No name is looked up yet.
"""
