"""The energy of Lan and Li's methods. The paper states none; this one follows from (2.25), (2.31), (3.23) and (4.49).

For any comparison point (x, w, y) in the domains, with μ = μ_d, f = f₁ + f₂, f₁ linearized, and r = Ax + Bw − b:

    R_t   = ‖y_t − y‖²/2 + (f₁(x̃_t) − f₁(x) − ⟨∇f₁(x), x̃_t − x⟩)/μ
    W_t   = ‖x̄_t − x‖²/(2β) + ‖x_t − x̄_{t−1}‖²/4 + η_t (μ + τ_{t−1}) R_{t−1}
    Gap_t = ⟨∇f₁(x), x_t − x⟩ + f₂(x_t) − f₂(x) + G(w_t) − G(w) + ⟨r_t, y⟩ − ⟨r, y_t⟩ + μ(‖y_t − ỹ₀‖² − ‖y − ỹ₀‖²)/2

    W_t + η_t Gap_{t−1} + c_t R_{t−2} ≤ W_{t−1},      c_t = η_{t−1}(μ + τ_{t−2}) − η_t τ_{t−1} ≥ 0

For t = 2 it holds with c_2 = 0 and W_1 = ‖x_0 − x‖²/(2β) + η_2 (5ℓ_1/4 − 1/(2η_1))‖x_1 − x_0‖², the bracket of (2.30),
where ℓ = L_A²/μ + L_f. At the smoothed saddle point Gap ≥ 0 and W falls, so a single run is compared with that.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from lyapunov import auto_conditioned_allowance as allowance
from lyapunov import auto_conditioned_bounds as bounds
from lyapunov.certificate import Checker, Finder
from lyapunov.smoothed_saddle import smoothed_saddle
from lyapunov.theorem import Inequality, checker
from pdcore.notation import State, Value, square
from pdcore.notation.sizes import roundoff
from pdcore.problem import Point, Problem


def remainder(p: Any, s: State, z: Point) -> Value:
    """R_t"""
    f1, e = p.linearized, s.x_tilde - z.x
    if p.quadratic:  # the same, without the cancellation of two values
        D = (f1.gradient(s.x_tilde) - f1.gradient(z.x)) @ e / 2
    else:
        D = f1(s.x_tilde) - f1(z.x) - f1.gradient(z.x) @ e
    return square(s.multiplier - z.multiplier) / 2 + D / s.mu_d


def gap(p: Any, s: State, z: Point) -> Value:
    """Gap_t"""
    y, r = s.multiplier, p.A @ z.x + p.B @ z.y - p.b
    values = p.linearized.gradient(z.x) @ (s.x - z.x) + p.exact(s.x) - p.exact(z.x) + p.g(s.y) - p.g(z.y)
    coupling = (p.A.T @ z.multiplier) @ (s.x - z.x) + (p.B.T @ z.multiplier) @ (s.y - z.y) - r @ (y - z.multiplier)
    return values + coupling + s.mu_d / 2 * ((y - z.multiplier) @ (y + z.multiplier - 2 * s.centre))


def step(p: Any, s: State, c: State, z: Point, saddle: Point | None, state: Mapping[str, Any]) -> tuple[Any, ...]:
    """Step t, against what the steps before left in `c`."""
    t, eta, mu, inexact = c.t + 1, s.eta, s.mu_d, allowance.inexact(p, s, c, z)
    W = square(s.x_bar - z.x) / (2 * s.beta) + square(s.x - c.x_bar) / 4 + eta * (mu + c.tau) * c.R
    W_before = c.W + np.where(t == 2, eta * c.first_term, 0)
    c_t = np.where(t >= 3, c.eta * (mu + c.tau_before) - eta * c.tau, 0)
    left = W + eta * c.gap + c_t * c.R_before
    inequalities = [
        Inequality("W[t] + η[t] Gap[t−1] + c[t] R[t−2] ≤ W[t−1]", left, W_before, inexact, t >= 2),
        Inequality("η[t] τ[t−1] ≤ η[t−1] (μ_d + τ[t−2])", eta * c.tau, c.eta * (mu + c.tau_before), 0, t >= 3),
    ]
    c.drift = c.drift + np.where(t >= 2, roundoff(left, W_before) + inexact, 0)
    inequalities += bounds.on_the_step(p, s, c, t) + bounds.on_the_averages(p, s, c, t, saddle, state)

    c.bound = np.where(t >= 2, np.where(t == 2, W_before, c.bound) + eta * np.maximum(-c.gap, 0), c.bound)
    c.W, c.R_before, c.tau_before, c.t = np.where(t >= 2, W, c.W), c.R, c.tau, t
    _remember(p, s, c, z)
    return c.W, c.bound, inequalities


def start(p: Any, s: State, c: State, z: Point, saddle: Point | None) -> Value:
    allowance.start(p, s, c)
    bounds.start(p, s, c, saddle or z)
    _remember(p, s, c, z)
    c.W, c.R_before = square(s.x_bar - z.x) / (2 * s.beta), c.R
    c.bound, c.t, c.tau_before, c.drift = c.W, 0.0, 0.0, 0.0
    return c.W


def _remember(p: Any, s: State, c: State, z: Point) -> None:
    c.R, c.gap, c.eta, c.tau = remainder(p, s, z), gap(p, s, z), s.eta, s.tau
    c.x, c.x_bar, c.y, c.multiplier = s.x, s.x_bar, s.y, s.multiplier


def energy(problem: Problem, state: Mapping[str, Any], find: Finder) -> Checker:
    reference, p, read = find(problem), state["p"], state["memory"].read
    near = reference.point
    if reference.is_saddle and state["one_run"]:
        near = smoothed_saddle(problem, near, read("mu_d"), read("centre"))
    points = {"z": p.variables(near), "saddle": p.variables(reference.point) if reference.is_saddle else None}
    claim = "the energy W met its decay inequality and η its bounds at every step, and the averages are the paper's"
    claim += " and met the proven error bounds" if reference.is_saddle else " (reference not a saddle point)"
    made = checker(claim, state, functools.partial(start, **points), functools.partial(step, **points, state=state))
    made.has_grown = allowance.growth_test(read, points["z"])
    return made
