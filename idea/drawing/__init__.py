"""Takes a program, and gives its dataflow and state machines as a graph in Graphviz's DOT.

Whatever `ideac graph` draws belongs here.
"""
