"""Diagnostics, targets, limits and small helpers.

Every other package may import these. They import nothing else of the compiler, and not xDSL.
"""
