"""A problem as a whole: one objective to minimize (`p.objective`), or one saddle point to find (`p.saddle`)."""

import functools
import math
from collections.abc import Container
from typing import Any

import numpy as np

from pdcore.errors import ProblemError
from pdcore.functions.composed import composed, is_multiple_of_identity
from pdcore.functions.sums import opened
from pdcore.notation.joint import Joint
from pdcore.notation.oracles import FunctionOracle, Oracles, joint_prox
from pdcore.notation.values import Value, norm

Answer = tuple[Value, Value, Value]  # x, y and the multiplier
_LENGTHS = (1e2, 1e4, 1e6, 1e8, 1e2)  # of the proximal steps in `minimize_augmented`, times 1/(ρ‖A‖²)
_SHORTER = (1e2, 1e4, 1e2)  # where a prox is an inner iteration, whose cost grows with the step


def is_composite(p: Oracles) -> bool:
    """Whether the constraint says no more than y = Ax − b."""
    return is_multiple_of_identity(p.B.operator, -1.0)


def loss(p: Oracles) -> FunctionOracle:
    """x ↦ g(Ax − b)"""
    if not is_composite(p):
        raise ProblemError(
            "this problem has a constraint, so it has no objective in x alone. State it as Problem(f) or as "
            'Problem.composite(f, g, A), or use a method for constraints, such as "augmented-lagrangian"'
        )
    g = p.g.function.shift(p.b.reshape(p.g.shape)) if p.b.any() else p.g.function
    return FunctionOracle(composed(g, p.A.operator, p.g.shape), p.f.shape, "loss", "f")


def objective(p: Oracles) -> FunctionOracle:
    if not p.b.size and not p.g.size:
        return p.f
    return FunctionOracle(opened(p.f.function + loss(p).function), p.f.shape, "objective", "f")


def check_objective(p: Oracles, name: str, two_proxes: bool = False) -> None:
    """Refuse an objective whose nonsmooth terms are out of reach of one prox or, with `two_proxes`, of one each."""
    if not p.g.size or "gradient" in p.g.provides:
        p.objective  # noqa: B018 (it refuses a constraint)
    elif "prox" not in loss(p).provides or not is_multiple_of_identity(p.A.operator, 1.0):
        raise ProblemError(
            f"{name} needs a smooth g in f(x) + g(Ax), but g = {p.g!r} is not; use a primal-dual method, such as "
            '"extragradient" or "admm"'
        )
    elif not two_proxes and "gradient" not in p.f.provides:
        raise ProblemError(
            f'{name} takes one nonsmooth function, but f = {p.f!r} and g = {p.g!r} are two; use "douglas-rachford", '
            "or state it as Problem(f + g)"
        )


def from_x(p: Oracles, s: Any) -> Answer:
    """y = Ax − b, and the multiplier ∇g(y). If A = I and only f is smooth, that is −∇f(x)."""
    if not p.b.size:
        return s.x, s.y, s.multiplier
    y = p.A @ s.x - p.b
    if "gradient" in p.g.provides:
        return s.x, y, p.g.gradient(y)
    known = is_multiple_of_identity(p.A.operator, 1.0) and "gradient" in p.f.provides
    return s.x, y, -p.f.gradient(s.x) if known else s.multiplier


def from_multiplier(p: Oracles, s: Any) -> Answer:
    """For a composite or saddle problem: y = prox_{τg}(Ax + τλ), which is Ax at a solution."""
    if getattr(p.problem, "form", "constrained") == "constrained":
        return s.x, s.y, s.multiplier
    tau = p.problem.units.constraint / p.problem.units.multiplier  # type: ignore[attr-defined]
    return s.x, p.g.prox(p.A @ s.x + tau * s.multiplier, tau), s.multiplier


