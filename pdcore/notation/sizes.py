"""How much round-off a traced value may carry: a first-order error analysis, itself written into the graph.

The *size* of a value is its error divided by the unit of round-off; for a vector, the norm of that. A stored value has
the size of its magnitude. A sum has the sum of its terms' sizes, however they cancel, which is the point.
"""

import math

import numpy as np

from pdcore.notation.graph import Node, current, head_start
from pdcore.notation.values import TRUTHS, Traced, Value, apply, node_of, norm

ROUNDOFF = 2e-14  # times a size: the allowance for round-off. It is ninety units in the last place
_OF_VECTORS = ("sum", "max", "call")


def roundoff(*values: Value) -> Value:
    """The allowance for the sum of these values."""
    return ROUNDOFF * sum(map(size_of, values))


def uncertain(value: Value, size: Value) -> Value:
    """State that a stored value has this size, since it came from larger terms. On NumPy's values it does nothing."""
    if type(value) is Traced and value.node.op != "zero":
        current().sizes[value.node] = node_of(size)
    return value


def size_of(value: Value) -> Value:
    node, known = node_of(value), current().sizes
    if node not in known:
        for earlier in head_start(node, known.__contains__):
            size_of(Traced(earlier))
        known[node] = node_of(_size(node))
    return Traced(known[node])


def _magnitude(node: Node) -> Value:
    if node.op in ("number", "data"):
        return float(np.linalg.norm(node.data))
    return abs(Traced(node)) if node.size is None else 0 if node.op == "zero" else norm(Traced(node))


def is_weight(node: Node) -> bool:
    """Whether it is a number made of stored numbers alone, such as a step. Those count as correctly rounded."""
    if node.size is not None or node.op in _OF_VECTORS:
        return False
    graph = current()
    if node not in graph.weights:
        for earlier in head_start(node, lambda arg: arg in graph.weights or arg.op in _OF_VECTORS):
            is_weight(earlier)
        stated = node.op == "field" and node in graph.sizes
        graph.weights[node] = not stated and all(map(is_weight, node.args))
    return graph.weights[node]


def _size(node: Node) -> Value:
    op, args = node.op, node.args
    if op in TRUTHS:
        return 0
    if not args or is_weight(node) or op in ("rule", "item", "trial"):
        return _magnitude(node)
    if op == "call":
        if not args[0].size:
            return _magnitude(node)
        slope, curvature = node.data.sensitivity()
        return _magnitude(node) + (slope + curvature * _magnitude(args[0])) * size_of(Traced(args[0]))
    if op in ("multiply", "divide") and is_weight(args[1]):
        return apply(op, size_of(Traced(args[0])), abs(Traced(args[1])))
    if op == "multiply" and is_weight(args[0]):
        return abs(Traced(args[0])) * size_of(Traced(args[1]))
    sizes = [size_of(Traced(arg)) for arg in args]
    if op == "multiply":
        a, b = map(_magnitude, args)
        return (a + ROUNDOFF * sizes[0]) * sizes[1] + b * sizes[0]
    if op == "sum":  # the size of a product of two vectors bounds the sum of its errors already
        inner = args[0].op == "multiply" and all(arg.size for arg in args[0].args)
        return sizes[0] if inner else math.sqrt(args[0].size or 0) * sizes[0]
    if op == "where":
        return sizes[1] + sizes[2] if node.size else apply(op, Traced(args[0]), *sizes[1:])
    if op in ("add", "subtract", "negative", "absolute", "max"):
        return sum(sizes)
    if op in ("minimum", "maximum"):  # an infinite limit adds no error
        return sum(apply("where", size < math.inf, size, 0) for size in sizes)
    if node.size:
        return _magnitude(node) + sum(sizes)
    moved = apply(op, *(Traced(a) + ROUNDOFF * s * (not is_weight(a)) for a, s in zip(args, sizes, strict=True)))
    return _magnitude(node) + abs(moved - Traced(node)) / ROUNDOFF
