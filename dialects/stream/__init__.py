"""The `stream` dialect: variables, the equations that define them, and control over firings.

A `stream.program` is a set of statements whose order matters only to effects. Variables are
declared first and defined by the equations that write them, so feedback needs no forward
references.
"""

from xdsl.ir import Dialect

from idea.dialects.stream.control import (
    BranchOp,
    CallOp,
    CarryOp,
    FuncOp,
    LoopOp,
    RepeatOp,
    ReturnOp,
)
from idea.dialects.stream.effects import (
    EFFECTS,
    BatchOp,
    ClockOp,
    FinishOp,
    ForeignOp,
    KernelOp,
    PrintOp,
    WakeOp,
    word_count,
)
from idea.dialects.stream.equations import EquationOp, ReadOp, ThinOp, WindowOp
from idea.dialects.stream.program import InputOp, OutputOp, ProgramOp, VariableOp, declare
from idea.dialects.stream.routines import InvokeOp, RoutineOp
from idea.dialects.types import TokensType

__all__ = [
    "EFFECTS",
    "BatchOp",
    "BranchOp",
    "CallOp",
    "CarryOp",
    "ClockOp",
    "EquationOp",
    "FinishOp",
    "ForeignOp",
    "FuncOp",
    "InputOp",
    "InvokeOp",
    "KernelOp",
    "LoopOp",
    "OutputOp",
    "PrintOp",
    "ProgramOp",
    "ReadOp",
    "RepeatOp",
    "ReturnOp",
    "RoutineOp",
    "Stream",
    "ThinOp",
    "VariableOp",
    "WakeOp",
    "WindowOp",
    "declare",
    "word_count",
]

Stream = Dialect(
    "stream",
    [
        *(ProgramOp, VariableOp, InputOp, OutputOp),
        *(EquationOp, ReadOp, WindowOp, ThinOp, RoutineOp, InvokeOp),
        *(BranchOp, LoopOp, CarryOp, RepeatOp, FuncOp, ReturnOp, CallOp),
        *(PrintOp, KernelOp, ForeignOp, BatchOp, ClockOp, WakeOp, FinishOp),
    ],
    [TokensType],
)
