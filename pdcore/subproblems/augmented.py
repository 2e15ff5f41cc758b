"""The subproblem of ADMM: z = argmin h(z) + ⟨p, Bz⟩ + ρ‖Bz − c‖²/2, for any ρ > 0 at each call.

Only q = p − ρc matters. A solver is called as ``call(solver, q, z, ρ)``, with a guess in z. It returns the norm of its
error as a subgradient, that is of some e ∈ ∂h(z) + Bᵀ(q + ρBz).

    BᵀB = aI, a > 0       one prox, and one product with Bᵀ
    h quadratic, small    one product with Bᵀ, and a solve in a basis that makes ∇²h and BᵀB diagonal together
    h quadratic, large    conjugate gradients
    otherwise             accelerated proximal gradient steps, down to round-off or to a limit on their number;
                          for a coordinatewise h, in units that give the columns of B one length

A step moves z by at most |∂h|/(ρ‖B‖²) along the null space of B, so a guess that lies far out there is not brought back
within the limit. If the work allows, the iteration is then repeated with a ρ that starts small and rises to its value.
"""

import math
from typing import NamedTuple

import numpy as np

from pdcore.arrays import EPSILON, Vector
from pdcore.compiled import Routine, call, kernel, routine
from pdcore.errors import ProblemError
from pdcore.functions.hessians import is_quadratic
from pdcore.functions.piecewise import Piecewise, form
from pdcore.linear_solves import Krylov, conjugate_gradients, krylov
from pdcore.operators.base import Operator, Products
from pdcore.operators.matrices import Dense
from pdcore.operators.structured import Diagonal
from pdcore.problem import Term
from pdcore.vectors import add_scaled, combine, copy, distance, norm, scale, squared_distance

_DECOMPOSE_UP_TO = 1000  # variables
# One call takes about this many multiplications, so that Ctrl-C is heard, but no fewer or more inner steps than these.
# The next call goes on from where it stopped.
_WORK, _FEWEST, _MOST = 8e8, 50, 5000
_STAGES = 16  # the most tenfold rises of ρ. Each takes a tenth of the limit
_UNEVEN = 10.0  # the ratio of two columns' lengths from which they are evened out
_FAR = 2.0**100  # so far out that a quadratic's linear term costs its gradient no digits


class _Normal(NamedTuple):
    """What it takes to evaluate ∇h₁(z) + Bᵀq + ρBᵀBz, for h₁ the part of h that is used by its gradient."""

    B: Products
    gradient: Routine | None
    Btq: Vector
    Bz: Vector
    work: Vector


def bind_augmented(term: Term) -> Routine | None:
    """The solver for a term's function h and operator B, or None if the term has no variables."""
    h, B, n = term.function, term.operator, term.size
    if not n:
        return None
    if B.isometry and "prox" in h.provides:
        return _one_prox.bind(B.bind(), h.bind("prox", term.shape), B.isometry, np.empty(n))
    quadratic = is_quadratic(h)
    smooth, rest = (None, h) if h.cheap_prox and B.norm and not quadratic else h.split()  # B sets the scale
    gradient = smooth.bind("gradient", term.shape) if smooth else None
    normal = _Normal(B.bind(), gradient, np.zeros(n), np.empty(B.shape[0]), np.empty(n))
    entries = 0 if B.entries is None else B.entries.size
    limit = int(np.clip(_WORK / (2 * entries + 20 * sum(B.shape)), _FEWEST, _MOST))
    if quadratic:
        return _bind_linear(normal, limit)
    if smooth is not None and smooth.lipschitz is None:
        raise ProblemError(
            f"the subproblem in {term.name} is an inner iteration, which needs the Lipschitz constant of the gradient "
            f"of {smooth!r}; pass lipschitz= to Custom"
        )
    if h.piecewise is not None and B.entries is not None:
        lengths = np.sqrt(np.ravel((B.entries * B.entries).sum(axis=0)))
        if lengths.max() > _UNEVEN * lengths.min(where=lengths > 0, initial=math.inf):
            return _bind_rescaled(h.piecewise, B, np.where(lengths > 0, lengths, lengths.max()), normal, limit)
    prox = rest.bind("prox", term.shape) if rest else None
    return _bind_iteration(normal, prox, (smooth and smooth.lipschitz) or 0.0, B, limit)


