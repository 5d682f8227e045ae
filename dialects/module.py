"""What a module records about itself, so that printed IR can be resumed."""

from typing import Any

from xdsl.dialects.builtin import ArrayAttr, DictionaryAttr, IntegerAttr, ModuleOp, StringAttr, i64
from xdsl.ir import Attribute

from idea.base.diagnostics import CompileError
from idea.base.target import Target
from idea.dialects.abi import Interface

_TARGET, _INTERFACE = "idea.target", "idea.interface"
ERRORS_IN_ORDER = "idea.errors_in_order"
"""Marks a module that must report the first of its run errors, and not just any that is due."""


def target_of(module: ModuleOp) -> Target:
    data = _from_attribute(module.attributes[_TARGET]) if _TARGET in module.attributes else {}
    return Target(
        data.get("cpu", "native"),
        bool(data.get("strict_fp")),
        bool(data.get("llvm_vectorizer")),
        data.get("threads", 0),
    )


def set_target(module: ModuleOp, target: Target) -> None:
    data = {
        "cpu": target.level,
        "strict_fp": target.strict_fp,
        "llvm_vectorizer": target.llvm_vectorizer,
        "threads": target.threads,
    }
    module.attributes[_TARGET] = _to_attribute({key: value for key, value in data.items() if value})


def has_interface(module: ModuleOp) -> bool:
    return _INTERFACE in module.attributes


def interface_of(module: ModuleOp) -> Interface:
    try:
        return Interface.from_data(_from_attribute(module.attributes[_INTERFACE]))
    except (KeyError, TypeError, ValueError) as error:
        message = f"the module has neither a stream.program nor a valid '{_INTERFACE}' ({error})"
        raise CompileError("syntax", message) from None


def set_interface(module: ModuleOp, interface: Interface) -> None:
    module.attributes[_INTERFACE] = _to_attribute(interface.to_data())


def _to_attribute(data: Any) -> Attribute:
    if isinstance(data, dict):
        return DictionaryAttr({key: _to_attribute(value) for key, value in data.items()})
    if isinstance(data, list):
        return ArrayAttr(map(_to_attribute, data))
    return StringAttr(data) if isinstance(data, str) else IntegerAttr(int(data), i64)


def _from_attribute(attribute: Attribute) -> Any:
    if isinstance(attribute, DictionaryAttr):
        return {key: _from_attribute(value) for key, value in attribute.data.items()}
    if isinstance(attribute, ArrayAttr):
        return [_from_attribute(item) for item in attribute]
    if isinstance(attribute, IntegerAttr):
        return attribute.value.data
    if isinstance(attribute, StringAttr):
        return attribute.data
    raise TypeError(f"unexpected attribute {attribute}")
