"""The inequalities behind the ADAPT-ADMM family. The energy is the augmented Lagrangian L_c(x; q).

Each sweep is replayed from its two ends, one block at a time, with the user's own functions. With d = z_t⁺ − z_t:

    (60)   the decrease of L_c  ≥  ‖d‖²/(8λ_t) + c‖A_t d‖²/4
    (A2)   f(z + d) − f(z) − ⟨∇f(z), d⟩  ≥  −m_t‖d‖²/2,  if the steps rest on constants m_t
    (62)   ‖v‖²  ≤  (1 + 50/min λ + 48L² max λ + 24c(B − 1)Σ‖A_t‖²) · the sweep's decrease,  if L is known
    (23)   v  ∈  ∇f + ∂h + Aᵀ(q + c(Ax − b))
    (18)   ‖r_t‖²  ≤  σ‖d‖²,  for the residual r_t of the block's subproblem, which line 7 of BIPP gives from v
    (66)   min(λ_t⁰, 1/(4m_t))  ≤  λ_t⁺  ≤  λ_t,  with the Lipschitz constant of ∇f for m_t

(24) is (62) at the constant steps (22). (60) alone would seldom expose too small an m_t, since the penalty term can
make up for it; hence (A2). The distance to a subdifferential is that of a short prox step, which never exceeds the
true one. What happens between the sweeps, to q and c, is checked in adapt_admm_outer.py.

(66) assumes that ADAP-FISTA runs to its end, which takes some √(λ_t c)‖A_t‖ trials. Where it reaches its limit instead,
the scheme halves λ_t and says so, and the lower bound is halved too. The other inequalities hold for any λ_t.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lyapunov import adapt_admm_outer as outer
from lyapunov.certificate import ROUNDOFF, Checker, Finder, require
from pdcore.arrays import Indices, Vector
from pdcore.block_problem import BlockProblem
from pdcore.compiled import Routine, Scalars, call, kernel, routine
from pdcore.functions.base import Function
from pdcore.functions.quadratics import Quadratic
from pdcore.operators.base import Products
from pdcore.stationarity import pivot
from pdcore.vectors import add_scaled, combine, copy, distance, dot, fill, norm

_OF_A_SWEEP = (
    "(60), summed over the sweep",
    "(60), the descent of each block",
    "(A2), the weak convexity of f in each block",
    "(62), the bound on ‖v‖² by the descent",
    "(23), ‖v‖ + dist(v, ∂L) ≤ ‖v‖",
    "(18), the accuracy of each block's subproblem",
    "(66), the bounds on each step λ",
)
_SWEEP, _DESCENT, _WEAK_CONVEXITY, _RESIDUAL, _INCLUSION, _ACCURACY, _STEPS = range(_OUTER := len(_OF_A_SWEEP))
_AT_THE_END = ("(3), dist(0, ∇f + ∂h + Aᵀp) ≤ ρ at the end", "(3), ‖Ax − b‖ ≤ η at the end")
_OUT_OF_TRIALS = "an inner solver that ran out of trials, as it can at a constant step on badly scaled data"
_MEMORY = 64  # sweeps for which the scheme's running sums may keep the round-off of earlier, larger terms
_END = _OUTER + len(outer.INEQUALITIES)


class _Problem(NamedTuple):
    f: Routine | None
    gradient: Routine | None
    hessian: Routine | None  # of a quadratic f, whose gradient then follows a block's move cheaply
    h: Routine | None
    prox: Routine | None
    A: Products
    b: Vector
    starts: Indices
    gain: float
    pivot: float
    A_squares: Vector  # ‖A_t‖², or infinity where h_t is piecewise, so that its prox is exact for a nearby argument
    curvature: float
    L_squared: float  # infinite if unknown
    zeta2: float


class _Steps(NamedTuple):
    """λ as the scheme has it, what it was before this sweep, the least that it may become, and what it rests on."""

    now: Vector
    before: Vector
    least: Vector
    exhausted: Vector  # one count
    m: Vector
    sigma: float


class _Values(Scalars):
    f: float
    h: float


class _Replay(NamedTuple):
    """The checker's own point, which follows the scheme's block by block, and what belongs to it."""

    z: Vector
    q: Vector
    g: Vector  # ∇f(z)
    r: Vector
    slope: Vector  # ∇L̂_c(z)
    inner: Vector  # for each block, ∇_t L̂_c + d/λ_t just after it moved
    moves: Vector  # for each block, ‖d‖
    d: Vector
    work: Vector
    Ad: Vector
    lengths: Vector  # of z in the last sweeps
    forces: Vector
    at: _Values


def energy(problem: BlockProblem, state: Mapping[str, Any], find: Finder) -> Checker:
    (f, h), x, b, lam = problem.joined.f.split(), state["x"], problem.b, state["steps"]
    squares, lipschitz = sum(term.operator.norm**2 for term in problem.blocks), f.lipschitz if f else 0.0
    P = _Problem(
        f.bind("value", x.shape) if f else None,
        f.bind("gradient", x.shape) if f else None,
        f.P.bind().matvec if isinstance(f, Quadratic) else None,
        h.bind("value", x.shape) if h else None,
        h.bind("prox", x.shape) if h else None,
        problem.A.bind(),
        b,
        problem.starts,
        problem.A.gain,
        pivot(h),
        np.array(
            [math.inf if _is_piecewise(term.function.split()[1]) else term.operator.norm**2 for term in problem.blocks]
        ),
        lipschitz or problem.typical.gradient / float(np.linalg.norm(problem.typical_point) or 1),
        _coupling_constant(problem),
        24 * (len(problem.blocks) - 1) * squares,
    )
    (g, slope, inner, d, work), (r, Ad) = np.zeros((5, x.size)), np.zeros((2, b.size))
    moves, (lengths, forces) = np.zeros(lam.size), np.zeros((2, _MEMORY + 1))
    own = _Replay(
        x.copy(), state["multiplier"].copy(), g, r, slope, inner, moves, d, work, Ad, lengths, forces, _Values()
    )
    safe = 0.0 if lipschitz is None and state["adaptive"] else math.inf
    least = np.minimum(lam, 1 / (4 * lipschitz) if lipschitz and state["adaptive"] else safe)
    m = np.empty(0) if state["weak_convexity"] is None else state["weak_convexity"]
    steps = _Steps(lam, lam.copy(), least, state["exhausted"], m, state["sigma"])
    loop, evaluate = outer.follow(problem, state, own.q, r), _evaluate.bind(P, own)
    return Checker(
        "each block lowered the augmented Lagrangian by enough, the residuals were as the method stated, and the "
        "multiplier and the penalty followed their rules",
        (*_OF_A_SWEEP, *outer.INEQUALITIES, *_AT_THE_END),
        check=_check.bind(evaluate, P, own, steps, loop),
        rebase=_rebase.bind(evaluate, own, loop),
        final=_final.bind(P, own, loop, state["answer"]),
        causes=() if state["adaptive"] else (_OUT_OF_TRIALS,),
        measuring=(_SWEEP, _INCLUSION, _OUTER + outer.GOES_ON),
    )


def _is_piecewise(h: Function | None) -> bool:
    return h is None or h.piecewise is not None


def _coupling_constant(problem: BlockProblem) -> float:
    """An upper bound on L² of (21)."""
    f = problem.coupling
    if f is None or len(problem.blocks) == 1:
        return 0.0
    if isinstance(f, Quadratic) and f.P.entries is not None:
        return float((sp.triu(f.P.entries, 1).data ** 2).sum())
    return math.inf if f.lipschitz is None else (len(problem.blocks) - 1) * f.lipschitz**2


@routine
def _evaluate(P: _Problem, own: _Replay) -> None:
    own.at.f, own.at.h = call(P.f, own.z), call(P.h, own.z)
    call(P.gradient, own.z, own.g)
    call(P.A.matvec, own.z, own.r)
    add_scaled(-1.0, P.b, own.r)


@kernel
def _lagrangian(own: _Replay, c: float) -> float:
    return own.at.f + own.at.h + dot(own.q, own.r) + c / 2 * dot(own.r, own.r)


@kernel
def _force(P: _Problem, own: _Replay, multiplier: Vector, c: float, x: Vector) -> float:
    """The size of the terms in ∇L̂_c, on the way from z to x."""
    length = max(norm(own.z), norm(x)) + P.pivot
    return norm(own.g) + P.curvature * length + P.gain * (norm(multiplier) + c * (P.gain * length + norm(P.b)))


@kernel
def _reach(P: _Problem, t: int, lam: float, c: float, force: float) -> float:
    """How far from z_t the argument of the block's prox may lie. The answer rounds at that size."""
    return lam * force / max(lam * c * P.A_squares[t], 1.0)


