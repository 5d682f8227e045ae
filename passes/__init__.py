"""Takes a front end's IR, and gives IR that a native backend can translate.

`pipeline.py` has the order, and each folder from `flatten/` to `lower/` is one stage of it.
`base.py`, `remarks.py`, `rewriting.py`, `analysis/` and `simplify/` are what every pass uses.
"""
