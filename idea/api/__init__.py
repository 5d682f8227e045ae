"""The objects that `idea.compile` and `idea.load` give: `Program` and `Stream`.

A caller's arrays go in, and output arrays come out. Code that checks or converts them at run time
belongs here; compiling is the driver's job.
"""
