"""The round-off of an energy whose formula cannot be seen, measured by calling it near the state.

There are three signs of it. A difference such as f − f* is a multiple of the last digit of f, however small it is,
which shows in its lowest set bit. A sensitive energy changes when the state moves by a few last digits.
And where a smooth term hides both, the energy is rough along a short line: its high differences do not vanish.
"""

import copy
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pdcore.arrays import EPSILON, Vector
from pdcore.errors import ProblemError
from pdcore.notation.sizes import ROUNDOFF

_MARGIN = 16.0  # over the noise that a few calls show
_NUDGE = 4 * EPSILON


def terms_of(value: Any, name: str = "the energy") -> Vector:
    array = np.asarray(value)
    if array.dtype.kind not in "fiu" or not array.size:
        raise ProblemError(f"{name} must be a real number, not {value!r:.60}")
    return array.astype(np.float64).ravel()


def nudged(state: Any, share: float, rng: np.random.Generator, scale: float = 0.0, depth: int = 4) -> Any:
    """A copy with each float in it moved at random, by up to this share of its own size plus `scale`."""
    if isinstance(state, float | np.floating) or (isinstance(state, np.ndarray) and state.dtype.kind == "f"):
        value: Any = state
        draw = rng.random(np.shape(state)) - 0.5
        digits = max(share, 4 * float(np.finfo(np.result_type(state)).eps))
        change = digits * (abs(value) + scale) * (draw + np.copysign(0.5, draw))
        return (state + change).astype(state.dtype) if isinstance(state, np.ndarray) else type(state)(state + change)

    def inner(part: Any) -> Any:
        return nudged(part, share, rng, scale, depth - 1) if depth else part

    if isinstance(state, tuple | list):
        return getattr(type(state), "_make", type(state))([inner(part) for part in state])
    if type(state) is dict:
        return {key: inner(part) for key, part in state.items()}
    if isinstance(getattr(state, "__dict__", None), Mapping) and not callable(state) and not _is_ours(state):
        twin = copy.copy(state)
        if twin is not state:
            vars(twin).update({name: inner(part) for name, part in vars(state).items()})
        return twin
    return state


def _is_ours(value: Any) -> bool:
    return type(value).__module__.startswith(("pdcore.", "scipy.", "numpy"))


class Excuse:
    """A measured allowance. Measuring is dear, so it is kept for as long as the energy stays about the same."""

    def __init__(self) -> None:
        self._energy, self._allowance, self._failed = math.nan, 0.0, False

    def __call__(self, energy: float, needed: float, measure: Callable[[], float]) -> float:
        if not abs(energy - self._energy) <= max(abs(self._energy) / 2, self._allowance):
            self._allowance = 0.0
        if needed > self._allowance and not self._failed:  # after one violation the verdict is settled
            self._energy, self._allowance = energy, measure()
            self._failed = needed > self._allowance
        return self._allowance


class Noise:
    """`at_solution`, if given, returns the energy's terms with the solution moved by its likely error."""

    def __init__(self, at_solution: Callable[[], Any] | None = None) -> None:
        self._at_solution = at_solution

    @staticmethod
    def at_least(size: float) -> float:
        return ROUNDOFF * size + 1e-300

    def measure(self, terms: Any, again: Callable[..., Any], fallback: float) -> float:
        """The allowance for one energy. ``again(share, rng)`` gives its terms with the state `nudged` by that share.

        The `fallback` serves if no move changes the energy. It also limits the effect of the solution's error, unless
        that is the whole energy.
        """
        here, rng = terms_of(terms), np.random.default_rng(0)
        if not np.isfinite(here).all():
            return 0.0
        far = [self._attempt(here, again, share, rng) for share in (1e-9, 1e-5, 0.3)]
        responds = np.any(np.array(far) != here, axis=0)
        if not responds.any():
            return fallback
        grain = np.array([min(map(_lowest_bit, column)) for column in np.transpose([here, *far])])
        change, share = np.zeros(here.size), _NUDGE
        while share < 1e-6 and (responds & (change == 0)).any():  # up to the first change that each term shows
            seen = np.max([abs(self._attempt(here, again, share, rng) - here) for _ in range(3)], axis=0)
            change, share = np.where(change > 0, change, seen), 8 * share
        return _MARGIN * float(
            np.sum(np.max([grain, change, self._roughness(here, again)], axis=0)[responds])
        ) + self.of_solution(here, fallback)

    def _roughness(self, here: Vector, again: Callable[..., Any]) -> Vector:
        """The fourth differences along a line near the state. If the state is itself tiny, along one far out too."""
        found = np.zeros(here.size)
        for offset, spacing in ((1e-3, 1e-7), (1e3, 0.1)):
            line = np.array(
                [self._attempt(here, again, offset + spacing * i, np.random.default_rng(0)) for i in range(12)]
            )
            if not (line == here).all(axis=1).any() and (offset < 1 or abs(line[0].sum()) <= 1e10 * abs(here.sum())):
                rough = abs(np.diff(line, 4, axis=0)).max(axis=0) / 8
                its_own = offset > 1 and rough <= ROUNDOFF * abs(line).max(axis=0)  # the last digits of a larger value
                found = np.maximum(found, np.where(its_own, 0.0, rough))
        return found

    def of_solution(self, here: Vector, limit: float) -> float:
        if self._at_solution is None:
            return 0.0
        effect = 4 * max(float(abs(self._attempt(here, self._at_solution) - here).sum()) for _ in range(3))
        return effect if abs(here.sum()) <= effect else min(effect, limit)

    @staticmethod
    def _attempt(here: Vector, call: Callable[..., Any], *arguments: Any) -> Vector:
        """A moved state may lie outside a domain, or break an assumption of the user's. Such a call shows nothing."""
        try:
            with np.errstate(all="ignore"):
                there = terms_of(call(*arguments))
                return np.where(np.isfinite(there), there, here)
        except (ArithmeticError, ValueError, TypeError, AssertionError, LookupError):
            return here


def _lowest_bit(value: float) -> float:
    numerator, denominator = float(value).as_integer_ratio()
    return (numerator & -numerator) / denominator if numerator else math.inf
