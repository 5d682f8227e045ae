"""How large a program may be. Past a limit it gets a `limit` error, before any large allocation."""

from dataclasses import dataclass

from idea.base.diagnostics import CompileError, Span


@dataclass(frozen=True)
class Limit:
    what: str
    most: int

    def check(self, amount: int, span: Span | None) -> None:
        if amount > self.most:
            raise self.error(span)

    def error(self, span: Span | None) -> CompileError:
        return CompileError("limit", f"{self.what} is past the limit of {self.most:,}", span)


SOURCE_SIZE = Limit("the number of characters in a source file", 4_000_000)
TOKENS = Limit("the number of words and symbols in a source and its imports", 2_000_000)
STATEMENTS = Limit("the number of statements", 75_000)
OPERATORS = Limit("the number of operators, indices and calls", 250_000)
NESTING = Limit("the depth of nesting", 256)
IR_SIZE = Limit("the number of characters in IR", 16_000_000)
IR_NESTING = Limit("the depth of nesting in IR", 4096)
REGION_NESTING = Limit("the depth of regions in IR", 2048)
TERMS = Limit("the number of terms in one chain of operators", 20_000)
IMPORT_DEPTH = Limit("the depth of imports", 64)
INLINED_SIZE = Limit("the number of operations after inlining", 500_000)
DIMENSIONS = Limit("the number of dimensions of a variable", 30)
FIELDS = Limit("the number of fields in a struct and the structs inside it", 1024)
INTEGER_BITS = Limit("the number of bits in an integer", 65_536)
VALUE_WORDS = Limit("the number of 64-bit words in a Ted array or struct", 2**24)
RANGE_SIZE = Limit("the size of a range", 2**31 - 1)
TIME_INDEX = Limit("the reach of a time index", 2**28)
RATE_RATIO = Limit("the ratio between two rates", 2**32)
CYCLE_PERIOD = Limit("the number of tokens in one period of a feedback loop", 2**18)
ENUMERATION = Limit("the number of range values that a non-linear time index depends on", 2**24)
EVALUATION = Limit("the number of steps that a size takes to work out", 200_000)
CONSTANTS = Limit("the number of steps that all constants of a Ted file take", 3_000_000)
ANALYSIS = Limit("the number of steps in one analysis of dependences", 5_000_000)
MEMORY = Limit("the number of bytes that the program needs", 2**34)
