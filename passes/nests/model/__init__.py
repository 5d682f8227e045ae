"""Takes the loop nests of a function, and gives stages with named axes, and their dependences.

Sizes are constants by now, so a flat address is exactly affine and its subscripts can be read back
from it. The model therefore serves any IR of this level, whichever pass or plugin made it.
"""