def completed(p: Any, s: Any, idle: Container[str]) -> Answer:
    """The answer of a scheme or a flow that never sets the `idle` fields. Those that it has no use for follow."""
    if "objective" in vars(p) and "y" in idle and "multiplier" in idle:
        return from_x(p, s)
    if "y" in idle and ("saddle" in vars(p) or getattr(p.problem, "form", "") == "saddle"):
        return from_multiplier(p, s)
    return s.x, s.y, s.multiplier


class Saddle:
    """The monotone operator T = (∇ₓL, ∇ᵧL, −∇_λ L) of the Lagrangian's smooth part, and the prox of the rest.

    In a composite or saddle problem y is minimized out, so z = (x, λ) and L = f(x) + ⟨Ax, λ⟩ − g*(λ).
    """

    def __init__(self, p: Oracles) -> None:
        self._p, self.functions = p, {"x": p.f}
        if getattr(p.problem, "form", "constrained") != "constrained":
            self.functions = {"x": p.f._relative(opened(p.f.function), "f"), "multiplier": p.g.conjugate}
        elif p.g.size:
            self.functions["y"] = p.g
        self.names = list(dict.fromkeys([*self.functions, *["multiplier"] * bool(p.b.size)]))

    def __call__(self, z: Joint) -> Joint:
        T = self.coupling(z)
        return Joint(T | {name: f.smooth.gradient(z[name]) + T[name] for name, f in self.functions.items()})

    def coupling(self, z: Joint) -> Joint:
        """The linear part of T."""
        p = self._p
        if "multiplier" not in z:
            return 0 * z
        if "y" not in z:
            return Joint(x=p.A.T @ z["multiplier"], multiplier=p.b - p.A @ z["x"])
        x, y, lam = z["x"], z["y"], z["multiplier"]
        return Joint(x=p.A.T @ lam, y=p.B.T @ lam, multiplier=p.b - p.A @ x - p.B @ y)

    def prox(self, z: Joint, step: Value = 1.0) -> Joint:
        return Joint(z | {name: f.nonsmooth.prox(z[name], step) for name, f in self.functions.items()})

    @functools.cached_property
    def lipschitz(self) -> float | None:
        constants = [f.smooth.lipschitz for f in self.functions.values()]
        coupling = math.hypot(self._p.A.norm, self._p.B.norm if "y" in self.names else 0.0)
        return None if None in constants else max(c or 0.0 for c in constants) + coupling

    def get(self, s: Any, suffix: str = "") -> Joint:
        """z from the fields x, y and multiplier of a state or a solution, or from those with this suffix."""
        return Joint({name: getattr(s, name + suffix) for name in self.names})

    def set(self, s: Any, z: Joint, suffix: str = "") -> None:
        for name, part in z.items():
            setattr(s, name + suffix, +part)


def minimize_augmented(p: Oracles, x: Value, y: Value, multiplier: Value, rho: Value) -> tuple[Value, ...]:
    """The minimizer of the augmented Lagrangian in x and y together, from a guess; and the error left in each.

    With two blocks it takes a few proximal steps, each by Newton's method. They grow, so that each is a good start for
    the next, and a short one at the end restores the digits that the longest loses.
    """
    if not p.g.size:
        return p.f.augmented_prox(x, np.inf, p.A, p.b - multiplier / rho, rho), y, p.f.prox_error(), 0.0
    for length in _LENGTHS if p.f.cheap_prox and p.g.cheap_prox else _SHORTER:
        u, v, sx, sy = x, y, *(length / (rho * (M.operator.gain or 1.0) ** 2) for M in (p.A, p.B))
        lam, x, y = joint_prox([(p.f, p.A, u, sx, rho), (p.g, p.B, v, sy, rho)], multiplier - rho * p.b)
    left = multiplier + rho * (p.A @ x + p.B @ y - p.b) - lam
    errors = norm(p.A.T @ left + (u - x) / sx) + p.f.prox_error(), norm(p.B.T @ left + (v - y) / sy) + p.g.prox_error()
    return x, y, *errors
