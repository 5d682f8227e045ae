"""Takes LLVM IR as text, and gives machine code, loaded or as bytes.

The `llvm` backend and the thread pool of `native/` share it. It knows none of our dialects.
"""
