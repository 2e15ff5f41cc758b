"""What a baseline's energy is allowed beyond the round-off of its own terms."""

from pdcore.notation import FunctionOracle, OperatorOracle, State, Value, norm
from pdcore.notation.restated import View
from pdcore.notation.sizes import size_of, uncertain


def mark(p: View, s: State, c: State, sigma: Value, tau_x: Value = 0, tau_y: Value = 0) -> None:
    """The new iterate is a sum of terms that may be far larger than itself, and carries their round-off.

    σ is the multiplier's step. A block with no step of its own comes from a subproblem with the penalty σ. The prox and
    the gradient of f(x − z) round at the size of z, however small x is.
    """
    images = p.A.operator.gain * (norm(s.x) + norm(c.x) + p.f.offset) + p.B.operator.gain * (norm(s.y) + p.g.offset)
    size = norm(s.multiplier) + norm(c.multiplier) + sigma * (images + norm(p.b))
    blocks = (p.f, p.A, s.x, c.x, tau_x), (p.g, p.B, s.y, c.y, tau_y)
    for f, A, x, _, tau in blocks:
        if isinstance(tau, int) and A.operator.gain:  # the multiplier balances the terms of that subproblem's gradient
            size = size + (f.smooth.lipschitz or 0) * (norm(x) + f.offset) / A.operator.gain
    uncertain(s.multiplier, size)
    for f, A, x, old, tau in blocks:
        gain = A.operator.gain
        if isinstance(tau, int):
            uncertain(x, norm(x) + f.offset + (size / (sigma * gain) if gain else 0))
        else:
            reach = norm(old) + f.offset
            uncertain(x, norm(x) + reach + tau * (gain * size + (f.smooth.lipschitz or 0) * reach))


def mark_old(s: State, c: State) -> None:
    """For a proof in which the old x is the answer of a prox too. Its terms were about as large as the new one's."""
    uncertain(c.x, size_of(s.x))


def subproblem(f: FunctionOracle, A: OperatorOracle, x: Value, lam: Value, rho: Value) -> Value:
    """How far x is from minimizing f + ⟨λ, A·⟩, as the norm of a subgradient. One prox is exact, and gives 0.

    It is measured here, by a proximal gradient step from x. What the inner solver reports plays no part.
    """
    if not f.size or (A.isometry and f.cheap_prox):
        return 0
    smooth, rest = (None, f) if f.cheap_prox and "gradient" not in f.provides else (f.smooth, f.nonsmooth)
    t = 1 / (rho * (A.norm or 1.0) ** 2 + ((smooth and smooth.lipschitz) or 0))
    return norm(x - rest.prox(x - t * (A.T @ lam + (smooth.gradient(x) if smooth else 0)), t)) / t


def prox(f: FunctionOracle) -> Value:
    """The same for a prox that is an inner iteration, which bounds its own error."""
    return 0 if not f.size or f.cheap_prox else f.prox_error()


def dual_prox(p: View, s: State, sigma: Value) -> Value:
    """That of y in the prox of h."""
    return subproblem(p.g, p.B, s.y, s.multiplier, sigma)
