"""Checks, analyses, rewrites and lowerings. `pipeline.py` has the default order."""
