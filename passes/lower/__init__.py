"""Takes optimised loop nests, and gives IR in upstream dialects only.

The required last steps belong here: expanding maths functions, placing buffers in the state, and
turning maps and collapses into `scf`.
"""