@kernel
def _set_slope(P: _Problem, own: _Replay, multiplier: Vector, c: float) -> None:
    combine(1.0, multiplier, c, own.r, own.Ad)
    call(P.A.rmatvec, own.Ad, own.slope)
    add_scaled(1.0, own.g, own.slope)


@kernel
def _distance(P: _Problem, own: _Replay, s: Vector, force: float, reach: float) -> tuple[float, float]:
    """dist(0, s + ∂h(z)), and the size of the terms in it. It overwrites s."""
    if not P.prox or force == 0:
        return (0.0 if P.prox else norm(s)), force
    length = norm(own.z) + P.pivot
    t = 1e-3 * (length or 1.0) / force
    combine(1.0, own.z, -t, s, s)
    call(P.prox, s, s, t)
    return distance(own.z, s) / t, force + (length + reach) / t


@routine
def _rebase(out: Vector, /, evaluate: Routine, own: _Replay, loop: outer.OwnLoop) -> None:
    call(evaluate)
    out[0] = out[1] = _lagrangian(own, loop.at.c)


@kernel
def _worst(row: Vector, index: int, left: float, right: float, allowance: float) -> None:
    """Keep the block that meets the inequality by the least."""
    least = row[3 + 3 * index] - row[2 + 3 * index] + row[4 + 3 * index]
    if not (right - left + allowance >= least or math.isnan(least)):
        require(row, index, left, right, allowance)


