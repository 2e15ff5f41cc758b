"""What the blocks of a sweep share. Each block updates g and r as it moves, so no block forms a whole product."""

from typing import NamedTuple

from pdcore.arrays import Vector
from pdcore.compiled import Scalars, kernel

HALVINGS = 200  # of one λ_t in one sweep. More mean that the subproblem has no finite answer


class SweepNumbers(Scalars):
    c: float
    inner_iterations: int
    exhausted: float  # how often a λ_t was halved because the inner solver ran out of trials


class SweepState(NamedTuple):
    z: Vector
    g: Vector  # the gradient of f's quadratic part, plus Aᵀp
    r: Vector  # Az − b
    xi: Vector  # the element of ∂h_t(z_t⁺) that each subproblem found
    v: Vector
    pull: Vector  # c Aᵀ(Az − b), after a sweep
    lam: Vector
    adaptive: bool
    now: SweepNumbers


@kernel
def falls_enough(decrease: float, lam: float, c: float, d_squared: float, Ad_squared: float, noise: float) -> bool:
    """(60). Without the allowance, round-off would halve λ down to zero near a stationary point."""
    return decrease + noise >= d_squared / (8 * lam) + c / 4 * Ad_squared
