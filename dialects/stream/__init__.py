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
from idea.dialects.stream.effects import EFFECTS, ClockOp, FinishOp, KernelOp, PrintOp, WakeOp
from idea.dialects.stream.equations import EquationOp, ReadOp, ThinOp, WindowOp
from idea.dialects.stream.program import InputOp, OutputOp, ProgramOp, VariableOp, declare
from idea.dialects.types import TokensType

__all__ = [
    "EFFECTS",
    "BranchOp",
    "CallOp",
    "CarryOp",
    "ClockOp",
    "EquationOp",
    "FinishOp",
    "FuncOp",
    "InputOp",
    "KernelOp",
    "LoopOp",
    "OutputOp",
    "PrintOp",
    "ProgramOp",
    "ReadOp",
    "RepeatOp",
    "ReturnOp",
    "Stream",
    "ThinOp",
    "VariableOp",
    "WakeOp",
    "WindowOp",
    "declare",
]

Stream = Dialect(
    "stream",
    [
        *(ProgramOp, VariableOp, InputOp, OutputOp),
        *(EquationOp, ReadOp, WindowOp, ThinOp),
        *(BranchOp, LoopOp, CarryOp, RepeatOp, FuncOp, ReturnOp, CallOp),
        *(PrintOp, KernelOp, ClockOp, WakeOp, FinishOp),
    ],
    [TokensType],
)
