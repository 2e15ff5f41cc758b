"""Find the terms −c ∇f(x) in a field, so that a rule can take them by a prox.

The field is run on a problem whose functions answer `gradient` with a `Pending` sum. It keeps the subgradient as a
symbol, and follows its coefficient through the sums and multiples that the field forms.
"""

import numbers
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pdcore.errors import ProblemError
from pdcore.notation import FunctionOracle
from pdcore.notation.graph import symbolic


class _Term(NamedTuple):
    """coefficient · ∂function(point)"""

    coefficient: Any
    function: Any
    point: Any


class Pending:
    """A vector that is `known`, or None for zero, plus subgradients."""

    __array_ufunc__ = None

    def __init__(self, known: Any, terms: list[_Term]) -> None:
        self.known, self.terms = known, terms

    def __add__(self, other: Any) -> "Pending":
        other = other if isinstance(other, Pending) else Pending(other, [])
        known = [part for part in (self.known, other.known) if part is not None]
        return Pending(sum(known[1:], known[0]) if known else None, self.terms + other.terms)

    def __mul__(self, c: Any) -> "Pending":
        if isinstance(c, Pending) or np.ndim(c):
            self._refuse()
        terms = [term._replace(coefficient=c * term.coefficient) for term in self.terms]
        return Pending(None if self.known is None else c * self.known, terms)

    def __truediv__(self, c: Any) -> "Pending":
        return self * (1 / c)

    def __neg__(self) -> "Pending":
        return self * -1.0

    def __sub__(self, other: Any) -> "Pending":
        return self + -other

    def __rsub__(self, other: Any) -> "Pending":
        return -self + other

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise ProblemError(
            "the field uses the gradient of a nonsmooth function in another way than as a term −c∇f(x), with a number "
            "c, in the derivative of x. Only such a term can be taken by a prox; give the flow a smooth problem"
        )

    __radd__, __rmul__ = __add__, __mul__
    __array__ = __matmul__ = __rmatmul__ = __pow__ = __rtruediv__ = __getitem__ = __abs__ = _refuse


class Splitting:
    """A problem, or one of its functions, whose nonsmooth parts have `Pending` gradients.

    In the mode "whole", every function that has a prox counts as nonsmooth. In the mode "drop", nonsmooth parts are
    left out.
    """

    def __init__(self, inner: Any, mode: str = "split") -> None:
        self._inner, self._mode = inner, mode

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._inner, name)
        return Splitting(found, self._mode) if isinstance(found, FunctionOracle) else found

    def __call__(self, x: Any) -> Any:
        return self._inner(x)

    def gradient(self, x: Any) -> Any:
        f = self._inner
        if self._mode == "whole" and "prox" in f.provides:
            return Pending(None, [_Term(1.0, f, x)])
        if "gradient" in f.provides:
            return f.gradient(x)
        if self._mode == "drop" and symbolic():  # only the names of the variables are wanted, so f need not be split
            return 0 * x
        known = f.smooth.gradient(x)
        return known if self._mode == "drop" else Pending(known, [_Term(1.0, f.nonsmooth, x)])


def forward_backward(start: Any, h: float, derivative: Any, name: str, s: Any) -> Any:
    """start + h · derivative, for the variable `name` of the state `s`, with a subgradient taken at the result."""
    if not isinstance(derivative, Pending):
        return start + h * derivative
    c, f = _descent(derivative, name, s)
    return f.prox(start if derivative.known is None else start + h * derivative.known, h * c)


def is_descent(flow: Any, p: Any, s: Any, names: list[str]) -> bool:
    """Whether every equation of the flow has the form x′ = −c(t) ∇f(x), with an f that has a prox.

    The variables are replaced by objects that allow no arithmetic, so a field that makes any other use of them fails.
    """
    try:
        blind = flow.moved(p, s, s.t, {})
        vars(blind).update({name: object() for name in (*names, *flow.changes(blind))})
        rates = flow.rates(Splitting(p, "whole"), blind)
        return all(rate.known is None and _descent(rate, name, blind) for name, rate in rates.items())
    except Exception:  # the same field has run on true variables, so this is no fault of its own
        return False


def _descent(derivative: Pending, name: str, s: Any) -> tuple[Any, Any]:
    """c and f of the one term −c ∂f(x) in the derivative of x."""
    f = derivative.terms[0].function
    if any(term.point is not getattr(s, name) or term.function is not f for term in derivative.terms):
        raise ProblemError(
            f"the derivative of {name} has the gradient of a nonsmooth function at another point than s.{name}, or of "
            f"two such functions. A prox can take only one term −c∇f({name}); give the flow a smooth problem"
        )
    c = -sum(term.coefficient for term in derivative.terms)
    if isinstance(c, numbers.Real) and c < 0:
        raise ProblemError(f"the derivative of {name} climbs a nonsmooth function; a prox needs −c∇f with c ≥ 0")
    return c, f
