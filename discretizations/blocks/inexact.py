"""Lines 2 to 5 of A-BIPP for a block of any size and any f, with ADAP-FISTA as the inner solver (section 6.3).

With d = u − z_t, the block's gradient is ∇L̂_c(u) = g_t + c A_tᵀr + (P_tt + c A_tᵀA_t) d + ∇_t rest(u).
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from discretizations.blocks.shared import HALVINGS, SweepNumbers, SweepState, falls_enough
from pdcore.arrays import Vector
from pdcore.compiled import Routine, call, routine
from pdcore.operators.base import Operator, Products
from pdcore.operators.columns import ByColumns, add_column
from pdcore.operators.convert import as_operator
from pdcore.operators.matrices import Dense
from pdcore.problem import Term
from pdcore.stationarity import pivot
from pdcore.subproblems.adap_fista import LIMIT, NOISE, BlockSample, FistaInput, adap_fista, new_sample, trapezoid_error
from pdcore.vectors import add_scaled, combine, copy, dot, fill, norm

_EXPLICIT_UP_TO = 1000  # variables


class _InexactBlock(NamedTuple):
    number: int
    start: int
    A: Products
    A_squared: float
    h: Routine | None
    pivot: float
    old: BlockSample
    new: BlockSample
    at_old: Routine
    adap_fista: Routine
    base: Vector  # g_t + c A_tᵀr
    d: Vector
    Ad: Vector
    given: FistaInput


def bind_block(
    term: Term, number: int, start: int, P: Any, columns: ByColumns, rest: Routine | None, sigma: float, s: SweepState
) -> Routine:
    """A routine that moves one block and returns the decrease of L_c. `columns` are those of the whole Hessian P."""
    size, h, A = term.size, term.function.split()[1], term.operator
    hessian = _bind_hessian(P[start : start + size, start : start + size], A, s.now)

    samples, (base, d, y, x) = [new_sample(size, rest is not None) for _ in range(3)], np.zeros((4, size))
    old, tilde, new = samples
    at_old, at_tilde, at_new = (_evaluate.bind(sample, old.u, base, hessian, rest, d) for sample in samples)
    prox, value = (h.bind("prox", term.shape), h.bind("value", term.shape)) if h else (None, None)
    given, xi = FistaInput(), s.xi[start : start + size]
    solve = adap_fista.bind(given, xi, old.u, tilde, new, at_tilde, at_new, prox, sigma, pivot(h), y, x)
    scratch = (base, d, np.empty(A.shape[0]), given)
    block = _InexactBlock(number, start, A.bind(), A.norm**2, value, pivot(h), old, new, at_old, solve, *scratch)
    return _move.bind(block, columns, s)


@routine
def _move(B: _InexactBlock, P: ByColumns, s: SweepState) -> float:
    stop, c, old, new = B.start + B.d.size, s.now.c, B.old, B.new
    z = s.z[B.start : stop]
    copy(z, old.u)
    call(B.A.rmatvec, s.r, B.base)
    combine(c, B.base, 1.0, s.g[B.start : stop], B.base)
    call(B.at_old)
    h_old, lam = call(B.h, old.u), s.lam[B.number]

    for halvings in range(HALVINGS + 1):
        B.given.lam, B.given.M0 = lam, max(lam * c * B.A_squared, 1.0)
        trials = call(B.adap_fista)
        s.now.inner_iterations += int(abs(trials))
        combine(1.0, new.u, -1.0, old.u, B.d)
        call(B.A.matvec, B.d, B.Ad)
        h_new = call(B.h, new.u)
        decrease = h_old - h_new - (dot(old.gradient, B.d) + dot(new.gradient, B.d)) / 2 - trapezoid_error(old, new)
        slope = norm(old.gradient) + norm(new.gradient)
        noise = NOISE * (abs(h_old) + abs(h_new) + slope * (norm(old.u) + B.pivot + lam * slope / B.given.M0))
        if trials > 0 and falls_enough(decrease, lam, c, dot(B.d, B.d), dot(B.Ad, B.Ad), noise):
            break
        if not s.adaptive or halvings == HALVINGS or not math.isfinite(norm(old.gradient)):
            if not math.isfinite(decrease):
                return math.nan
            break
        lam, s.now.exhausted = lam / 2, s.now.exhausted + (trials == -LIMIT)

    s.lam[B.number] = lam
    copy(new.u, z)
    add_scaled(1.0, B.Ad, s.r)
    for i in range(z.size):
        if B.d[i] != 0:
            add_column(B.d[i], P, B.start + i, s.g)
    return decrease


@routine
def _evaluate(sample: BlockSample, z: Vector, base: Vector, hessian: Routine, rest: Routine | None, d: Vector) -> None:
    combine(1.0, sample.u, -1.0, z, d)
    call(hessian, d, sample.gradient)
    add_scaled(1.0, base, sample.gradient)
    if rest:
        call(rest, sample.u, sample.rest)
        add_scaled(1.0, sample.rest[: z.size], sample.gradient)


def _bind_hessian(P: Any, A: Operator, now: SweepNumbers) -> Routine:
    """The product with P_tt + c A_tᵀA_t: by one matrix where that is less work than by its factors."""
    (rows, size), filled = A.shape, P.nnz if sp.issparse(P) else P.size
    if isinstance(A, Dense) and size <= _EXPLICIT_UP_TO and size**2 <= 2 * rows * size + filled:
        H, dense = np.empty((size, size)), P.toarray() if sp.issparse(P) else P
        gram, product = A.entries.T @ A.entries, Dense(H.T).bind().matvec
        return _by_matrix.bind(product, H.ravel(), dense.flatten(), gram.flatten(), np.full(1, np.nan), now)
    product_P = as_operator(P, "the Hessian").bind().matvec if filled else None
    return _by_factors.bind(product_P, A.bind(), np.empty(rows), np.empty(size), now)


@routine
def _by_matrix(
    x: Vector,
    out: Vector,
    /,
    product: Routine,
    H: Vector,
    P: Vector,
    gram: Vector,
    built_for: Vector,
    now: SweepNumbers,
) -> None:
    if built_for[0] != now.c:
        built_for[0] = now.c
        combine(1.0, P, now.c, gram, H)
    call(product, x, out)


@routine
def _by_factors(
    x: Vector, out: Vector, /, P: Routine | None, A: Products, Ax: Vector, back: Vector, now: SweepNumbers
) -> None:
    fill(out, 0.0)
    call(P, x, out)
    call(A.matvec, x, Ax)
    call(A.rmatvec, Ax, back)
    add_scaled(now.c, back, out)
