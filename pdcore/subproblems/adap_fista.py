"""ADAP-FISTA, from Appendix B of Maia, Gutman, Monteiro and Silva, on one block's subproblem (59), that is on

    ψ_s(u) = λ L̂_c(u) + ‖u − z‖²/2,    ψ_n = λ h

From y = x = z, A = 0, τ = 1, it repeats, with M raised by the factor β until (87) holds:

    a  = (τ + √(τ² + 4τA(M − μ))) / (2(M − μ)),    x̃ = (A y + a x)/(A + a)
    y⁺ = prox_{ψ_n/M}(x̃ − ∇ψ_s(x̃)/M)                                                     (86)
    x⁺ = (μ a y⁺ + τ x − a (M − μ)(x̃ − y⁺))/(τ + aμ),    A⁺ = A + a,    τ⁺ = τ + aμ

It fails if ‖y⁺ − z‖² < χA⁺M‖y⁺ − x̃‖² (88), and succeeds once ‖u‖² ≤ σ‖y⁺ − z‖² (89), for
u = ∇ψ_s(y⁺) − ∇ψ_s(x̃) + M(x̃ − y⁺).
"""

import math
from typing import NamedTuple

import numpy as np

from pdcore.arrays import EPSILON, Vector
from pdcore.compiled import Routine, Scalars, call, kernel, routine
from pdcore.vectors import add_scaled, combine, copy, distance, dot, norm

BETA, MU, CHI = 1.2, 0.5, 0.001  # as in section 7
NOISE = 32 * EPSILON  # times the size of the terms: what a test forgives as round-off
LIMIT = 100_000  # trials. Running out of them counts as a failure
_CLOSE = 1e-6  # relative distance within which the trapezoid rule beats a difference of values


class BlockSample(NamedTuple):
    """L̂_c at one point of a block."""

    u: Vector
    gradient: Vector
    rest: Vector  # the gradient of the part of f that is not quadratic, and then its value. Empty if there is none


class FistaInput(Scalars):
    lam: float
    M0: float


def new_sample(size: int, has_rest: bool) -> BlockSample:
    return BlockSample(np.zeros(size), np.zeros(size), np.zeros((size + 1) * has_rest))


@kernel
def trapezoid_error(a: BlockSample, b: BlockSample) -> float:
    """L̂_c(b) − L̂_c(a) − ⟨∇L̂_c(a) + ∇L̂_c(b), b − a⟩/2, which is zero for a quadratic, and where it is all round-off."""
    n = a.rest.size - 1
    if n < 0:
        return 0.0
    error = b.rest[n] - a.rest[n]
    for i in range(n):
        error -= (a.rest[i] + b.rest[i]) * (b.u[i] - a.u[i]) / 2
    lost = abs(error) <= NOISE * (abs(a.rest[n]) + abs(b.rest[n])) or distance(a.u, b.u) <= _CLOSE * norm(a.u)
    return 0.0 if lost and math.isfinite(error) else error


@routine
def adap_fista(
    given: FistaInput,
    xi: Vector,
    z: Vector,
    tilde: BlockSample,
    new: BlockSample,
    at_tilde: Routine,
    at_new: Routine,
    prox: Routine | None,
    sigma: float,
    pivot: float,
    y: Vector,
    x: Vector,
) -> int:
    """Leave y⁺ in `new`, and in `xi` its subgradient of h. `at_tilde` and `at_new` fill in those samples.

    It returns the number of trials, negated if it failed.
    """
    lam, M, A, tau, n = given.lam, given.M0, 0.0, 1.0, z.size
    copy(z, y)
    copy(z, x)
    for trial in range(1, LIMIT):
        a = (tau + math.sqrt(tau**2 + 4 * tau * A * (M - MU))) / (2 * (M - MU))
        combine(A / (A + a), y, a / (A + a), x, tilde.u)
        call(at_tilde)
        for i in range(n):
            xi[i] = tilde.u[i] - (lam * tilde.gradient[i] + tilde.u[i] - z[i]) / M
        if prox:
            call(prox, xi, new.u, lam / M)
        else:
            copy(xi, new.u)
        call(at_new)

        gap = bend = moved = u_squared = 0.0
        for i in range(n):
            e, turn = new.u[i] - tilde.u[i], lam * (new.gradient[i] - tilde.gradient[i])
            gap += e * e
            bend += (turn + e) * e
            moved += (new.u[i] - z[i]) ** 2
            u_squared += (turn + e - M * e) ** 2
        excess = bend / 2 + lam * trapezoid_error(tilde, new)  # of ψ_s(y⁺) over its linearization at x̃
        at_round_off = gap <= NOISE**2 * (dot(xi, xi) + pivot**2)
        add_scaled(-1.0, new.u, xi)
        for i in range(n):
            xi[i] *= M / lam
        if not math.isfinite(excess):
            return -trial
        if at_round_off and math.sqrt(u_squared) <= 4 * NOISE * (lam * norm(new.gradient) + M * (norm(z) + pivot)):
            return trial  # u must be round-off too: if M is far too low, even a short move changes the gradient much
        if excess > (1 - CHI) * M / 2 * gap:  # (87)
            M *= BETA
            continue

        for i in range(n):
            x[i] = (MU * a * new.u[i] + tau * x[i] - a * (M - MU) * (tilde.u[i] - new.u[i])) / (tau + a * MU)
        A, tau = A + a, tau + a * MU
        copy(new.u, y)
        if moved < CHI * A * M * gap:  # (88)
            return -trial
        if u_squared <= sigma * moved:  # (89)
            return trial
    return -LIMIT
