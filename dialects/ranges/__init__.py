"""The `range` dialect: index spaces, maps over them, and indexed reads and writes.

An extent is a value of type `index`. It is symbolic until `specialise` makes it a constant, or,
inside an equation, any value with a known upper bound. Arrays are indexed by dimension;
`schedule-blocks` turns them into flat buffers, which `range.load` and `range.store` address with
a linear form.
"""

from xdsl.ir import Dialect

from idea.dialects.ranges.arrays import (
    VARIABLE,
    AgreeOp,
    ArrayOp,
    CheckOp,
    Declaration,
    DimOp,
    ExtentOp,
    FenceOp,
    FieldOp,
    FillOp,
    FourierOp,
    MapOp,
    PackOp,
    ReadOp,
    SizeOp,
    WriteOp,
    declaration_of,
    flag,
    parse_element_type,
    parse_variable,
    verify_access,
)
from idea.dialects.ranges.buffers import (
    BufferAccess,
    EitherOp,
    LoadOp,
    ProceedOp,
    SlideOp,
    SlotOp,
    StoreOp,
)
from idea.dialects.types import ArrayType, RecordType

__all__ = [
    "VARIABLE",
    "AgreeOp",
    "ArrayOp",
    "BufferAccess",
    "CheckOp",
    "Declaration",
    "DimOp",
    "EitherOp",
    "ExtentOp",
    "FenceOp",
    "FieldOp",
    "FillOp",
    "FourierOp",
    "LoadOp",
    "MapOp",
    "PackOp",
    "ProceedOp",
    "Range",
    "ReadOp",
    "SizeOp",
    "SlideOp",
    "SlotOp",
    "StoreOp",
    "WriteOp",
    "declaration_of",
    "flag",
    "parse_element_type",
    "parse_variable",
    "verify_access",
]

Range = Dialect(
    "range",
    [
        *(ExtentOp, SizeOp, DimOp, AgreeOp, ArrayOp, FillOp, MapOp, ReadOp, WriteOp),
        *(CheckOp, FenceOp, PackOp, FieldOp, FourierOp),
        *(LoadOp, StoreOp, SlideOp, SlotOp, EitherOp, ProceedOp),
    ],
    [ArrayType, RecordType],
)
