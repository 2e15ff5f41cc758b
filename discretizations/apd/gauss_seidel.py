"""Successive multipliers, which section 6.3 leaves open. The step rule and the energy were derived for this library.

x takes the λ̄ of (39), and y the new multiplier, so both have an augmented subproblem, as in ADMM. With α = cθ, for any
c > 0 and with no operator norm, θ = 1/(1 + ck). The energy is in lyapunov/apd.py. It is known for exact blocks only.
It also allows a c that falls from one step to the next, but not one that rises.
"""

from discretizations.apd.weights import decay
from pdcore.notation import Oracles, State, Value


def step(p: Oracles, s: State) -> Value:
    return s.c * s.theta


def update(p: Oracles, s: State, alpha: Value) -> None:
    X, Y = (block.begin(s, alpha) for block in s.blocks)
    A, B, b, lam, rho = p.A, p.B, p.b, s.multiplier, alpha / s.theta

    x, v = X.solving(lam + rho * (B @ s.w - b), rho)  # (25a), (25b) with (39)
    y, w = Y.solving(lam + rho * (A @ v - b), rho)  # (25d), (25e) with λ⁺
    lam = lam + rho * (A @ v + B @ w - b)  # (25c)

    s.x, s.v, s.y, s.w, s.multiplier = x, v, y, w, lam
    decay(s, alpha)  # (24)
