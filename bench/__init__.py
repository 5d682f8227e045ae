"""Benchmarks against hand-tuned peers. Run `python -m bench --help` in the repository's root.

workloads/  the rows: data, the reference result and who takes part
programs/   the Idea programs
peers/      the same work in C, Faust, Halide and Numba, and what builds it
"""
