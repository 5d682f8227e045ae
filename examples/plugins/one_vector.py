"""A vectorisation strategy: the textbook one, a vector at a time along the innermost range.

It is the baseline that shows what register tiles gain.

ideac run PROGRAM --plugin examples/plugins/one_vector.py --vectorize one-vector
"""

from idea.base.target import Target
from idea.dialects import ranges
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.uniformity import dependents, obstacle
from idea.passes.vectorize.across import RegisterTile
from idea.passes.vectorize.cost import natural_lanes
from idea.passes.vectorize.strategy import Nest, Plan, Refusal


def one_vector(nest: Nest, target: Target, bounds: Bounds) -> Plan | Refusal:
    if not isinstance(nest, ranges.MapOp) or not nest.extents:
        return Refusal("it is not a map")
    body = nest.body.block
    index = body.args[-1]
    varying = dependents(body, [index])
    if reason := obstacle(body, varying):
        return Refusal(reason)
    lanes = natural_lanes(body, varying, target.cpu)
    if bounds.of(nest.extents[-1]).high < lanes:
        return Refusal("its innermost range is shorter than a vector")
    return RegisterTile(nest, target.cpu, bounds, index, varying, lanes).plan()


STRATEGIES = {"one-vector": one_vector}
