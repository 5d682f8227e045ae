"""Ops on whole vectors, in the extension that GCC and Clang share.

These give the same bits as the loops over lanes, which a C compiler takes many times longer over
and often leaves scalar. An op that is not here keeps its loop.
"""

from collections.abc import Sequence

from xdsl.dialects.builtin import VectorType
from xdsl.ir import Attribute, Operation

from idea.backends.c.scalars import OPERATORS, RELATIONS
from idea.backends.c.spelling import c_type, held_bits
from idea.dialects.lanes import predicate_of
from idea.dialects.types import bit_width, is_real, lane_count, lane_type

_EXTREMES = {"minsi": "<", "maxsi": ">", "minui": "<", "maxui": ">", "minnumf": "<", "maxnumf": ">"}


def fits(type: Attribute) -> bool:
    """The extension has only powers of two."""
    return isinstance(type, VectorType) and lane_count(type).bit_count() == 1


def with_whole(whole: str | None, op: Operation, by_lane: list[str]) -> list[str]:
    """Statements that return `whole` where the compiler has the extension."""
    vectors = [t for t in (*op.operand_types, *op.result_types) if isinstance(t, VectorType)]
    if whole is None or not all(map(fits, vectors)):
        return by_lane
    result = op.results[0].type
    returned = f"return ({c_type(result)}){{({_raw(result)})({whole})}};"
    return ["#if IDEA_VECTORS", returned, "#else", *by_lane, "#endif"]


def broadcast(type: Attribute) -> str:
    return f"({_raw(type)}){{{', '.join('a' * lane_count(type))}}}"


def shuffle(op: Operation, mask: Sequence[int]) -> str | None:
    if op.operands[0].type != op.operands[1].type:
        return None
    return f"__builtin_shufflevector(a.lane, b.lane, {', '.join(str(max(n, 0)) for n in mask)})"


def lane_wise(op: Operation) -> str | None:
    name, source, result = op.name.split(".")[1], op.operands[0].type, op.results[0].type
    bits, unsigned, signed = bit_width(source), _raw(source, "uint"), _raw(source, "int")
    if name == "select":
        if not isinstance(source, VectorType):
            return "a ? b.lane : c.lane"
        return _chosen(f"-{_converted('a.lane', _raw(result, 'uint'))}", "b.lane", "c.lane", result)
    if name in ("andi", "ori", "xori"):
        return f"a.lane {OPERATORS[name]} b.lane"
    if name == "extui":
        return _converted("a.lane", _raw(result))
    if bits != held_bits(source):
        return None
    if name in OPERATORS:
        return f"a.lane {OPERATORS[name]} b.lane"
    if name in ("cmpi", "cmpf"):
        truths = _comparison(predicate_of(op), source)
        return truths and f"{_converted(truths, _raw(result))} & 1"
    if name in _EXTREMES:
        view = f"({signed})" if name.endswith("si") else ""
        better = f"({view}b.lane {_EXTREMES[name]} {view}a.lane)"
        better = f"({better} | (a.lane != a.lane))" if is_real(source) else better
        return _chosen(f"({unsigned}){better}", "b.lane", "a.lane", result)
    if bit_width(result) != held_bits(result):
        return None
    magnitude = f"({unsigned})a.lane << 1 >> 1"
    return {
        **dict.fromkeys(("trunci", "extf", "truncf", "uitofp"), _converted("a.lane", _raw(result))),
        **dict.fromkeys(
            ("extsi", "index_cast", "sitofp"), _converted(f"({signed})a.lane", _raw(result))
        ),
        "bitcast": "a.lane",
        "negf": "-a.lane",
        "absf": magnitude,
        "copysign": f"({magnitude}) | (({unsigned})b.lane >> {bits - 1} << {bits - 1})",
        "shli": f"a.lane << (b.lane & {bits - 1})",
        "shrui": f"a.lane >> (b.lane & {bits - 1})",
        "shrsi": f"({signed})a.lane >> ({signed})(b.lane & {bits - 1})",
    }.get(name)


def _raw(type: Attribute, integer: str = "") -> str:
    """The type of the member `lane`, or of as many `int` or `uint` lanes of the same width."""
    lane = f"{integer}{held_bits(type)}_t" if integer else c_type(lane_type(type))
    return f"IDEA_VECTOR({lane}, {lane_count(type)})"


def _converted(value: str, type: str) -> str:
    return f"__builtin_convertvector({value}, {type})"


def _chosen(ones: str, yes: str, no: str, type: Attribute) -> str:
    bits = _raw(type, "uint")
    return f"(({bits}){yes} & {ones}) | (({bits}){no} & ~{ones})"


def _comparison(predicate: str, type: Attribute) -> str | None:
    if is_real(type) and predicate not in ("oeq", "une", "olt", "ole", "ogt", "oge"):
        return None
    view = f"({_raw(type, 'int')})" if predicate.startswith("s") else ""
    return f"{view}a.lane {RELATIONS[predicate[-2:]]} {view}b.lane"
