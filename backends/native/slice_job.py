"""The words through which `time_slices.py` describes a push to `slice_task.py`."""

from enum import IntEnum


class Job(IntEnum):
    """The words that the threads share."""

    NEXT = 0
    SLICES = 1
    BOUNDS = 2
    """Points to the first token of each slice, and the end of the last."""
    WARM_UP = 3
    ROUTES = 4
    ROUTE_COUNT = 5
    BUFFERS = 6
    """Points to a table of slots for the whole push."""
    PROCESS = 7
    INSTANCES = 8
    """From here on, the state and the table of slots of each thread's copy."""


class Route(IntEnum):
    """The words that describe the slot of a stream. An input's counter is 0."""

    NUMBER = 0
    WORD = 1
    COUNTER = 2
    PER_COUNT = 3
    TOKEN_BYTES = 4
    NUMERATOR = 5
    DENOMINATOR = 6
