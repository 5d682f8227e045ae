"""The loop optimiser: takes scalar loop nests, and gives scalar loop nests that run faster.

A pass that changes the order of iterations, or where their results are kept, belongs here.
"""