def _bind_iteration(normal: _Normal, prox: Routine | None, lipschitz: float, B: Operator, limit: int) -> Routine:
    ahead, new, other = np.empty((3, B.shape[1]))
    whole, stage = (_iterate.bind(normal, prox, lipschitz, B.norm**2, n, ahead, new) for n in (limit, limit // 10))
    if limit < _MOST or not B.norm:
        return whole
    return _continued.bind(whole, stage, normal.Btq, lipschitz, B.norm**2, other, np.empty(B.shape[0]))


def _bind_rescaled(h: Piecewise, B: Operator, d: Vector, normal: _Normal, limit: int) -> Routine:
    """The inner iteration on u = dz, entry by entry."""
    even, u = B @ Diagonal(1 / d), np.empty(d.size)
    h = form(h.centre * d, h.curvature / d**2, h.left / d, h.right / d, h.lower * d, h.upper * d, h.offset)
    solver = _bind_iteration(normal._replace(B=even.bind()), h.bind("prox", d.size), 0.0, even, limit)
    return _rescaled.bind(solver, d, d.max(), u)


@routine
def _rescaled(x: Vector, out: Vector, t: float, /, solver: Routine, d: Vector, longest: float, u: Vector) -> float:
    for i in range(u.size):
        u[i] = d[i] * out[i]
    error = call(solver, x, u, t)
    for i in range(u.size):
        out[i] = u[i] / d[i]
    return longest * error


def _bind_linear(normal: _Normal, limit: int) -> Routine:
    n = normal.work.size
    at_zero, work = np.empty(n), np.empty(n)
    call(normal.gradient, np.zeros(n), at_zero)
    product = _product.bind(normal, at_zero)
    if n > _DECOMPOSE_UP_TO:
        return _by_krylov.bind(normal, product, limit, work, krylov(n))
    H, K = np.empty((2, n, n))
    for unit, row_of_H, row_of_K in zip(np.eye(n), H, K, strict=True):
        product(unit, row_of_H, 0.0)
        normal.B.matvec(unit, normal.Bz)
        normal.B.rmatvec(normal.Bz, row_of_K)
    # On the range of G = H + sK, scaled to a unit diagonal, find W with WᵀGW = I and WᵀKW diagonal.
    G = H + (np.trace(H) / np.trace(K) if np.trace(H) and np.trace(K) else 1.0) * K
    units = np.where(G.diagonal() > 0, G.diagonal(), 1.0) ** -0.5
    values, vectors = np.linalg.eigh(units[:, None] * G * units)
    kept = values > n * EPSILON * values[-1]
    W = units[:, None] * vectors[:, kept] / np.sqrt(values[kept])
    W = W @ np.linalg.eigh(W.T @ K @ W)[1]
    of_H, of_K = (np.maximum(np.einsum("ij,ij->j", W, M @ W), 0.0) for M in (H, K))
    basis, gram = (Dense(np.asfortranarray(M)).bind() for M in (W, K))
    return _by_basis.bind(normal, gram.matvec, basis, of_H, of_K, at_zero, work, np.empty(of_H.size))


@routine
def _one_prox(x: Vector, out: Vector, t: float, /, B: Products, prox: Routine, a: float, Btq: Vector) -> float:
    call(B.rmatvec, x, Btq)
    scale(-1 / (t * a), Btq, Btq)
    return call(prox, Btq, out, 1 / (t * a))


@kernel
def _add_penalty(f: _Normal, z: Vector, rho: float, out: Vector) -> None:
    call(f.B.matvec, z, f.Bz)
    call(f.B.rmatvec, f.Bz, f.work)
    add_scaled(rho, f.work, out)


@kernel
def _slope(f: _Normal, z: Vector, rho: float, out: Vector) -> None:
    copy(f.Btq, out)
    if f.gradient:
        call(f.gradient, z, f.work)
        add_scaled(1.0, f.work, out)
    _add_penalty(f, z, rho, out)


@routine
def _product(x: Vector, out: Vector, t: float, /, f: _Normal, at_zero: Vector) -> None:
    """out = (∇²h + t BᵀB) x"""
    scale(_FAR, x, f.work)
    call(f.gradient, f.work, out)
    for i in range(x.size):
        out[i] = (out[i] - at_zero[i]) / _FAR
    if t:
        _add_penalty(f, x, t, out)


@routine
def _by_basis(
    x: Vector,
    out: Vector,
    t: float,
    /,
    f: _Normal,
    gram: Routine,
    W: Products,
    of_H: Vector,
    of_K: Vector,
    at_zero: Vector,
    error: Vector,
    c: Vector,
) -> float:
    call(f.B.rmatvec, x, f.Btq)
    combine(-1.0, f.Btq, -1.0, at_zero, f.work)
    call(W.rmatvec, f.work, c)
    for i in range(c.size):
        c[i] /= of_H[i] + t * of_K[i]
    call(W.matvec, c, out)
    call(f.gradient, out, error)
    call(gram, out, f.work)
    for i in range(out.size):
        error[i] += f.Btq[i] + t * f.work[i]
    return norm(error)


@routine
def _by_krylov(
    x: Vector, out: Vector, t: float, /, f: _Normal, product: Routine, limit: int, d: Vector, k: Krylov
) -> float:
    call(f.B.rmatvec, x, f.Btq)
    _slope(f, out, t, d)
    # Round-off leaves part of the slope outside the range of a singular matrix, so stop well above it.
    noise = 100 * EPSILON * (norm(f.Btq) + t * norm(f.work))
    if norm(d) > noise:
        conjugate_gradients(product, t, d, d, max(noise / norm(d), 1e-13), limit, k)
        add_scaled(-1.0, d, out)
        _slope(f, out, t, d)
    return norm(d)


@routine
def _iterate(
    x: Vector,
    out: Vector,
    t: float,
    /,
    f: _Normal,
    prox: Routine | None,
    lipschitz: float,
    norm_squared: float,
    limit: int,
    ahead: Vector,
    new: Vector,
) -> float:
    z, L = out, (lipschitz + t * norm_squared) or 1.0
    call(f.B.rmatvec, x, f.Btq)
    copy(z, ahead)
    error, best, age, idle = 0.0, math.inf, 0, 0
    for _ in range(limit):
        _slope(f, ahead, t, new)
        combine(1.0, ahead, -1 / L, new, new)
        error = call(prox, new, new, 1 / L)
        change = distance(new, ahead)
        error += L * change
        age = 0 if squared_distance(ahead, z) > change**2 + squared_distance(new, z) else age + 1
        combine(1 + age / (age + 3), new, -age / (age + 3), z, ahead)
        copy(new, z)
        noise = EPSILON * (norm(z) + norm(f.Btq) / L)
        best, idle = (change, 0) if change < best else (best, idle + 1)
        if not change > 4 * noise or (idle > 20 and change < 1000 * noise):
            break
    return error


@routine
def _continued(
    x: Vector,
    out: Vector,
    t: float,
    /,
    whole: Routine,
    stage: Routine,
    Btq: Vector,
    lipschitz: float,
    norm_squared: float,
    z: Vector,
    q: Vector,
) -> float:
    """Short of round-off, go on from a ρ so small that one step is as long as z. Keep the better of the answers."""
    error = call(whole, x, out, t)
    force = (lipschitz + t * norm_squared) * norm(out)
    if not (error > 1000 * EPSILON * (force + norm(Btq)) and force > 10 * error):
        return error
    copy(out, z)
    for j in range(int(min(math.log10(force / error), _STAGES)), 0, -1):
        scale(0.1**j, x, q)
        call(stage, q, z, 0.1**j * t)
    other = call(whole, x, z, t)
    if other < error:
        copy(z, out)
    return min(error, other)
