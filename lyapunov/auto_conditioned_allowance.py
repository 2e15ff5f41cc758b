"""What the auto-conditioned energy is allowed beyond the round-off of its own terms."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pdcore.arrays import EPSILON, Vector
from pdcore.notation import FunctionOracle, State, Value, norm
from pdcore.notation.sizes import ROUNDOFF, uncertain
from pdcore.problem import Point

_RESOLVED = 1e-11  # a change in y beyond this share of its terms is not round-off
_GROWN = 10.0  # times the size of the start and of the comparison point


def start(p: Any, s: State, c: State) -> None:
    c.gap_error = c.prox_error = c.unseen = 0.0


def inexact(p: Any, s: State, c: State, z: Point) -> Value:
    """For step t. An error in a subgradient, from an inner iteration or from round-off, adds η times its norm times a
    distance. So does the error in y, and a move of y that is too small to count in L_A.
    """
    dual_move, y_error = norm(s.multiplier - c.multiplier), ROUNDOFF * _terms_of_y(p, s)
    slope = norm(p.linearized.gradient(z.x)) + (p.linearized.lipschitz or 0.0) * (norm(s.x_tilde) + norm(z.x))
    force = p.gain * norm(c.multiplier) + slope
    _mark(p.exact, s.x, s.eta * force)
    if p.B.operator.gain:
        _mark(p.g, s.y, (s.tau + s.mu_d) * _terms_of_y(p, s) / p.B.operator.gain)
    prox_error = _inner(p.exact) + ROUNDOFF * force
    in_x = norm(s.x_bar - z.x) + norm(s.x - c.x_bar) + norm(s.x - c.x)
    allowance = s.eta * (c.gap_error + (prox_error + c.prox_error + c.unseen) * in_x)
    in_r = (s.tau + s.mu_d) * (norm(s.multiplier - z.multiplier) + dual_move + y_error)
    c.gap_error = _inner(p.g, p.B.isometry) * norm(s.y - z.y) + y_error * (in_r + norm(p.B @ (s.y - z.y)))
    c.prox_error, c.unseen = prox_error, p.gain * np.minimum(dual_move, 2 * y_error)
    return allowance


def _mark(f: FunctionOracle, x: Value, reach: Value) -> None:
    """The prox of a piecewise f is exact for a nearby argument. Another rounds at the size of its argument."""
    uncertain(x, norm(x) + f.offset + (reach if f.function.piecewise is None else 0))


def growth_test(read: Callable[[str], Vector], z: Point) -> Callable[[], bool]:
    """Whether the iterates have grown. W cannot tell: at rest it is their squared round-off times the growing ητ."""
    limits = {name: _GROWN * max(norm(read(name)), norm(part)) for name, part in z._asdict().items()}
    return lambda: not all(norm(read(name)) <= limit for name, limit in limits.items())


def _inner(f: FunctionOracle, isometry: Any = True) -> Value:
    return 0 if not f.size or (f.cheap_prox and isometry) else f.prox_error()


def _terms_of_y(p: Any, s: State) -> Value:
    w = norm(s.y) + p.g.offset
    reach = norm(p.b) + p.gain * norm(s.x) + p.B.operator.gain * w + s.mu_d * norm(s.centre)
    return norm(s.multiplier) + reach / (s.tau + s.mu_d)


def believed(p: Any, s: State) -> Value:
    """The scheme's L_f, as far as the declared constant, which quotients near round-off may exceed a bit."""
    L = p.linearized.lipschitz
    return s.local_lipschitz if L is None else np.minimum(s.local_lipschitz, 1.1 * L)


def at_most_and_at_least(p: Any, s: State, c: State, L_A: Value) -> tuple[Value, Value]:
    """What a scheme may take for L_A, since it may count a move of y that is round-off as none."""
    move, y = norm(s.multiplier - c.multiplier), norm(s.multiplier)
    sure = move > np.minimum(_RESOLVED * _terms_of_y(p, s), 1e-7 * y)
    return np.where(move > 4 * EPSILON * y, L_A, 0), np.where(sure, L_A, 0)
