"""The IR: ops, types, verifiers, and the `Build` helper that makes ops.

Front ends, passes and backends meet only through these. Nothing here transforms a program, and
nothing imports more of the compiler than `idea.base`.
"""
