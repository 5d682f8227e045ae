"""Warns of programs that are legal, but probably do not do what their writer meant.

The typed model goes in. A warning that needs only names is given in `resolve/`, and one about a
single conversion in `emit/`.
"""

from idea.frontend.idea.doubts import loops, strides, transforms
from idea.frontend.idea.infer.inference import Inference
from idea.frontend.sources import Sources


def raise_doubts(inference: Inference, sources: Sources) -> None:
    instances = list(inference.reachable())
    for function in dict.fromkeys(instance.function for instance in instances):
        loops.check_locals(function, sources)
        loops.check_collapses(function, sources)
        transforms.check_axes(function, sources)
    for instance in instances:
        loops.check_calls(instance, sources)
    strides.check_strides(inference.top.function, sources)
