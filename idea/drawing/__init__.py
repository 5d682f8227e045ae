"""What `ideac graph` draws: a program's dataflow and its state machines, in Graphviz's DOT."""
