"""Ops as calls of small C functions, each defined once for the types that it is used at.

A vector is a struct with a member `lane`, and an op on it is a loop over the op on one lane. Memory
is only ever copied with `memcpy`, because buffers of different types share places in the state.
"""

from collections.abc import Sequence

from xdsl.dialects.builtin import DenseArrayBase, DenseIntOrFPElementsAttr, MemRefType, VectorType
from xdsl.ir import Attribute, Operation

from idea.backends.c import scalars, whole_vectors
from idea.backends.c.spelling import braced, c_type, declared, literal, signature, tag
from idea.dialects.abi import IS_CALLER
from idea.dialects.builder import constant_of
from idea.dialects.lanes import PREDICATES, predicate_of
from idea.dialects.types import bit_width, is_real, lane_count, lane_type

_REDUCTIONS = {"and": "&", "or": "|", "xor": "^", "add": "+", "mul": "*"}


class Helpers:
    def __init__(self) -> None:
        self.definitions: dict[str, str] = {}
        """By name, each after those that it uses."""
        self._shuffles: dict[tuple[int, ...], int] = {}

    def type(self, type: Attribute) -> str:
        name = c_type(type)
        if isinstance(type, VectorType) and name not in self.definitions:
            lane, count = c_type(type.element_type), lane_count(type)
            lanes = (
                f"IDEA_LANES({lane}, {count})"
                if whole_vectors.fits(type)
                else f"{lane} lane[{count}]"
            )
            self.definitions[name] = f"typedef struct {{ {lanes}; }} {name};"
        return name

    def expression(self, op: Operation, operands: Sequence[str]) -> str | None:
        """For an op without regions. None if it has no translation."""
        name = op.name.split(".")[1]
        if op.name == "arith.constant":
            return self._constant(op)
        if IS_CALLER in op.attributes:
            return "1"
        if op.name == "memref.view":
            return f"{operands[0]} + (int64_t){operands[1]}"
        if op.name == "vector.extract":
            lane = operands[1] if operands[1:] else _numbers(op, "static_position")[0]
            return f"{operands[0]}.lane[{lane} % {lane_count(op.operands[0].type)}]"
        if op.name.startswith(("arith.", "math.")) or op.name == "vector.fma":
            name += f"_{predicate_of(op)}" if op.name in PREDICATES else ""
            body = self._lane_wise(name, op)
        elif op.name == "vector.shuffle":
            mask = tuple(_numbers(op, "mask"))
            name += str(self._shuffles.setdefault(mask, len(self._shuffles)))
            body = _shuffle(op, mask)
        elif op.name == "vector.reduction":
            name = str(getattr(op.properties["kind"], "data", ""))
            name, body = f"reduce_{name}", _reduction(op, name)
        elif op.name == "vector.bitcast":
            name, body = "repack", _repack(op.operands[0].type, op.results[0].type)
        else:
            body = _broadcast(op) if op.name == "vector.broadcast" else _access(op)
        if body is None:
            return None
        return (
            f"{self._define(name, op.operand_types, op.result_types, body)}({', '.join(operands)})"
        )

    def _define(
        self, name: str, inputs: Sequence[Attribute], results: Sequence[Attribute], body: list[str]
    ) -> str:
        name = "_".join(("idea", name, *dict.fromkeys(map(tag, (*inputs, *results)))))
        if name not in self.definitions:
            result = self.type(results[0]) if results else "void"
            head = signature(result, name, map(self.type, inputs), "abcde")
            self.definitions[name] = braced(f"IDEA_INLINE {head}", body)
        return name

    def _constant(self, op: Operation) -> str | None:
        value, type = op.properties["value"], op.results[0].type
        if isinstance(value, DenseIntOrFPElementsAttr):
            return "{{" + ", ".join(literal(lane, type) for lane in value.get_values()) + "}}"
        number = constant_of(op.results[0])
        return None if number is None else literal(number, type)

    def _lane_wise(self, name: str, op: Operation) -> list[str] | None:
        body, result = scalars.statements(op), op.results[0].type
        if body is None or not isinstance(result, VectorType):
            return body
        one = self._define(name, [*map(lane_type, op.operand_types)], [lane_type(result)], body)
        lanes = (
            f"{operand}.lane[i]" if isinstance(type, VectorType) else operand
            for operand, type in zip("abc", op.operand_types)
        )
        by_lane = _filled(result, f"{one}({', '.join(lanes)})")
        return whole_vectors.with_whole(whole_vectors.lane_wise(op), op, by_lane)


