"""What may happen between steps. Each step is still the paper's, so the certificate still applies."""

import functools

import numpy as np

from discretizations.restarts import Epoch, rebalanced, restart_is_due
from pdcore.arrays import Vector
from pdcore.compiled import Routine, call, routine
from pdcore.method import Signal
from pdcore.notation import Oracles, State, Stepper, Value, norm, rule
from pdcore.residuals import Measures

_TEST_EVERY, _RETRIES = 20, 8


@rule
def balance(weight: float, dual_move: float, primal_move: float) -> float:
    return rebalanced(weight, dual_move, primal_move)


def hold(p: Oracles, s: State, theta_min: float) -> Value:
    """Hold θ at `theta_min`. The scheme becomes a proximal point method, before round-off divided by θ takes over."""
    low, lift = s.theta < theta_min, np.maximum(theta_min / s.theta, 1)
    for X in s.blocks:  # undo the last decay of γ towards μ
        gamma = X.gamma(s)
        setattr(s, X.names[2], np.where(low, np.maximum(gamma, X.mu + lift * (gamma - X.mu)), gamma))
    s.theta = np.maximum(s.theta, theta_min)
    return low


def anchor(s: State) -> None:
    """Remember the point and the weights of a start."""
    s._multiplier = s.multiplier.copy()
    if s.coupling == "gauss-seidel":
        s._c = s.c
    for X in s.blocks:
        x, _, gamma = X.fields(s)
        setattr(s, f"_{X.names[0]}", x.copy())
        setattr(s, f"_{X.names[2]}", gamma)


def from_rest(p: Oracles, s: State) -> None:
    """Begin anew with θ = 1, and with γ₀ and β₀ balanced by how far each variable has moved."""
    for X in s.blocks:
        x, v, gamma = X.names
        moved = norm(getattr(s, x) - getattr(s, f"_{x}"))
        weight = balance(np.sqrt(getattr(s, f"_{gamma}")), norm(s.multiplier - s._multiplier), moved)
        setattr(s, gamma, weight**2)
        setattr(s, v, getattr(s, x).copy())
    s.theta = 1.0
    if s.coupling == "gauss-seidel":  # retries may have cut it
        s.c = s._c
    anchor(s)


def bind_restarts(stepper: Stepper, theta_min: float, measure: Routine | None) -> Routine | None:
    """With a `measure`, restart whenever the residuals call for it."""
    floor = stepper.kernel(functools.partial(hold, theta_min=theta_min)) if theta_min else None
    if measure is None:
        return floor
    return _restart.bind(stepper.kernel(from_rest), floor, measure, Measures().array, Epoch())


@routine
def _restart(reset: Routine, floor: Routine | None, measure: Routine, m: Vector, epoch: Epoch) -> float:
    epoch.age += 1
    epoch.total += 1
    if epoch.total % _TEST_EVERY == 0:
        call(measure, m, m)
        if restart_is_due(epoch, m[1] + m[2]):
            call(reset)
            return 1.0
    return call(floor)


@routine
def retrying(step: Routine, share: Vector, retries: Vector) -> float:
    """Never advance from a subproblem that was not solved: take a smaller `share` of the step, and try again."""
    share[0], signal = 1.0, 0.0
    for _ in range(_RETRIES + 1):
        signal = call(step)
        if signal != Signal.STALLED.value:
            break
        share[0], retries[0] = share[0] / 4, retries[0] + 1
    return signal
