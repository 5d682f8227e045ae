"""Takes vectorised loops, and gives the same loops fitted to the processor.

A pass about registers, latency or the cache belongs here, if it leaves the choice of nests and
vectors alone.
"""
