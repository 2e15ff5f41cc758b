"""The energy of Luo and Zhang's schemes, and their Theorems 3.1 to 4.3, for any number of blocks.

    E = F(x) − F(x̂) + ⟨λ̂, A(x − x̂)⟩ + Σ γ‖v − x̂‖²/2 + θ‖λ − λ̂‖²/2                  (27)
    (1 + α) E⁺ ≤ E + α⟨r̂, λ̄ − λ̂⟩,    r̂ = Ax̂ − b

The last term vanishes at a saddle point, which gives the paper's (37). With it the inequality holds for every point
(x̂, λ̂) of the domains, so an inexact reference raises no false alarm. θ and γ are not the scheme's: they are advanced
here by (24). A restart starts the sums and the bounds anew, from a θ₀ that need not be 1.

For the coupling "gauss-seidel", with α = cθ, the same holds once c²θ‖B(w − ŷ)‖²/2 is added to E, also if c falls on
the way. That is derived in docs/apd.md, and is not in the paper.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lyapunov import apd_allowance, apd_rate
from lyapunov.certificate import Checker, Finder
from lyapunov.claimed_convexity import also_testing
from lyapunov.theorem import Inequality, checker
from pdcore.notation import Oracles, State, Value, norm, replaced, square
from pdcore.notation.sizes import roundoff
from pdcore.problem import BaseProblem, Problem


def lyapunov(p: Any, s: State, z: Any, alpha: Value = None) -> Value:
    """(27), for the comparison point z."""
    E = gap(s, z) + s.theta / 2 * square(s.multiplier - z.multiplier)
    for X in s.blocks:
        _, v, gamma = X.fields(s)
        E = E + gamma / 2 * square(v - getattr(z, X.names[0]))
    if s.coupling == "gauss-seidel":
        E = E + s.c**2 * s.theta / 2 * square(p.B @ (s.w - z.y))
    return E


def rate(p: Any, s: State, alpha: Value) -> Value:
    """(37)"""
    return 1 / (1 + alpha)


def excess(s: State, z: Any) -> Value:
    """F(x) − F(x̂)"""
    return sum(X.f(getattr(s, X.names[0])) - X.f(getattr(z, X.names[0])) for X in s.blocks)


def gap(s: State, z: Any) -> Value:
    """L(x, λ̂) − L(x̂, λ̂)"""
    pairings = ((X.A.T @ z.multiplier) @ (getattr(s, X.names[0]) - getattr(z, X.names[0])) for X in s.blocks)
    return excess(s, z) + sum(pairings)


def residual(p: Any, blocks: Any, point: Any) -> Value:
    return sum(X.A @ getattr(point, X.names[0]) for X in blocks) - p.b


def _explicit_part(s: State, r_hat: Value) -> Value:
    """⟨r̂, Av⟩ over the blocks whose old v is in λ̄. With it, ⟨r̂, λ̄⟩ follows from λ⁺ as in (40) and (58)."""
    late = [X for X in s.blocks if X.coupling or (s.coupling == "gauss-seidel" and X is s.blocks[1])]
    return sum((X.A.T @ r_hat) @ X.fields(s)[1] for X in late)


def start(p: Any, s: State, c: State, z: Any) -> Value:
    """`c` is the checker's memory. Its `drift` and `slip` are the errors piled up in E and in the residual."""
    for name in ("theta", *(X.names[2] for X in s.blocks)):
        setattr(c, name, getattr(s, name))
        setattr(c, f"{name}_0", getattr(s, name))
    c.E = c.E_0 = lyapunov(p, s, z)
    c.R_0 = norm(s.multiplier - z.multiplier) + norm(residual(p, s.blocks, s)) / s.theta  # without its √(2E₀)
    c.explicit_part = _explicit_part(s, residual(p, s.blocks, z))
    c.drift = c.slip = c.log_decay = c.alpha_max = c.k = 0.0
    return c.E


