"""Every dialect that the compiler's IR uses."""

from xdsl.context import Context
from xdsl.dialects import arith, builtin, complex, func, math, memref, scf, vector
from xdsl.ir import Dialect, Operation

from idea.dialects import lanes, maths
from idea.dialects.collapse import Collapse
from idea.dialects.ranges import Range
from idea.dialects.schedule import Schedule
from idea.dialects.statemachine import StateMachine
from idea.dialects.stream import Stream
from idea.dialects.timed import Timed


def _extended(dialect: Dialect, ops: list[type[Operation]]) -> Dialect:
    by_name = {op.name: op for op in (*dialect.operations, *ops)}
    return Dialect(dialect.name, list(by_name.values()), list(dialect.attributes))


OWN_DIALECTS = (Range, Collapse, Stream, StateMachine, Timed, Schedule)
DIALECTS = (
    *OWN_DIALECTS,
    _extended(arith.Arith, lanes.ARITH_OPS),
    _extended(vector.Vector, lanes.VECTOR_OPS),
    _extended(memref.MemRef, lanes.MEMREF_OPS),
    _extended(math.Math, maths.MATH_OPS),
    *(builtin.Builtin, complex.Complex, func.Func, scf.Scf),
)
OPS_BY_NAME = {op.name: op for dialect in DIALECTS for op in dialect.operations}


def new_context() -> Context:
    context = Context()
    for dialect in DIALECTS:
        context.load_dialect(dialect)
    return context