@kernel
def _replay(row: Vector, P: _Problem, own: _Replay, x: Vector, steps: _Steps, c: float) -> tuple[float, float]:
    """Move z to x block by block, and check (60) and (A2). It returns the decrease of L_c, and its round-off."""
    lam, at, z, d = steps.now, own.at, own.z, own.d
    force, length = _force(P, own, own.q, c, x), max(norm(z), norm(x)) + P.pivot
    total = needed = noise = 0.0
    _set_slope(P, own, own.q, c)
    for t in range(lam.size):
        start, stop = P.starts[t], P.starts[t + 1]
        x_t, z_t, d_t = x[start:stop], z[start:stop], d[start:stop]
        combine(1.0, x_t, -1.0, z_t, d_t)
        d_squared, slope = dot(d_t, d_t), dot(own.g[start:stop], d_t)
        own.moves[t] = math.sqrt(d_squared)
        if d_squared != 0:
            copy(x_t, z_t)
            f, h = at.f, at.h
            if P.hessian:
                call(P.hessian, d, own.work)
                add_scaled(1.0, own.work, own.g)
                bend, size = dot(own.work[start:stop], d_t) / 2, P.curvature * d_squared
            else:
                at.f = call(P.f, z)
                call(P.gradient, z, own.g)
                bend, size = at.f - f - slope, abs(f) + abs(at.f) + (norm(own.g) + P.curvature * length) * length
            at.h = call(P.h, z)
            call(P.A.matvec, d, own.Ad)
            Ad_squared = dot(own.Ad, own.Ad)
            decrease = h - at.h - slope - bend - dot(own.q, own.Ad) - c * dot(own.r, own.Ad) - c / 2 * Ad_squared
            add_scaled(1.0, own.Ad, own.r)
            _set_slope(P, own, own.q, c)

            enough = d_squared / (8 * lam[t]) + c / 4 * Ad_squared
            extent = norm(z_t) + P.pivot + own.moves[t] + _reach(P, t, lam[t], c, force)
            allowance = ROUNDOFF * (size + abs(h) + abs(at.h) + force * extent)
            _worst(row, _DESCENT, enough, decrease, allowance)
            if steps.m.size:
                _worst(row, _WEAK_CONVEXITY, -steps.m[t] / 2 * d_squared, bend, ROUNDOFF * size)
            total, needed, noise = total + decrease, needed + enough, noise + allowance
            require(row, _SWEEP, needed, total, noise)
        combine(1.0, own.slope[start:stop], 1 / lam[t], d_t, own.inner[start:stop])
        fill(d_t, 0.0)
    return total, noise


