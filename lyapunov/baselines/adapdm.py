"""An energy of adaPDM and adaPDM+, in a form derived here. With the γ, ρ = γ/γ⁻ and η of the last step:

    E = ‖X‖²/2 + ‖Λ‖²/(2t²) + (1 − 4t²η²γ²)‖x − x⁻‖²/4 + γ(1 + ρ)P(x⁻),     P(x) = f(x) − f(x*) + ⟨λ*, AX⟩

It falls by γ⁺ times the share of y⁺ in the gap, by (γ(1 + ρ) − γ⁺ρ⁺)P(x⁻), and by

    D = ((1 − 4t²η²γ²)/4 − ρ⁺²(Δ + t²η⁺²γ⁺²))‖x − x⁻‖²

where Δ is the scheme's curvature. The three limits on γ⁺ keep the three weights from being negative. The proof takes a
subgradient at x from the last prox, and the start is no prox. So the bound takes up what the first step lacks.
"""

import numpy as np

from lyapunov.baselines import allowance
from lyapunov.baselines.descent import Descent, Theorem, certifying, dual_gap, primal_gap, residual
from lyapunov.theorem import Inequality
from pdcore.notation import State, Value, square
from pdcore.notation.restated import View
from pdcore.problem import Point


def start(p: View, s: State, c: State, z: Point) -> Value:
    c.gamma, c.rho, c.P = s.step, 1.0, primal_gap(p, s.x, z)
    c.motion = c.length = c.curvature = 0 * square(s.x)
    return (square(s.x - z.x) + square(s.multiplier - z.multiplier) / s.ratio) / 2 + 2 * c.gamma * c.P


def step(p: View, s: State, c: State, z: Point) -> Descent:
    f, gamma, rho, xi = p.f, s._step, s._step / c.gamma, s.ratio * (s.eta * s._step) ** 2
    allowance.mark(p, s, c, s.ratio * gamma, gamma)
    allowance.mark_old(s, c)
    dx, dg, P = s.x - c.x, gamma * (f.smooth.gradient(s.x) - f.smooth.gradient(c.x)), primal_gap(p, c.x, z)

    motion = (1 - 4 * xi) * square(dx) / 4
    E = (square(s.x - z.x) + square(s.multiplier - z.multiplier) / s.ratio) / 2 + motion + gamma * (1 + rho) * P
    D = c.motion - rho**2 * (c.curvature + xi * c.length)
    gain = gamma * dual_gap(p, s.y, z) + (c.gamma * (1 + c.rho) - gamma * rho) * c.P

    lack = f.nonsmooth(c.x) - f.nonsmooth(s.x) - (f.smooth.gradient(c.x) + p.A.T @ c.multiplier) @ dx
    shift = gamma * (residual(p, z) @ (s.multiplier - z.multiplier) + np.where(s.k == 1, np.maximum(lack, 0), 0))
    rules = [Inequality("γ⁺ρ⁺ ≤ γ(1 + ρ)", gamma * rho, c.gamma * (1 + c.rho)), Inequality("2tηγ ≤ 1", 4 * xi, 1)]
    progress = [_not_too_short(s, c, gamma)]
    c.gamma, c.rho, c.P, c.motion, c.length, c.curvature = gamma, rho, P, motion, square(dx), dg @ (dg - dx)
    errors = allowance.prox(p.f.nonsmooth), allowance.prox(p.g)
    return Descent(E, gamma, D, shift, errors, rules=rules, gain=gain, progress=progress)


def _not_too_short(s: State, c: State, gamma: Value) -> Inequality:
    """A shorter step keeps E falling too, and may come to rest anywhere. So the three limits are worked out afresh."""
    m, Delta, t_eta = 4 * c.motion / c.length, c.curvature / c.length, np.sqrt(s.ratio) * s.eta
    room = np.maximum(Delta + np.sqrt(Delta**2 + m * (t_eta * c.gamma) ** 2), 0)
    least = np.minimum(c.gamma * np.sqrt(np.minimum(1 + c.rho, m / (2 * room))), 1 / (2.4 * t_eta))
    short = np.where(gamma >= 0.99 * least, 0, 1 - gamma / least)
    return Inequality("the share by which γ⁺ falls short of its three limits ≤ 0", short, 0, applies=c.length > 1e-200)


energy = certifying(Theorem(start, step, signed=True))
