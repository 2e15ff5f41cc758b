"""The search for a proof's multipliers, by semidefinite programs. Its answers count only once `holds` accepts them.

A true claim is often tight, so that no multipliers are strictly feasible and a solver's answer is always a little
wrong. So the tight directions are first removed, exactly. Then the least eigenvalue of the blocks is maximized. A
margin that is too small for the solver is magnified: coordinates are changed until its last answer is the identity.
"""

import decimal
import itertools
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lyapunov.proofs.trusted.algebra import Combination, Span, combine, evaluate
from lyapunov.proofs.trusted.check import Block, holds
from pdcore.arrays import Array, Vector

_RESOLUTION = 1e-7  # of the solver
_DIGITS = 80
_ROUNDS = 4
Tight = Iterable[tuple[Combination, Combination]]  # states at which a claim is an equality, with the operators' gains


class Answer(NamedTuple):
    margin: float
    variables: Vector
    duals: list[Array]
    settled: bool = True  # whether the solver reached a verdict. If not, the variables may still pass the exact check


def null_vectors(blocks: Sequence[Block], tight: Tight) -> list[list[Combination]]:
    """For each block, the vectors that it must annihilate in every proof."""
    nulls: list[list[Combination]] = [[] for _ in blocks]
    for z, gains in tight:
        for block, found in zip(blocks, nulls, strict=True):
            if block.kind == "norm" and not gains[block.about.name[0]]:
                found.append({i: c for i, (x, _) in enumerate(block.about.pairs()) if (c := evaluate(x, z))})
            elif block.kind in ("squares", "value"):
                found.append({i: z[leaf] for i, leaf in enumerate(block.about) if z.get(leaf)})
    return nulls


def multipliers(blocks: Sequence[Block], nulls: Sequence[list[Combination]], zooms: int) -> Combination | None:
    """Values of the variables that pass the exact check. Else None if there are clearly none, and {} if it is close."""
    equations, kept = Span(), []
    for block, null in zip(blocks, nulls, strict=True):
        span = Span(null)
        kept.append([i for i in range(len(block.matrix)) if i not in span.rows])
        for vector, row in itertools.product(span.rows.values(), block.matrix):
            equations.add(combine((c, row[j]) for j, c in vector.items()))
    for round_ in range(_ROUNDS):
        while zero := [(b, i) for b, B in enumerate(blocks) for i in kept[b] if not equations.reduce(B.matrix[i][i])]:
            for b, i in zero:  # a zero on the diagonal zeroes its row
                kept[b].remove(i)
                for entry in blocks[b].matrix[i]:
                    equations.add(entry)
        if any(block.kind == "positive" and not rows for block, rows in zip(blocks, kept, strict=True)):
            return {}
        alive = [(block, rows) for block, rows in zip(blocks, kept, strict=True) if rows]
        reduced = [
            [[equations.reduce(B.matrix[i][j]) if i <= j else {} for j in rows] for i in rows] for B, rows in alive
        ]
        for zoom, (answer, values) in enumerate(_magnified(reduced, zooms)):
            for pivot, row in reversed(equations.rows.items()):
                values[pivot] = -evaluate(row, values)
            if answer.margin > -_RESOLUTION and holds(blocks, values):
                return values
            if answer.margin < -_RESOLUTION and (zoom or round_ or answer.margin < -100 * _RESOLUTION):
                return {} if zoom or round_ or not answer.settled else None
        # The dual names the multipliers that every proof leaves out.
        duals = zip(alive, answer.duals, strict=True)
        unused = [(B, rows[0]) for (B, rows), dual in duals if dual.size == 1 and dual.item() > 1e-4]
        if not [equations.add(B.matrix[i][i]) for B, i in unused if B.kind != "positive"]:
            return {}
    return {}


def _magnified(matrices: list[list[list[Combination]]], zooms: int) -> Iterable[tuple[Answer, Combination]]:
    """Attempts to make all the matrices definite: the first in doubles, and the later ones with many digits."""
    names, stacks = stacked(matrices, float)
    scales, weights = balance(stacks)
    stacks = [M * d * d[:, None] * weights[:, None, None] for M, d in zip(stacks, scales, strict=True)]
    U, sizes, _ = np.linalg.svd(_rows(stacks), full_matrices=False)
    change = (U / np.maximum(sizes, 1e-300)).T[sizes > 1e-13 * sizes[0]]
    floats, change = [np.tensordot(change, M, 1) for M in stacks], change * weights
    congruences, big = [np.diag(d) for d in scales], np.vectorize(decimal.Decimal, otypes=[object])
    for zoom in range(zooms + 1):
        if zoom:
            with decimal.localcontext(prec=_DIGITS):
                if zoom == 1:
                    stacks = stacked(matrices, lambda c: decimal.Decimal(c.numerator) / c.denominator)[1]
                    change = big(np.eye(len(names)))
                stacks, change = _orthonormal(
                    [W.T @ M @ W for M, W in zip(stacks, map(big, congruences), strict=True)], change
                )
            floats = [M.astype(float) for M in stacks]
        answer = solve(floats, [True] * len(floats), np.sum([np.einsum("vii", M) for M in floats], axis=0))
        if not np.isfinite(answer.variables).all():
            yield answer._replace(margin=-np.inf), {}
            return
        with decimal.localcontext(prec=_DIGITS):
            values = (big(answer.variables) if zoom else answer.variables) @ change
        yield answer, dict(zip(names, map(Fraction, values), strict=True))
        spectra = [np.linalg.eigh(np.tensordot(answer.variables, M, 1)) for M in floats]
        steps = [V / np.sqrt(np.abs(d) + _RESOLUTION) for d, V in spectra]
        congruences = steps if zoom else [D @ W for D, W in zip(congruences, steps, strict=True)]


