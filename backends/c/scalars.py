"""What each lane-wise op does to one lane, as C statements on `a`, `b` and `c`.

The IR may compute a value that it then discards, such as a quotient by zero in a lane that is not
chosen. C has no harmless way to be undefined, so every op here has some result for any operands.
"""

from xdsl.ir import Attribute, Operation

from idea.backends.c.spelling import c_type, held_bits, literal
from idea.dialects.lanes import predicate_of
from idea.dialects.types import bit_width, lane_type

OPERATORS = {
    **{"addi": "+", "subi": "-", "muli": "*", "andi": "&", "ori": "|", "xori": "^"},
    **{"addf": "+", "subf": "-", "mulf": "*", "divf": "/"},
}
RELATIONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}


def statements(op: Operation) -> list[str] | None:
    name = op.name.split(".")[1]
    source, result = lane_type(op.operands[0].type), lane_type(op.results[0].type)
    if name == "select":
        return ["return a ? b : c;"]
    if name in ("cmpi", "cmpf"):
        return [f"return {_comparison(name, predicate_of(op), source)};"]
    if name == "bitcast":
        return [f"{c_type(result)} r;", "memcpy(&r, &a, sizeof r);", "return r;"]
    if name == "ctpop":
        # Sums of 2, 4 and 8 bits side by side. With no loop, it vectorises.
        return [
            "uint64_t n = a - (a >> 1 & 0x5555555555555555u);",
            "n = (n & 0x3333333333333333u) + (n >> 2 & 0x3333333333333333u);",
            "n = (n + (n >> 4)) & 0x0f0f0f0f0f0f0f0fu;",
            f"return ({c_type(result)})(n * 0x0101010101010101u >> 56);",
        ]
    if (integer := _integer(name, source, result)) is not None:
        return [f"return {wrapped(integer, result)};"]
    return _real(name, source, result)


def signed(value: str, type: Attribute) -> str:
    bits = bit_width(type)
    if bits == held_bits(type):
        return f"(int{bits}_t){value}"
    return f"((int64_t)({value} ^ {1 << bits - 1}u) - {1 << bits - 1})"


def wrapped(value: str, type: Attribute) -> str:
    if bit_width(type) == held_bits(type):
        return f"({c_type(type)})({value})"
    return f"({c_type(type)})(({value}) & {literal(-1, type)})"


def _comparison(name: str, predicate: str, type: Attribute) -> str:
    if name == "cmpi":
        a, b = (signed(v, type) if predicate.startswith("s") else v for v in "ab")
        return f"{a} {RELATIONS[predicate[-2:]]} {b}"
    special = {"true": "1", "false": "0", "ord": "a == a && b == b", "uno": "a != a || b != b"}
    special |= {"one": "a < b || a > b", "une": "a != b"}
    if predicate in special:
        return special[predicate]
    unordered = "a != a || b != b || " if predicate.startswith("u") else ""
    return f"{unordered}a {RELATIONS[predicate[1:]]} b"


def _integer(name: str, source: Attribute, result: Attribute) -> str | None:
    a, b, bits = signed("a", source), signed("b", source), bit_width(source)
    if name in OPERATORS and name.endswith("i"):
        # Narrow operands would otherwise be promoted to int, which can overflow.
        return f"(a + 0u) {OPERATORS[name]} b"
    if name in ("fptosi", "fptoui"):
        width = bit_width(result)
        if name == "fptoui":
            return f"a > -1 && a < 0x1p{width} ? ({c_type(result)})a : 0"
        fits = f"a >= -0x1p{width - 1} && a < 0x1p{width - 1}"
        return f"{fits} ? (int{held_bits(result)}_t)a : INT{held_bits(result)}_MIN"
    return {
        "divui": "b ? a / b : 0u",
        "remui": "b ? a % b : 0u",
        "divsi": f"!b || {b} == -1 ? 0u - a : ({c_type(source)})({a} / {b})",
        "remsi": f"!b || {b} == -1 ? 0 : {a} % {b}",
        "shli": f"(a + 0u) << b % {bits}",
        "shrui": f"a >> b % {bits}",
        "shrsi": f"{a} >> b % {bits}",
        "minsi": f"{b} < {a} ? b : a",
        "maxsi": f"{b} > {a} ? b : a",
        "minui": "b < a ? b : a",
        "maxui": "b > a ? b : a",
        "absi": f"{a} < 0 ? 0u - a : a",
        "extsi": a,
        "index_cast": a,
        "extui": "a",
        "trunci": "a",
    }.get(name)


def _real(name: str, source: Attribute, result: Attribute) -> list[str] | None:
    type, f = c_type(result), "f" if bit_width(result) == 32 else ""
    if name in ("floor", "ceil", "trunc", "round", "roundeven"):
        return _rounding(name, result)
    if name == "sqrt":
        # C's own would call the maths library to set errno.
        return [
            "#if IDEA_X86 && !defined(__NO_MATH_ERRNO__)",
            f'__asm__("sqrts{"s" if f else "d"} %0, %0" : "+x"(a));',
            "return a;",
            "#else",
            f"return sqrt{f}(a);",
            "#endif",
        ]
    expression = {
        **{real: f"a {OPERATORS[real]} b" for real in ("addf", "subf", "mulf", "divf")},
        **dict.fromkeys(("extf", "truncf", "uitofp"), f"({type})a"),
        "sitofp": f"({type}){signed('a', source)}",
        "negf": "-a",
        # With equal operands the first wins. C's own leave the sign of a zero open.
        "minnumf": "a != a ? b : b < a ? b : a",
        "maxnumf": "a != a ? b : b > a ? b : a",
        "absf": f"fabs{f}(a)",
        "copysign": f"copysign{f}(a, b)",
        "fma": f"fma{f}(a, b, c)",
    }.get(name)
    return None if expression is None else [f"return {expression};"]


def _rounding(name: str, real: Attribute) -> list[str]:
    """From the first number without a fraction up, an addition does the rounding."""
    type = c_type(real)
    f, whole = ("f", "0x1p23f") if bit_width(real) == 32 else ("", "0x1p52")
    step = {
        "floor": "a < 0 ? (near < size ? near + 1 : near) : (near > size ? near - 1 : near)",
        "ceil": "a > 0 ? (near < size ? near + 1 : near) : (near > size ? near - 1 : near)",
        "trunc": "near > size ? near - 1 : near",
        "round": f"size - near == 0.5{f} ? near + 1 : near",
        "roundeven": "near",
    }[name]
    return [
        f"{type} size = fabs{f}(a), shifted = size + {whole};",
        f"{type} near = size < {whole} ? shifted - {whole} : size;",
        f"return copysign{f}({step}, a);",
    ]
