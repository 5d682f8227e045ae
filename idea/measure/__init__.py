"""Takes a program with inputs and several sets of options, and gives verified timings.

The timing, checking and reporting behind `ideac bench` belong here.
"""
