"""The cost model: cycles for arithmetic and for memory traffic, from the target's table.

The planner ranks schedules with it, and the vectoriser ranks strategies.
"""

from xdsl.ir import Operation

from idea.base.target import Cpu

WIDEST_SHUFFLE = 4
"""Up to this stride, whole vectors are loaded and shuffled. Past it, elements are gathered."""
INTEGER_DIVISIONS = {f"arith.{name}" for name in ("divsi", "divui", "remsi", "remui")}

_FREE = ("arith.constant", "scf.yield", "collapse.yield")
_SIMPLE_MATHS = {
    f"math.{name}"
    for name in ("fma", "absf", "absi", "copysign", "ctpop", "floor", "ceil", "round", "trunc")
}


def of_arithmetic(op: Operation, cpu: Cpu) -> float:
    """For one op on a scalar or on one register."""
    timing, name = cpu.timing, op.name
    if name in _FREE:
        return 0
    if name in INTEGER_DIVISIONS:
        return timing.integer_division
    if name in ("arith.divf", "math.sqrt"):
        return timing.division if name == "arith.divf" else timing.square_root
    if name == "math.powf":
        return 5 * timing.function
    is_function = name == "arith.remf" or name.startswith("math.")
    return timing.function if is_function and name not in _SIMPLE_MATHS else timing.simple


def of_access(stride: int | None, lanes: int, cpu: Cpu) -> float:
    """For one vector whose elements are this far apart. None stands for an irregular distance."""
    if stride is None or abs(stride) > WIDEST_SHUFFLE:
        return cpu.timing.gathered_lane * lanes
    return cpu.timing.simple if stride == 0 else 1 if abs(stride) == 1 else 2 * abs(stride)


def of_traffic(moved: float, footprint: int, cpu: Cpu) -> float:
    """For moving some bytes of data that is reused only after `footprint` bytes of others."""
    timing = cpu.timing
    if footprint <= timing.l1_bytes:
        return 0
    return moved / (timing.l2_bandwidth if footprint <= timing.l2_bytes // 2 else timing.bandwidth)
