"""Every production, with its weight.

To add a construct, write a function like those listed here, in a file of its own, and list it.
A statement is given a `Scope`. It takes a rate from `scope.anchor()`, fills in right sides at a
`scope.site(...)` and bodies in a `scope.inner(...)`, appends its text to `scope.statements`, and
makes its results known with `scope.define`. `draft.note` names a variant, for measuring coverage.
"""

from idea.testing.generator import (
    approximations,
    conditionals,
    dynamic_ranges,
    effects,
    equations,
    expressions,
    feedback,
    functions,
    loops,
    machines,
    structs,
)
from idea.testing.generator.draft import Grammar

GRAMMAR = Grammar(
    statements={
        equations.equation: 8,
        equations.collapse: 12,
        equations.decimation: 6,
        equations.interpolation: 5,
        equations.source: 2,
        feedback.feedback: 8,
        structs.constructor: 2,
        structs.struct_copy: 3,
        conditionals.selection: 4,
        conditionals.conditional: 8,
        conditionals.when: 12,
        loops.loop: 5,
        functions.call_statement: 4,
        machines.machine: 2,
        machines.nested_machine: 1,
        machines.concurrent_machines: 1,
        machines.mapped_machine: 1,
        dynamic_ranges.dynamic_range: 4,
        effects.print_statement: 2,
        effects.kernel: 2,
        effects.source_kernel: 1,
        approximations.real_function: 3,
        approximations.complex_function: 1,
        approximations.transform: 2,
    },
    expressions={
        expressions.leaf: 8,
        expressions.arithmetic: 12,
        expressions.unary: 2,
        expressions.cast: 3,
        expressions.comparison: 2,
        expressions.logical: 1,
        expressions.bitwise: 3,
        expressions.division: 3,
        expressions.power: 1,
        expressions.ternary: 2,
        expressions.builtin: 4,
        functions.call: 2,
        functions.guarded_call: 1,
    },
)
