"""The peers' programs, and what builds them.

Whatever Idea is timed against belongs here. The rows that use it are in `workloads`.
"""
