"""Turns DOT into a picture."""

import shutil
import subprocess

from idea.base.diagnostics import IdeaError


def render(dot: str, format: str) -> bytes:
    if (program := shutil.which("dot")) is None:
        hint = "install it, as with 'apt install graphviz', or write a .dot file"
        raise IdeaError(f"a .{format} picture needs Graphviz, and 'dot' was not found", hint=hint)
    done = subprocess.run([program, f"-T{format}"], input=dot.encode(), capture_output=True)
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip() or f"status {done.returncode}"
        raise IdeaError(f"Graphviz failed: {reason}")
    return done.stdout