@routine
def _check(out: Vector, /, evaluate: Routine, P: _Problem, own: _Replay, steps: _Steps, loop: outer.OwnLoop) -> None:
    outer.before_sweep(loop)
    c, lam, x, v = loop.at.c, steps.now, loop.seen.x, loop.seen.v
    out[1], length, force = _lagrangian(own, c), max(norm(own.z), norm(x)) + P.pivot, _force(P, own, own.q, c, x)
    total, noise = _replay(out, P, own, x, steps, c)
    call(evaluate)
    out[0] = _lagrangian(own, c)
    latest = loop.at.sweeps % own.lengths.size
    own.lengths[latest], own.forces[latest] = length, force
    for i in range(own.lengths.size):
        length, force = max(length, own.lengths[i]), max(force, own.forces[i])

    shortest, longest, reach = math.inf, 0.0, 0.0
    for t in range(lam.size):
        shortest, longest = min(shortest, lam[t]), max(longest, lam[t])
        reach = max(reach, _reach(P, t, lam[t], c, force))
        _worst(out, _STEPS, steps.least[t] * 0.5 ** steps.exhausted[0], lam[t], 0.0)
        _worst(out, _STEPS, lam[t], steps.before[t], 0.0)
    copy(lam, steps.before)
    _set_slope(P, own, own.q, c)
    combine(1.0, own.slope, -1.0, v, own.work)
    add_scaled(-1.0, own.work, own.inner)  # now it holds r_t/λ_t
    gap, size = _distance(P, own, own.work, max(force, _force(P, own, own.q, c, x)), reach)
    blur = ROUNDOFF * (size + length / shortest)
    factor = 1 + 50 / shortest + 48 * P.L_squared * longest + c * P.zeta2
    if factor < math.inf:
        require(out, _RESIDUAL, dot(v, v), factor * total, factor * noise + blur**2)
    gap = 0.0 if gap <= blur else gap  # round-off grows with q and c, which is no sign that the run has blown up
    require(out, _INCLUSION, norm(v) + gap, norm(v), blur)  # which is informative while v stands above round-off
    for t in range(lam.size):
        residual = lam[t] * norm(own.inner[P.starts[t] : P.starts[t + 1]])
        _worst(out, _ACCURACY, residual, math.sqrt(steps.sigma) * own.moves[t], lam[t] * blur)

    moved = math.sqrt(lam.size) * norm(own.moves)
    sweep = outer.Swept(
        total, noise + ROUNDOFF * force * moved, blur, ROUNDOFF * (P.gain * length + norm(P.b)), norm(own.g), own.at.h
    )
    outer.after_sweep(out[3 * _OUTER :], loop, sweep)


@routine
def _final(out: Vector, /, P: _Problem, own: _Replay, loop: outer.OwnLoop, multiplier: Vector) -> None:
    """Only if the method claims a (ρ, η)-stationary point."""
    seen, at = loop.seen, loop.at
    if seen.done[0]:
        _set_slope(P, own, multiplier, 0.0)
        gap, size = _distance(P, own, own.slope, _force(P, own, multiplier, at.c, own.z), 0.0)
        require(out, _END, gap, min(at.rho, seen.rho[0]), ROUNDOFF * size)
        require(out, _END + 1, norm(own.r), min(at.eta, seen.eta[0]), ROUNDOFF * (P.gain * norm(own.z) + norm(P.b)))
