"""Concrete functions of a class, for counterexamples. Each is least at the origin."""

import functools
import itertools
import math

import numpy as np

from pdcore.arrays import Array, Shape, Vector
from pdcore.functions.custom import Custom

MOST_POINTS = 10  # of an interpolant, whose cost doubles with each


class Member(Custom):
    """Its constants hold by construction, so they are no suspects when a certificate fails."""

    def claims(self) -> list[str]:
        return []

    def verify(self, shape: Shape, name: str) -> None:
        pass


def quadratic(mu: float, L: float | None, c: float | Vector, size: int) -> Member:
    def value(x: Vector) -> float:
        return float(c * x @ x) / 2 if np.all(c < math.inf) else 0.0 if np.abs(x).max() < 1e-9 else math.inf

    gradient = (lambda x: c * x) if L else None
    name = "quadratic" if np.ndim(c) else f"quadratic({c:g})"
    return Member(value, gradient, lambda v, h: v / (1 + h * c), L, mu, shape=size, name=name)


def interpolant(mu: float, L: float | None, X: Array, G: Array, F: Vector) -> Member:
    """μ‖x‖²/2, plus the Moreau envelope with parameter τ = 1/(L − μ) of max(0, maxᵢ ⟨sᵢ, x⟩ + cᵢ), with cᵢ ≤ 0."""
    tau, S = 1 / (L - mu) if L else 0.0, G - mu * X
    c = np.minimum(F - (mu / 2 * X * X + S * X - tau / 2 * S * S).sum(axis=1), 0)
    S, c = np.vstack([np.zeros(X.shape[1]), S]), np.append(0.0, c)

    @functools.lru_cache(maxsize=8)
    def stationary(tau: float) -> Array:
        """For each support, the matrix that takes (a, 1) to the best w that sums to 1."""
        supports = np.array(list(itertools.product((0.0, 1.0), repeat=c.size))[1:])
        masks, gram = np.pad(supports, ((0, 0), (0, 1)), constant_values=1), tau * S @ S.T
        scale = np.append(np.full(c.size, gram.max() or 1.0), 1.0)
        K = np.block([[gram / scale[0], np.ones((c.size, 1))], [np.ones(c.size), 0]])
        return (np.linalg.pinv(K * masks[:, None] * masks[:, :, None], hermitian=True) / scale)[:, :-1]

    def envelope(x: Vector, tau: float) -> tuple[float, Vector]:
        """Its value is the maximum of ⟨w, a⟩ − τ‖Sᵀw‖²/2 over the simplex, with a = Sx + c. Its slope is Sᵀw there."""
        a = S @ x + c
        W = np.vstack([np.eye(c.size), np.maximum(stationary(tau) @ np.append(a, 1), 0) + 1e-300])
        W /= W.sum(axis=1, keepdims=True)
        slopes = W @ S
        values = W @ a - tau / 2 * (slopes * slopes).sum(axis=1)
        return float(values.max()), slopes[values.argmax()]

    def value(x: Vector) -> float:
        return mu / 2 * float(x @ x) + envelope(x, tau)[0]

    def prox(v: Vector, h: float) -> Vector:
        v, h = v / (1 + h * mu), h / (1 + h * mu)
        return v - h * envelope(v, tau + h)[1]

    gradient = (lambda x: mu * x + envelope(x, tau)[1]) if L else None
    return Member(value, gradient, prox, L, mu, shape=X.shape[1], name="interpolant")
