"""Takes a program with its names resolved, and gives each variable's type.

The typing rule of each operator and built-in belongs here.
"""
