"""Takes the front end's IR, and gives flat equations of scalars with known sizes.

A pass that removes a construct of the source belongs here: functions, timed designs, machines,
branches, loops, transforms and aggregates.
"""
