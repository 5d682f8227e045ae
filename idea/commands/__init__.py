"""The command-line tools, `ideac` and `idea-opt`."""