def step(p: Any, s: State, c: State, z: Any, state: Mapping[str, Any], is_saddle: bool) -> tuple[Value, ...]:
    alpha, theta, r_hat = s.alpha, c.theta / (1 + s.alpha), residual(p, s.blocks, z)
    weights = {X.names[2]: (getattr(c, X.names[2]) + alpha * X.mu) / (1 + alpha) for X in s.blocks}  # (24)
    apd_allowance.mark(p, s, alpha, c.theta)
    E = lyapunov(p, replaced(s, theta=theta, **weights), z)

    explicit_part = _explicit_part(s, r_hat)
    # α⟨r̂, λ̄ − λ̂⟩
    shift = alpha * (r_hat @ (s.multiplier - z.multiplier) - alpha / c.theta * (explicit_part - c.explicit_part))
    inexact, slip = apd_allowance.inner(s, z, alpha, c.theta)
    inequalities = [Inequality("(1 + α) E[k+1] ≤ E[k]", (1 + alpha) * E, c.E + shift, inexact)]

    # Summed over the steps, that gives E ≤ bound + drift.
    bound = theta / c.theta_0 * c.E_0
    c.drift = (c.drift + abs(shift) + inexact + roundoff((1 + alpha) * E, c.E + shift)) / (1 + alpha)
    if is_saddle:
        r = norm(residual(p, s.blocks, s))
        c.slip = c.slip / (1 + alpha) + slip + roundoff(r) + theta * roundoff(s.multiplier)
        inequalities += _error_bounds(p, s, c, z, r, theta, bound)
    inequalities += apd_rate.progress(s, c, alpha, state["step"], state["step_scale"])
    for name, value in {"E": E, "explicit_part": explicit_part, "theta": theta, **weights}.items():
        setattr(c, name, value)
    return E, bound, inequalities


def _error_bounds(p: Any, s: State, c: State, z: Any, r: Value, theta: Value, bound: Value) -> list[Inequality]:
    """(46), and (51) of Corollary 3.1."""
    limit, weight = theta * c.R_0 + np.sqrt(2 * theta * np.maximum(bound, 0)), norm(z.multiplier)  # θR₀, ‖λ*‖
    deficit = np.maximum(-gap(s, z), 0)  # the gap is negative only by the reference's error
    # The allowances that those errors give to the bound on the residual, and to that on the objective.
    loose = c.slip + np.sqrt(2 * theta * (c.drift + deficit))
    spare = c.drift + 2 * deficit + weight * (loose + norm(residual(p, s.blocks, z)))
    bounds = [
        Inequality("‖Ax + By − b‖ ≤ θ R₀", r, limit, loose, measures=True),
        Inequality("Lagrangian gap ≤ θ E₀", gap(s, z), bound, c.drift),
        Inequality("|F − F*| ≤ θ (E₀ + ‖λ*‖ R₀)", abs(excess(s, z)), bound + weight * limit, spare),
    ]
    M = apd_rate.lipschitz_of_g(p.problem)
    if M is not None:
        left, right = p.f(s.x) + p.g(p.A @ s.x) - p.f(z.x) - p.g(z.y), bound + (weight + M) * limit
        bounds.append(Inequality("P − P* ≤ θ (E₀ + (‖λ*‖ + M_g) R₀)", left, right, spare + M * loose))
    return bounds


def energy(problem: BaseProblem, state: Mapping[str, Any], find: Finder) -> Checker:
    reference, p, memory = find(problem), state["p"], state["memory"]
    blocks, z = memory.read("blocks"), reference.point
    if isinstance(problem, Problem):  # the problem as it was given, and not as the scheme sees it
        p = Oracles(problem)
        p.f.errors, p.g.errors = (X.f.errors for X in blocks)
        blocks = blocks[0]._replace(f=p.f, A=p.A), blocks[1]._replace(f=p.g, A=p.B)
    else:
        z = p.variables(z)
    claim = "the energy fell by the factor 1 + α at every step"
    if reference.is_saddle:
        claim += ", and the iterates met the proven error bounds"
    else:
        claim += ", up to the reference's error (reference not a saddle point), so it may rise"
    made = checker(
        claim,
        state,
        lambda _, s, c: start(p, replaced(s, blocks=blocks), c, z),
        lambda _, s, c: step(p, replaced(s, blocks=blocks), c, z, state, reference.is_saddle),
    )
    return also_testing(made, [(X.f.term(X.A), X.mu, memory.read(X.names[0]), getattr(z, X.names[0])) for X in blocks])
