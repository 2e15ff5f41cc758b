"""Semismooth Newton for R(λ) = λ − λ̂ − Σ σ A prox_{s h}(c − s Aᵀλ) = 0, which is (81) of Luo and Zhang.

The solver is called as ``call(solver, λ̂, λ)``, with a guess in λ. It returns ‖R‖, or infinity if it failed.

R is the gradient of a strongly convex function, so a search for the zero of ⟨R, d⟩ along each direction d makes the
iteration converge from anywhere. The Newton matrix is I + Σ σ s A J Aᵀ, with J a generalized Jacobian of the prox. For
a quadratic h, one iteration is the linear solve. The iteration runs down to round-off.

A long step s makes c − s Aᵀλ far larger than its prox, which then loses its digits, and R with it. So does a prox
that is an unfinished inner iteration. If fewer than six digits are left, the solve has failed too.

A small matrix is factored, and its factor is kept while it still cuts the residual fast. A large one, or a diagonal
plus a low rank, goes to conjugate gradients with that diagonal as the preconditioner.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pdcore.arrays import EPSILON, Matrix, Vector
from pdcore.cholesky import cholesky, cholesky_solve
from pdcore.compiled import Routine, Routines, Scalars, call, kernel, routine
from pdcore.lapack import add_gram
from pdcore.linear_solves import Krylov, conjugate_gradients, krylov
from pdcore.operators.base import Products
from pdcore.operators.matrices import Dense
from pdcore.problem import Term
from pdcore.subproblems.line_search import narrow, unit_bracket
from pdcore.vectors import add_scaled, combine, copy, dot, fill, norm, scale

_FACTOR_UP_TO = 1000  # constraints
_NEWTON_LIMIT, _IDLE_LIMIT, _SEARCH_LIMIT, _GRAM_ROWS = 300, 10, 60, 128
_ACCURACY = 1e-6


class Coupled(NamedTuple):
    """One block of the sum. Set its c, `step` s and `weight` σ before a solve; c then becomes c − s Aᵀλ."""

    c: Vector
    step: Vector
    weight: Vector
    z: Vector  # the prox at the solution
    Az: Vector
    A: Products
    prox: Routine
    prox_error: Vector

    @classmethod
    def of(cls, term: Term, prox_error: Vector) -> "Coupled":
        (c, z), (step, weight), Az = np.zeros((2, term.size)), np.zeros((2, 1)), np.zeros(term.operator.shape[0])
        return cls(c, step, weight, z, Az, term.operator.bind(), term.function.bind("prox", term.shape), prox_error)


class _Side(NamedTuple):
    X: Coupled
    jacobian: Routine
    gain: float
    Atd: Vector
    trial: Vector


class _Sides(NamedTuple):
    """The operations below, each bound to every side."""

    move: Routines
    residual: Routines
    loss: Routines
    aim: Routines
    slope: Routines
    matrix: Routines
    diagonal: Routines


class _Progress(Scalars):
    factored: int


def bind_newton(terms: Sequence[Term], blocks: Sequence[Coupled]) -> Routine:
    rows = terms[0].operator.shape[0]
    sides, products, matrices, diagonals, rank = [], [], [], [], 0
    for term, block in zip(terms, blocks, strict=True):
        jacobian, separable = term.function.bind("jacobian", term.shape), term.function.separable
        side = _Side(block, jacobian, term.operator.gain, *np.empty((2, term.size)))
        sides.append(side)
        products.append(_add_product.bind(side, np.empty(rows)))
        if separable and term.operator.diagonal is not None:
            diagonals.append(_add_diagonal.bind(side, term.operator.diagonal))
            continue
        rank += term.size
        if separable and isinstance(term.operator, Dense):
            matrices.append(partial(_add_columns.bind, side, term.operator.entries.T, np.empty((_GRAM_ROWS, rows))))
        else:
            matrices.append(partial(_add_by_products.bind, products[-1], np.zeros(rows)))
    order = rows if rows <= min(_FACTOR_UP_TO, 8 * rank) else 0
    M = np.empty((order, order))
    move, residual, loss, aim, slope = (
        tuple(map(op.bind, sides)) for op in (_move, _add_residual, _loss, _aim, _slope)
    )
    matrix = tuple(bind(M) for bind in matrices if order)
    operations = _Sides(move, residual, loss, aim, slope, matrix, tuple(diagonals))
    return _newton.bind(operations, _product.bind(tuple(products)), M, *np.empty((2, rows)), krylov(rows), _Progress())


@routine
def _newton(
    x: Vector,
    out: Vector,
    /,
    sides: _Sides,
    product: Routine,
    M: Matrix,
    R: Vector,
    d: Vector,
    k: Krylov,
    p: _Progress,
) -> float:
    guess, multiplier = x, out
    _each(sides.aim, multiplier, d, 0.0)
    _each(sides.move, d, d, 1.0)
    previous, fresh, idle = math.inf, False, 0
    for iteration in range(_NEWTON_LIMIT):
        combine(1.0, multiplier, -1.0, guess, R)
        terms = norm(multiplier) + norm(guess)
        noise = EPSILON * terms + _each(sides.residual, R, R, 0.0)
        size = norm(R)
        if not size < math.inf:
            return size - size  # NaN: the step is taken, and the driver reports divergence
        accurate = size <= _ACCURACY * terms or _each(sides.loss, R, R, 0.0) <= _ACCURACY * terms
        if size == 0 or (iteration > 0 and size <= 2 * noise and accurate):
            return size
        if fresh and previous / 2 < size <= 1000 * noise:
            return size if accurate else math.inf
        idle = idle + 1 if abs(size - previous) <= noise else 0
        if idle == _IDLE_LIMIT:  # far above round-off, and the steps no longer move R
            break
        fresh = not p.factored or size > previous / 30
        previous = size
        if fresh:
            p.factored = _assemble(sides, M, k.diagonal)
        scale(-1.0, R, d)
        if p.factored:
            cholesky_solve(M, d)
        else:
            conjugate_gradients(product, 0.0, d, d, 1e-6, min(4 * d.size + 20, 2000), k)
        _each(sides.aim, d, d, 0.0)
        length = _search(sides, dot(d, R), dot(d, d))
        add_scaled(length, d, multiplier)
        _each(sides.move, d, d, length)
    return math.inf


@kernel
def _each(routines: Routines, x: Vector, out: Vector, t: float) -> float:
    total = 0.0
    for each in routines:
        total += call(each, x, out, t)
    return total


@kernel
def _assemble(sides: _Sides, M: Matrix, diagonal: Vector) -> bool:
    """Set the diagonal part, and factor the whole matrix if there is room for it."""
    fill(diagonal, 1.0)
    _each(sides.diagonal, diagonal, diagonal, 0.0)
    if M.size == 0:
        return False
    for i in range(diagonal.size):
        fill(M[i], 0.0)
    _each(sides.matrix, diagonal, diagonal, 0.0)
    for i in range(diagonal.size):
        M[i, i] = (M[i, i] + diagonal[i]) * (1 + 8 * EPSILON)
    return cholesky(M)


@kernel
def _search(sides: _Sides, start: float, curvature: float) -> float:
    """A length in (0, 1] near the zero of the increasing function t ↦ ⟨R(λ + t d), d⟩, by the Illinois rule."""
    bracket, t = unit_bracket(start), 1.0
    for trial in range(_SEARCH_LIMIT):
        slope = start + t * curvature
        for each in sides.slope:
            slope += call(each, None, None, t)
        if not abs(slope) > -0.01 * start or (trial == 0 and slope < 0) or not start < 0:
            return t
        bracket, t = narrow(bracket, t, slope)
    return t


@routine
def _aim(x: Vector, /, side: _Side) -> None:
    call(side.X.A.rmatvec, x, side.Atd)


@routine
def _move(t: float, /, side: _Side) -> None:
    add_scaled(-t * side.X.step[0], side.Atd, side.X.c)


@routine
def _add_residual(out: Vector, /, side: _Side) -> float:
    """Set z and Az, subtract σAz from `out`, and return the size of its round-off."""
    X = side.X
    X.prox_error[0] = call(X.prox, X.c, X.z, X.step[0])
    call(X.A.matvec, X.z, X.Az)
    add_scaled(-X.weight[0], X.Az, out)
    return X.weight[0] * side.gain * (EPSILON * (norm(X.c) + norm(X.z)) + X.step[0] * X.prox_error[0])


@routine
def _loss(side: _Side) -> float:
    """How far the error that c and an inner iteration leave in σAz exceeds the accuracy asked for."""
    X = side.X
    return X.weight[0] * side.gain * (EPSILON * norm(X.c) + X.step[0] * X.prox_error[0] - _ACCURACY * norm(X.z))


@routine
def _slope(t: float, /, side: _Side) -> float:
    """−σ⟨Aᵀd, z(t) − z(0)⟩"""
    X, trial = side.X, side.trial
    combine(1.0, X.c, -t * X.step[0], side.Atd, trial)
    call(X.prox, trial, trial, X.step[0])
    add_scaled(-1.0, X.z, trial)
    return -X.weight[0] * dot(side.Atd, trial)


@routine
def _add_product(x: Vector, out: Vector, /, side: _Side, image: Vector) -> None:
    X = side.X
    call(X.A.rmatvec, x, side.trial)
    call(side.jacobian, X.c, side.trial, X.step[0])
    call(X.A.matvec, side.trial, image)
    add_scaled(X.weight[0] * X.step[0], image, out)


@routine
def _product(x: Vector, out: Vector, /, parts: Routines) -> None:
    copy(x, out)
    _each(parts, x, out, 0.0)


@kernel
def _weigh(side: _Side, weights: Vector) -> None:
    """The diagonal of σ s J, for a separable h."""
    X = side.X
    fill(weights, X.weight[0] * X.step[0])
    call(side.jacobian, X.c, weights, X.step[0])


@routine
def _add_diagonal(out: Vector, /, side: _Side, entries: Vector) -> None:
    weights = side.trial
    _weigh(side, weights)
    for i in range(out.size):
        out[i] += weights[i] * entries[i] ** 2


@routine
def _add_columns(side: _Side, columns: Matrix, batch: Matrix, M: Matrix) -> None:
    """Only the columns of A that J does not zero take part."""
    weights, count = side.trial, 0
    _weigh(side, weights)
    for j in range(weights.size):
        if weights[j] > 0:
            scale(math.sqrt(weights[j]), columns[j], batch[count])
            count += 1
        if count == _GRAM_ROWS or j == weights.size - 1:
            add_gram(1.0, batch, count, M)
            count = 0


@routine
def _add_by_products(add_product: Routine, unit: Vector, M: Matrix) -> None:
    for i in range(unit.size):
        unit[i] = 1.0
        call(add_product, unit, M[i])
        unit[i] = 0.0
