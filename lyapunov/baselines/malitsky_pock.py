"""An energy of Malitsky and Pock's line search, after their proof and in a form derived here.

It is taken in the middle of a step, at the new λ and the old x. With the σ and θ that led to this x, the λ⁻ and λ̄ that
it saw, the Bregman distance P of h from λ*, and D_f that of the smooth part between the last two x:

    E  = ratio‖X‖²/2 + ‖Λ‖²/2 + σ(1 + θ)P(λ⁻)
    D  = ratio‖Δx‖²/2 − σD_f − σ⟨AΔx, λ − λ̄⟩ + ‖λ − λ̄‖²/2 + ‖λ̄ − λ⁻‖²/2

The weight is σ. The line search gives D ≥ 0, and σθ may not exceed the last σ(1 + θ). The proof tests the update of λ⁻
at its two neighbours, and the start is no update. So for two steps the bound takes up what such a test would lack.
"""

import numpy as np

from lyapunov.baselines import allowance
from lyapunov.baselines.descent import Descent, Theorem, certifying, primal_gap, residual
from lyapunov.theorem import Inequality
from pdcore.notation import State, Value, norm, square
from pdcore.notation.restated import View
from pdcore.problem import Point


def start(p: View, s: State, c: State, z: Point) -> Value:
    c.sigma, c.theta, c.x_old, c.lam_bar = s.dual_step, 0.0, s.x, s.multiplier
    c.P = c.P_old = 0 * square(s.multiplier)
    return (s.ratio * square(s.x - z.x) + square(s.multiplier - z.multiplier)) / 2


def step(p: View, s: State, c: State, z: Point) -> Descent:
    f, A, sigma, theta, lam, lam_bar = p.f.smooth, p.A, c.sigma, c.theta, s.multiplier, c.lam_bar
    allowance.mark(p, s, c, sigma, s._step)
    allowance.mark_old(s, c)
    X, dx, P = c.x - z.x, c.x - c.x_old, p.g(z.y) - p.g(s.y) - (p.B.T @ lam) @ (s.y - z.y)

    E = (s.ratio * square(X) + square(lam - z.multiplier)) / 2 + sigma * (1 + theta) * c.P
    D = s.ratio * square(dx) / 2 - sigma * (f(c.x) - f(c.x_old) - f.gradient(c.x_old) @ dx + (A @ dx) @ (lam - lam_bar))
    D = D + (square(lam - lam_bar) + square(lam_bar - c.multiplier)) / 2
    shift = sigma * residual(p, z) @ (lam_bar - z.multiplier)

    lack = sigma * ((1 + theta) * c.P - theta * c.P_old - P)
    lack = lack - (lam_bar - c.multiplier - sigma * (A @ (c.x_old - z.x) + residual(p, z))) @ (lam - lam_bar)
    first = sigma * (primal_gap(p, c.x, z) + (lam_bar - z.multiplier) @ (A @ X))  # nor is the first x an update
    shift = shift + np.where(s.k <= 2, np.maximum(lack + np.where(s.k == 1, first, 0), 0), 0)

    progress = _not_too_short(p, s, c)
    c.sigma, c.theta = s.ratio * s._step, s.ratio * s._step / sigma
    growth = Inequality("σθ ≤ σ⁻(1 + θ⁻)", c.sigma * c.theta, sigma * (1 + np.where(s.k == 1, 1, theta)))
    c.x_old, c.lam_bar, c.P_old, c.P = c.x, lam + c.theta * (lam - c.multiplier), c.P, P
    errors = allowance.prox(p.f.nonsmooth), allowance.prox(p.g)
    return Descent(E, sigma, D, shift, errors, Point(c.x, s.y, lam), [growth], progress=progress)


def _not_too_short(p: View, s: State, c: State) -> list[Inequality]:
    """The first trial is taken, or 0.7 of one that failed; and none fails with ratio‖A‖²τ² + 2Lτ ≤ 0.99.

    That holds while a trial of this length would move x by enough for its test to stand above round-off.
    """
    f, L, lam = p.f, p.f.smooth.lipschitz, s.multiplier
    if L is None or not f.nonsmooth.cheap_prox:
        return []
    first = np.minimum(c.sigma / s.ratio * np.sqrt(1 + np.where(s.k == 1, 1, c.theta)), s.limit)
    least = np.minimum(first, 0.7 * 0.99 / (L + np.sqrt(L**2 + 0.99 * s.ratio * p.A.norm**2)))
    gradient, pull = f.smooth.gradient(c.x), p.A.T @ (lam + s.ratio * least / c.sigma * (lam - c.multiplier))
    move = norm(f.nonsmooth.prox(c.x - least * (gradient + pull), least) - c.x)
    seen = move > 1e-7 * (norm(c.x) + f.offset + least * (norm(gradient) + norm(pull)))
    return [Inequality("the step is no shorter than its line search allows", least, s._step, 1e-6 * least, seen)]


energy = certifying(Theorem(start, step))
