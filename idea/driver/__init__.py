"""Takes source text and options, and gives a `Build`: code that runs.

Options, plugins, the names of front ends, passes and backends, and the compile cache belong here.
Only `compiler.py` and `universe.py` import xDSL when they are loaded, so a cache hit does without.
"""