def stacked(matrices: Sequence[list[list[Combination]]], number: Any) -> tuple[list[Any], list[Array]]:
    """The variables, and for each matrix the coefficients of each variable. Only upper triangles are read."""
    index = {name: i for i, name in enumerate({name: 0 for M in matrices for row in M for e in row for name in e})}
    stacks = [np.full((len(index), len(M), len(M)), number(Fraction(0))) for M in matrices]
    for M, stack in zip(matrices, stacks, strict=True):
        for i, j in itertools.combinations_with_replacement(range(len(M)), 2):
            for name, c in M[i][j].items():
                stack[index[name], i, j] = stack[index[name], j, i] = number(c)
    return list(index), stacks


def balance(stacks: Sequence[Array], rounds: int = 4) -> tuple[list[Vector], Vector]:
    """A diagonal congruence for each matrix, and a scale for each variable, that bring the entries near 1."""
    scales, weights = [np.ones(M.shape[1]) for M in stacks], np.ones(len(stacks[0]))
    for _ in range(rounds):
        for M, d in zip(stacks, scales, strict=True):
            size = (np.abs(np.diagonal(M, axis1=1, axis2=2)) * weights[:, None]).max(axis=0) * d * d
            d *= np.where(size > 0, size, 1) ** -0.25
        size = np.max(
            [np.abs(M * d * d[:, None]).max(axis=(1, 2)) for M, d in zip(stacks, scales, strict=True)], axis=0
        )
        weights *= np.where(size > 0, size * weights, 1) ** -0.5
    return scales, weights


def _rows(stacks: Sequence[Array]) -> Array:
    """For each variable, the lower triangles, row by row."""
    return np.hstack([M[:, *np.tril_indices(M.shape[1])] for M in stacks])


def _matrices(rows: Array, orders: Sequence[int]) -> list[Array]:
    stacks, start = [np.empty((len(rows), n, n), rows.dtype) for n in orders], 0
    for M in stacks:
        i, j = np.tril_indices(M.shape[1])
        M[:, i, j] = M[:, j, i] = rows[:, start : (start := start + i.size)]
    return stacks


def _orthonormal(stacks: list[Array], change: Array) -> tuple[list[Array], Array]:
    """New variables, by Gram and Schmidt. Those that depend on others are dropped."""
    rows = _rows(stacks)
    n, done = rows.shape[1], list[Array]()
    for row in np.hstack([rows, change]):
        before = row[:n] @ row[:n]
        for other in done:
            if c := other[:n] @ row[:n]:
                row = row - c * other
        if (size := row[:n] @ row[:n]) > before / 10**100:
            done.append(row / size.sqrt())
    return _matrices(np.array(done)[:, :n], [M.shape[1] for M in stacks]), np.array(done)[:, n:]


def solve(stacks: Sequence[Array], shifted: Sequence[bool], total: Vector) -> Answer:
    """The largest δ for which each matrix is ⪰ δI, or ⪰ 0 if it is not `shifted`, while ⟨total, variables⟩ = 1."""
    import clarabel

    orders, count = [M.shape[1] for M in stacks], len(total) + 1
    diagonal = _rows([np.eye(n)[None] for n in orders])[0]
    weight = np.where(diagonal, 1, np.sqrt(2))
    shift = diagonal * np.repeat(shifted, [n * (n + 1) // 2 for n in orders])
    A = np.vstack([np.append(total, 0), np.column_stack([-(_rows(stacks) * weight).T, shift])])
    cones = [clarabel.PSDTriangleConeT(n) if n > 1 else clarabel.NonnegativeConeT(1) for n in orders]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.chordal_decomposition_enable = False, 1, False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    # The data are scaled already. With less regularization, the first factorizations often break down.
    settings.equilibrate_enable, settings.static_regularization_constant = False, 1e-7
    data = sp.csc_matrix((count, count)), -np.eye(count)[-1], sp.csc_matrix(A), np.eye(1, len(A))[0]
    x = None
    try:
        found = clarabel.DefaultSolver(*data, [clarabel.ZeroConeT(1), *cones], settings).solve()
        x, z, status = np.array(found.x), np.array(found.z), str(found.status).removeprefix("Almost")
    except BaseException as error:  # a failed eigenvalue routine comes as a panic of Rust's, which is no Exception
        if type(error).__name__ != "PanicException":
            raise
        status = "NumericalError"
    if x is None or status.endswith("Infeasible"):
        x, z = np.full(count, np.nan), np.full(len(A), np.nan)  # a certificate of infeasibility is no answer
    duals = [M[0] for M in _matrices(z[None, 1:] / weight, orders)]
    return Answer(x[-1], x[:-1], duals, status in ("Solved", "PrimalInfeasible"))
