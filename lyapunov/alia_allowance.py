"""What ALiA's energy is allowed beyond the round-off of its own terms. None of it needs a norm or a constant."""

import math

import numpy as np

from pdcore.arrays import EPSILON, Vector
from pdcore.notation import FunctionOracle, Oracles, State, Value, norm
from pdcore.notation.sizes import ROUNDOFF, uncertain
from pdcore.operators.spectrum import probe
from pdcore.problem import Point

_UNDERFLOW = 1e-280  # squares below this have lost their digits


def mark(p: Oracles, s: State, z: Point) -> None:
    """The sizes of the terms in a prox, and in a smooth part, by its curvature at the comparison point."""
    for f, x in ((p.f.nonsmooth, s.x), (p.g.nonsmooth, s.y)):
        uncertain(x, norm(x) + f.offset)
    for f, x, x_hat in ((p.f.smooth, s.x, z.x), (p.g.smooth, s.y, z.y)):
        if not f.is_zero:
            length = norm(x) + norm(x_hat)
            slope = norm(f.gradient(x)) + _curvature(f, x_hat) * length
            uncertain(f.gradient(x), slope)
            uncertain(f(x), abs(f(x)) + slope * length)


def _curvature(f: FunctionOracle, x: Vector) -> float:
    h = 1e-6 * (norm(x) or 1.0)
    curvature = float(norm(f.gradient(x + h * probe(x.size)) - f.gradient(x)) / h)
    return curvature if math.isfinite(curvature) else 0.0


def start(p: Oracles, s: State, c: State) -> None:
    c.travelled = c.last_error = c.last_move = 0.0


def inexact(p: Oracles, s: State, c: State, z: Point, moved: Value) -> Value:
    """An error in a subgradient, of this step or the last, adds γ times its norm times the distances in z.

    It comes from an inner iteration, from the round-off of the prox's argument, and from Aᵀu, which the scheme updates
    and so rounds at each step. An error in Δu adds γ times its norm times the distances in u.
    """
    gains, u = (p.A.operator.gain, p.B.operator.gain), s.multiplier
    travelled = c.travelled + norm(u) + norm(c.multiplier)
    error = sum(0 if f.nonsmooth.is_zero or f.nonsmooth.cheap_prox else f.prox_error() for f in (p.f, p.g))
    error += ROUNDOFF * (norm(c.slope_x) + norm(c.slope_y)) + sum(gains) * (ROUNDOFF * norm(u) + EPSILON * travelled)
    in_z = norm(s.x - z.x) + norm(s.y - z.y) + np.sqrt(moved) + s.phi * c.last_move
    reach = norm(p.b) + gains[0] * (norm(s.x) + norm(z.x)) + gains[1] * (norm(s.y) + norm(z.y)) + sum(gains) * in_z
    in_u = norm(u - z.multiplier) + norm(u - c.multiplier)
    allowance = s.gamma * ((error + c.last_error) * in_z + ROUNDOFF * reach * in_u) + _UNDERFLOW
    c.travelled, c.last_error, c.last_move = travelled, error, np.sqrt(moved)
    return allowance
