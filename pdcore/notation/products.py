"""A linear operator as a formula sees it."""

import functools
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from pdcore.errors import ProblemError
from pdcore.notation.calls import Oracle
from pdcore.notation.dimensions import Guarded, check_asker
from pdcore.notation.graph import Node, current
from pdcore.notation.values import Traced, Value
from pdcore.operators.base import Operator
from pdcore.operators.convert import as_operator
from pdcore.operators.matrices import Dense, Sparse
from pdcore.operators.structured import Identity


class Linear:
    """What ``-A``, ``h * A``, ``A.T @ A`` and ``A + B`` give. Nothing is computed until it meets a vector."""

    __array_ufunc__ = None

    def __init__(self, forward: Callable[[Value], Value], backward: Callable[[Value], Value]) -> None:
        self._times, self._transposed_times = forward, backward

    def __matmul__(self, x: Value) -> Value:
        if not is_matrix(x):
            return self._times(x)
        M = as_linear(x)
        return Linear(lambda v: self @ (M @ v), lambda v: M.T @ (self.T @ v))

    dot = __matmul__

    def __rmatmul__(self, y: Value) -> Value:
        return as_linear(y) @ self if is_matrix(y) else self.T @ y

    def __mul__(self, c: Value) -> "Linear":
        if is_matrix(c) or np.ndim(c):
            raise ProblemError("an operator can be multiplied by a number only; for its product write A @ x")
        return Linear(lambda v: c * (self @ v), lambda v: c * (self.T @ v))

    __rmul__ = __mul__

    def __truediv__(self, c: Value) -> "Linear":
        return self * (1 / c)

    def __neg__(self) -> "Linear":
        return self * -1

    def __add__(self, other: Value) -> "Linear":
        M = as_linear(other)
        return Linear(lambda v: self @ v + M @ v, lambda v: self.T @ v + M.T @ v)

    __radd__ = __add__

    def __sub__(self, other: Value) -> "Linear":
        return self + -as_linear(other)

    def __rsub__(self, other: Value) -> "Linear":
        return -self + other

    @functools.cached_property
    def T(self) -> "Linear":
        return Linear(self._transposed_times, self._times)


def is_matrix(value: object) -> bool:
    return isinstance(value, Linear) or (type(value) is not Traced and len(getattr(value, "shape", ())) == 2)


def as_linear(matrix: object) -> Linear:
    return matrix if isinstance(matrix, Linear) else operator_oracle(matrix)


class OperatorOracle(Linear):
    """``A @ x``, ``A.T @ y``, `shape` and `norm`."""

    operator, shape = Guarded[Operator](), Guarded[tuple[int, int]]()

    def __init__(
        self,
        operator: Operator,
        letter: str = "M",
        spaces: tuple[Hashable, Hashable] | None = None,
        transpose_of: "OperatorOracle | None" = None,
    ) -> None:
        self.operator, self.shape, self.letter = operator, operator.shape, letter
        self._scale = operator.scale if isinstance(operator, Identity) else None
        self._skips_zeros = isinstance(operator, Dense | Sparse)
        self._product = Oracle(
            letter,
            lambda: transpose_of.operator.bind().rmatvec if transpose_of else operator.bind().matvec,
            *self.shape[::-1],
            noun="an operator",
            spaces=spaces,
            sensitivity=lambda: (operator.gain, 0.0),
            derivative=lambda x, dx: self @ dx,
        )
        self._product.meaning = self, "product"
        if transpose_of is not None:
            vars(self).update(T=transpose_of, _scale=transpose_of._scale)

    def _times(self, x: Value) -> Value:
        if self._scale is not None:
            x = self._product.check(x)
            return +x if self._scale == 1 else -x if self._scale == -1 else self._scale * x
        if type(x) is not Traced:
            return self._product(x)
        graph, node = current(), self._product.check(x).node
        if node.op == "zero" or not self.shape[0]:
            return Traced(graph.zero(self.shape[0]))
        if self._skips_zeros and sorted(map(_kind, _leaves(node))) == ["field", "prox"]:
            graph.images[self._product, node] = self._spread(node)
        return self._product(x)

    def _spread(self, node: Node) -> Node:
        """A(az + bx) as a Az + b Ax. A prox z is often sparse, which a product gains from, and Ax is the last Az."""
        if _leaves(node) == {node}:
            return self._product(Traced(node)).node
        return current().entrywise(node.op, *(self._spread(arg) if arg.size else arg for arg in node.args))

    @functools.cached_property
    def T(self) -> "OperatorOracle":
        return OperatorOracle(self.operator.T, f"{self.letter}t", self._product.spaces[::-1], self)

    @property
    def norm(self) -> float:
        return self.operator.norm

    @property
    def isometry(self) -> float | None:
        """The number a with AᵀA = aI, if there is one."""
        check_asker("isometry")
        return self.operator.isometry


def _leaves(node: Node, depth: int = 8) -> set[Node]:
    """The vectors that this one is a linear combination of, as far as that shows within a few operations."""
    vectors = [arg for arg in node.args if arg.size]
    if depth and (node.op, len(vectors)) in (("add", 2), ("subtract", 2), ("multiply", 1), ("negative", 1)):
        return set().union(*(_leaves(vector, depth - 1) for vector in vectors))
    return {node}


def _kind(node: Node) -> str:
    return node.data.label.partition("_")[0] if node.op == "call" else node.op


def operator_oracle(matrix: Any) -> OperatorOracle:
    """A user's own matrix or operator in a formula."""
    if isinstance(matrix, Linear):
        raise ProblemError("a subproblem takes p.A, p.B or a matrix, and not a multiple or a product of operators")
    return OperatorOracle(as_operator(matrix, "a matrix in a formula"))
