"""The command-line tools: `ideac`, `idea-opt` and `ted`.

A command line goes in; text, files and an exit status come out. Only flags and printing belong
here, with a folder for each command that needs several files.
"""
