"""Takes IR, and gives facts about it: intervals, effects, rates, dependences.

An analysis that several passes need belongs here. Nothing here changes the IR.
"""
