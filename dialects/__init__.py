"""The IR: ops, types and verifiers. Imports nothing but xDSL, NumPy and the diagnostics."""
