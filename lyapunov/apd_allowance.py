"""What APD's energy is allowed beyond the round-off of its own terms."""

from typing import Any

from pdcore.notation import State, Value, norm
from pdcore.notation.sizes import roundoff, uncertain


def mark(p: Any, s: State, alpha: Value, theta: Value) -> None:
    """v is a difference of two x divided by α, and λ gets α/θ times a difference of products. Both carry more error.

    So does x⁺ = (x + αv⁺)/(1 + α): a long prox step cancels terms that are far larger than its answer.
    """
    reach = norm(p.b)
    for X in s.blocks:
        x, v, gamma = X.fields(s)
        size = norm(v) + X.f.offset + (0 if X.linearized else (norm(x) + X.f.offset) / alpha)
        size = size + alpha / ((1 + alpha) * gamma) * X.A.operator.gain * norm(s.multiplier)  # the prox's argument
        uncertain(v, size)
        uncertain(x, norm(x) + alpha / (1 + alpha) * size)
        reach = reach + X.A.operator.gain * size
    uncertain(s.multiplier, norm(s.multiplier) + alpha / theta * reach)


def inner(s: State, z: Any, alpha: Value, theta: Value) -> tuple[Value, Value]:
    """The effect of inner iterations on the energy, and on the residual.

    An error δ in a subgradient adds α‖δ‖‖v⁺ − x̂‖. An error e in the equation for λ̄ is one of Aᵀe in a subgradient,
    or one of e in λ⁺, which adds θ‖e‖(‖λ⁺ − λ̂‖ + ‖e‖). The round-off of an augmented subproblem is such an e.
    """
    e = s.inner_error
    allowance = theta * e * (norm(s.multiplier - z.multiplier) + e)
    for X in s.blocks:
        delta = 0 if X.linearized or X.f.cheap_prox else X.f.prox_error()
        if not X.coupling and s.coupling != "implicit":
            delta = delta + X.A.operator.gain * (e + roundoff(s.multiplier))
        allowance = allowance + alpha * delta * norm(X.fields(s)[1] - getattr(z, X.names[0]))
    return allowance, theta / (1 + alpha) * e
