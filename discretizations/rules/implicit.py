"""Backward Euler, of order 1:  z⁺ = z + h F(t + h, z⁺).

For x′ = −c(t) ∇f(x) that is one prox. Any other flow is solved for z⁺ by Newton's method, with the nonsmooth part of
a function taken by its prox, as in the proximal rule.
"""

import copy
import functools
from collections.abc import Callable
from typing import Any

from discretizations.rules import proximal
from discretizations.rules.fixed_point import Fields, FixedPoint
from discretizations.rules.subgradients import Splitting, forward_backward, is_descent
from pdcore.notation import State, Value, replaced
from pdcore.notation.graph import symbolic


def step(flow: Any, p: Any, s: State, h: Value) -> dict[str, Value]:
    if s._solve is None:
        rates = flow.rates(Splitting(p, "whole"), replaced(s, t=s.t + h))
        return {name: forward_backward(getattr(s, name), h, rates[name], name, s) for name in rates}
    return s._solve({name: getattr(s, name) for name in s._given} | {"_h": h})


def rate(d: Callable[[Value], Value], t: Value, h: Value) -> Value:
    return 1 / (1 + h * d(t + h))


def setup(flow: Any, p: Any, s: State, names: list[str]) -> None:
    if not symbolic():  # a trial step, which would split a function that the proof can take whole
        proximal.setup(flow, p, s, names)
    first = copy.copy(s)

    def image(guess: Fields, given: Fields, share: Value) -> Fields:
        """The right side of the rule, for a share of the step."""
        h = share * given["_h"]
        end = flow.moved(p, replaced(first, **given), given["t"] + h, guess)
        rates = flow.rates(Splitting(p), end)
        return {name: forward_backward(given[name], h, rates[name], name, end) for name in names}

    s._given = (*names, "t", *["h"] * hasattr(s, "_varying"))
    unknown, given = ({name: getattr(s, name) for name in fields} for fields in (names, s._given))
    if is_descent(flow, p, s, names):
        s._solve = None
    elif symbolic():  # a proof needs only the equation
        s._solve = functools.partial(symbolic().fixed_point, image, names)
    else:
        s._solve = FixedPoint(image, unknown, given | {"_h": 0.0}, flow.compiled)
