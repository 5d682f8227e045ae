"""Which names of kernels C allows, and which of them a header can declare."""

import re

from idea.base.diagnostics import CompileError
from idea.dialects.abi import Import

_KEYWORDS = """auto break case char const continue default do double else enum extern float for goto
    if inline int long register restrict return short signed sizeof static struct switch typedef
    union unsigned void volatile while main"""
_LINKERS_OWN = "_start _init _fini _end _edata _etext __bss_start __dso_handle _DYNAMIC"
# Of C++, of C23, and of GNU C.
_OTHER_KEYWORDS = """alignas alignof and and_eq asm bitand bitor bool catch char8_t char16_t
    char32_t class co_await co_return co_yield compl concept const_cast consteval constexpr
    constinit decltype delete dynamic_cast explicit export false friend linux mutable namespace new
    noexcept not not_eq nullptr operator or or_eq private protected public reinterpret_cast requires
    static_assert static_cast std template this thread_local throw true try typeid typename typeof
    typeof_unqual unix using virtual wchar_t xor xor_eq"""


def require_c_name(kernel: Import) -> None:
    """A kernel's name is its symbol, so it cannot be escaped, only refused."""
    name = kernel.kernel
    if (
        not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name)
        or name in (*_KEYWORDS.split(), *_LINKERS_OWN.split())
        or name.lower().startswith("idea_")
    ):
        message = f"the kernel '{name}' cannot have that name in C"
        raise CompileError("name", message, kernel.span, hint="give it another name")


def is_keyword_elsewhere(name: str) -> bool:
    """Whether a header that declared it would be valid only as strict C11."""
    return name in _OTHER_KEYWORDS.split()
