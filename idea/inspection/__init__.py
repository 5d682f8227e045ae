"""Takes a program, and gives facts about it: its variables, their sizes and their rates.

A query that several tools share belongs here. Flags and printing belong to the commands.
"""
