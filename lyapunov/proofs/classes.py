"""Classes of functions and of problems."""

import dataclasses
import math
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from lyapunov.proofs import members
from pdcore import inputs
from pdcore.errors import ProblemError
from pdcore.functions.base import Function


@dataclasses.dataclass(frozen=True)
class Convex:
    """All closed convex functions that are μ-strongly convex and, if L is given, have an L-Lipschitz gradient.

    ``Convex(L=1.0) + Convex()`` is the class of sums of a smooth part and a part that is used by its prox.

    Parameters
    ----------
    mu : float
        0 for any convex function.
    L : float, optional
        It must exceed `mu`. Without it the functions may have kinks, and may be indicators of sets.

    Examples
    --------
    >>> import pdflow as pf
    >>> print(pf.Convex(mu=0.1, L=1.0) + pf.Convex())
    0.1-strongly convex and 1-smooth, plus a convex part
    """

    mu: float = 0.0
    L: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "mu", inputs.number(self.mu, "mu", brackets="[)"))
        L = math.inf if self.L is None else inputs.number(self.L, "L", brackets="(]")
        if not self.mu < L:
            raise ProblemError(f"L must exceed mu, but L = {L:g} and mu = {self.mu:g}")
        object.__setattr__(self, "L", None if math.isinf(L) else L)

    def __add__(self, other: Any) -> "Sum":
        if not isinstance(other, Convex) or (self.L is None) == (other.L is None):
            _refuse_sum()
        return Sum(self, other) if self.L else Sum(other, self)

    def __str__(self) -> str:
        return (f"{self.mu:.15g}-strongly convex" if self.mu else "convex") + f" and {self.L or 0:.15g}-smooth" * bool(
            self.L
        )

    def quadratic(self, curvature: ArrayLike, size: int = 1) -> Function:
        """The member curvature · ‖x‖²/2, which declares the constants of the class. Counterexamples are made of these.

        With an array, each coordinate has its own finite curvature, and `size` is not needed.

        Returns
        -------
        Function
            For an infinite curvature, the indicator of the origin.

        Examples
        --------
        >>> f = Convex(mu=0.1, L=1.0).quadratic(0.5)
        >>> f([2.0]), f.lipschitz
        (1.0, 1.0)
        """
        if np.ndim(curvature):
            each = inputs.real_array(curvature, "curvature").ravel()
            for c in (each.min(initial=self.mu), each.max(initial=self.mu)):
                inputs.number(c, "curvature", self.mu, self.L or math.inf, "[]")
            return members.quadratic(self.mu, self.L, each, inputs.count(each.size, "the size of curvature", 1))
        curvature = inputs.number(curvature, "curvature", self.mu, self.L or math.inf, "[]")
        return members.quadratic(self.mu, self.L, curvature, inputs.count(size, "size", 1))

    def through(self, points: Any, slopes: Any, values: Any) -> Function:
        """A member that is least at the origin, and has these subgradients and values at these points, if any has.

        Returns
        -------
        Function
            It is in the class whatever the data, and its least value is 0.

        Examples
        --------
        >>> huber = Convex(L=1.0).through(points=[[3.0]], slopes=[[1.0]], values=[2.5])
        >>> huber([0.5]), huber([3.0])
        (0.125, 2.5)
        """
        X, G, F = map(inputs.real_array, (points, slopes, values), ("points", "slopes", "values"))
        if X.ndim != 2 or X.shape != G.shape or F.shape != X.shape[:1]:
            raise ProblemError("points and slopes need one row, and values one number, for each point")
        if len(X) > members.MOST_POINTS:
            raise ProblemError(f"through takes at most {members.MOST_POINTS} points, not {len(X)}")
        return members.interpolant(self.mu, self.L, X, G, F)


class Sum(NamedTuple):
    smooth: Convex
    nonsmooth: Convex

    def __str__(self) -> str:
        return f"{self.smooth}, plus a {self.nonsmooth} part"

    def __add__(self, other: object) -> NoReturn:
        _refuse_sum()


def _refuse_sum() -> NoReturn:
    raise ProblemError(
        "a sum has one smooth part and one without L, as in Convex(L=1.0) + Convex(). For a third term use g, as in "
        'ProblemClass(f=Convex(L=1.0) + Convex(), g=Convex(), A="I", B="-I")'
    )


@dataclasses.dataclass(frozen=True)
class ProblemClass:
    """All problems min f(x) + g(y) subject to Ax + By = b, of any size, that have a saddle point.

    Leave out g and B for one block, and A too for no constraint. b is any vector, except that ``B="-I"`` stands for
    min f(x) + g(Ax), where b = 0. A method that asks for ``p.A.norm``, ``p.f.lipschitz`` or ``p.f.strong_convexity``
    gets the constants of the class.

    Parameters
    ----------
    f, g : Convex, or a sum of two
    A, B : float, "I" or "-I"
        A number is a bound on the operator's norm.

    Examples
    --------
    >>> import pdflow as pf
    >>> print(pf.ProblemClass(f=pf.Convex(), g=pf.Convex(mu=0.5), A=2.0, B="-I"))
    min f(x) + g(Ax), where f is convex; g is 0.5-strongly convex; ‖A‖ ≤ 2
    """

    f: Convex | Sum = Convex()
    g: Convex | Sum | None = None
    A: float | str | None = None
    B: float | str | None = None

    def __post_init__(self) -> None:
        for name, function in (("f", self.f), ("g", self.f if self.g is None else self.g)):
            if not isinstance(function, Convex | Sum):
                raise ProblemError(f"{name} must be a class of functions, such as Convex(L=1.0), not {function!r:.60}")
        for name, given in (("A", self.A), ("B", self.B)):
            if isinstance(given, str):
                inputs.choice(given, name, ("I", "-I"))
            elif given is not None:
                object.__setattr__(self, name, inputs.number(given, f"{name}, a bound on the operator's norm,"))
        if (self.g is None) != (self.B is None) or (self.B and not self.A):
            raise ProblemError('g and B go together, and need A; for min f(x) + g(Ax), give a bound A and B="-I"')

    def __str__(self) -> str:
        form = "min f(x)" + " + g(y)" * bool(self.B) + f" subject to Ax{' + By' * bool(self.B)} = b" * bool(self.A)
        facts = [f"{name} is {f}" for name, f in (("f", self.f), ("g", self.g)) if f]
        for name, M in (("A", self.A), ("B", None if self.B == "-I" else self.B)):
            facts += [] if M is None else [f"{name} = {M}" if isinstance(M, str) else f"‖{name}‖ ≤ {M:.15g}"]
        return f"{'min f(x) + g(Ax)' if self.B == '-I' else form}, where {'; '.join(facts)}"