def _numbers(op: Operation, name: str) -> list[int]:
    attribute = op.properties[name]
    assert isinstance(attribute, DenseArrayBase)
    return [int(number) for number in attribute.get_values()]


def _each(vector: Attribute, statement: str) -> str:
    return f"for (int i = 0; i < {lane_count(vector)}; i++) {statement}"


def _filled(vector: Attribute, lane: str) -> list[str]:
    return [f"{c_type(vector)} r = {{{{0}}}};", _each(vector, f"r.lane[i] = {lane};"), "return r;"]


def _broadcast(op: Operation) -> list[str]:
    result = op.results[0].type
    return whole_vectors.with_whole(whole_vectors.broadcast(result), op, _filled(result, "a"))


def _shuffle(op: Operation, mask: Sequence[int]) -> list[str]:
    first = lane_count(op.operands[0].type)
    lanes = (f"a.lane[{max(n, 0)}]" if n < first else f"b.lane[{n - first}]" for n in mask)
    result = c_type(op.results[0].type)
    by_lane = ["(void)a, (void)b;", f"return ({result}){{{{{', '.join(lanes)}}}}};"]
    return whole_vectors.with_whole(whole_vectors.shuffle(op, mask), op, by_lane)


def _reduction(op: Operation, kind: str) -> list[str] | None:
    vector, result = op.operands[0].type, op.results[0].type
    if kind not in _REDUCTIONS or is_real(vector) or len(op.operands) > 1:
        return None
    start = literal({"and": -1, "mul": 1}.get(kind, 0), result)
    step = scalars.wrapped(f"(r + 0u) {_REDUCTIONS[kind]} a.lane[i]", result)
    return [f"{c_type(result)} r = {start};", _each(vector, f"r = {step};"), "return r;"]


def _repack(source: Attribute, result: Attribute) -> list[str] | None:
    """The same bits in lanes of another width, with the first lane lowest."""
    narrow, wide, lane = bit_width(source), bit_width(result), c_type(lane_type(result))
    if narrow == wide or is_real(source) or is_real(result):
        copy = ["memcpy(&r, &a, sizeof r);", "return r;"]
        return [f"{c_type(result)} r;", *copy] if min(narrow, wide) >= 8 else None
    if narrow > wide:
        parts = narrow // wide
        part = f"a.lane[i / {parts}] >> i % {parts} * {wide}"
        return _filled(result, scalars.wrapped(part, lane_type(result)))
    parts = wide // narrow
    step = f"r.lane[i / {parts}] |= ({lane})((uint64_t)a.lane[i] << i % {parts} * {narrow});"
    return [f"{c_type(result)} r = {{{{0}}}};", _each(source, step), "return r;"]


def _access(op: Operation) -> list[str] | None:
    buffer = next((type for type in op.operand_types if isinstance(type, MemRefType)), None)
    if buffer is None or len(buffer.get_shape()) != 1:
        return None
    element, last = c_type(buffer.element_type), op.operand_types[-1]

    def place(base: str, index: str) -> str:
        return f"{base} + (int64_t)({index} * sizeof({element}))"

    def scattered() -> str:
        offset = scalars.signed("c.lane[i]", lane_type(op.operand_types[2]))
        return place("a", f"(b + (uint64_t){offset})")

    match op.name:
        case "memref.prefetch":
            # As a number, since C allows no pointer past the end of a buffer.
            hint = f"__builtin_prefetch((void *)({place('(uintptr_t)a', 'b')}));"
            return ["#if IDEA_GNU", hint, "#endif", "(void)a, (void)b;"]
        case "memref.load" | "vector.load":
            result = declared(c_type(op.results[0].type), "r;")
            return [result, f"memcpy(&r, {place('a', 'b')}, sizeof r);", "return r;"]
        case "memref.store" | "vector.store":
            return [f"memcpy({place('b', 'c')}, &a, sizeof a);"]
        case "vector.gather":
            copy = f"{element} x; memcpy(&x, {scattered()}, sizeof x); e.lane[i] = x;"
            return [_each(last, f"if (d.lane[i]) {{ {copy} }}"), "return e;"]
        case "vector.scatter":
            copy = f"{element} x = e.lane[i]; memcpy({scattered()}, &x, sizeof x);"
            return [_each(last, f"if (d.lane[i]) {{ {copy} }}")]
        case "vector.compressstore":
            copy = f"{element} x = d.lane[i]; memcpy({place('a', 'b++')}, &x, sizeof x);"
            return [_each(last, f"if (c.lane[i]) {{ {copy} }}")]
    return None
