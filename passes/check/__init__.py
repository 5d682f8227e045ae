"""Takes equations with known sizes, and refuses a program that breaks a rule of the language.

The checks of rates, bounds and causality belong here. They record what they prove in the IR, and
add a run-time check where they can prove nothing.
"""
