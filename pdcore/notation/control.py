"""What a formula uses in place of `if`, `while` and `return`. Each works alike on NumPy's values and on traced ones."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np

from pdcore.compiled import kernel
from pdcore.method import Signal
from pdcore.notation.graph import CURRENT, current, refuse
from pdcore.notation.values import Traced, node_of

F = TypeVar("F", bound=Callable[..., Any])
MOST_TRIALS = 2000  # of one line search: enough to halve any step down to zero


class Stopped(Exception):
    """How `stop` leaves a formula that runs in NumPy. Its argument is the signal."""


def stop(condition: Any, signal: int = Signal.STALLED) -> None:
    """Leave the formula with this signal if the condition holds. No vector of the state may have been set before."""
    graph = CURRENT.get()
    if graph is None:
        if condition:
            raise Stopped(signal)
        return
    changes = {field: node for state in graph.states for field, node in state._changes().items()}
    if any(node.size is not None for node in changes.values()):
        refuse("a vector of the state is set before the formula may stop", "set the vectors at the end")
    graph.new("stop", (node_of(condition), *changes.values()), data=(int(signal), tuple(changes)))


def backtrack(attempt: Callable[[Any], tuple[Any, Any]], first: Any, factor: Any = 0.5) -> tuple[Any, Any]:
    """A line search that can be compiled: try the steps ``first``, ``first * factor``, ... until one is accepted.

    Parameters
    ----------
    attempt : callable
        ``attempt(step)`` returns whether the step is accepted, and whatever it has computed. It must not set fields
        of the state.
    first, factor : float
        The first step, and what a rejected step is multiplied by.

    Returns
    -------
    step, computed
        Those of the accepted attempt. If none of 2,000 is accepted, the run ends as "stalled".

    Examples
    --------
    >>> backtrack(lambda step: (step < 0.3, 10 * step), 1.0)
    (0.25, 2.5)
    """
    graph = CURRENT.get()
    if graph is None:
        for _ in range(MOST_TRIALS):
            accepted, computed = attempt(first)
            if accepted:
                return first, computed
            first = first * factor
        raise Stopped(Signal.STALLED)
    before = [state._changes() for state in graph.states]
    trial = graph.new("trial", (node_of(first), node_of(factor)))
    with graph.attempts(attempt) if graph.attempts else contextlib.nullcontext():
        accepted, computed = attempt(Traced(trial))
    if before != [state._changes() for state in graph.states]:
        refuse(
            "an attempt of a line search sets a field of the state", "return the value, and set the field afterwards"
        )
    graph.new("accept", (node_of(accepted), trial))
    return Traced(trial), computed


def rule(function: F) -> F:
    """Mark an ordinary function of numbers, with its own `if` and `while`, that formulas may call.

    It is compiled as it stands, and may call kernels but no other rule. It returns a float, or a tuple of floats if
    its annotation says so.
    """

    @functools.wraps(function)
    def traceable(*values: Any) -> Any:
        if not any(isinstance(value, Traced) for value in values):
            return function(*map(np.float64, values))
        return call_rule(traceable, values, len(get_args(get_type_hints(function).get("return"))))

    traceable.compiled = kernel(function)  # type: ignore[attr-defined]
    return traceable  # type: ignore[return-value]


def call_rule(function: Any, values: tuple[Any, ...], count: int) -> Any:
    """Record a call of a compiled function that returns one number, or a tuple of `count`."""
    graph, nodes = current(), tuple(map(node_of, values))
    if any(node.size is not None for node in nodes):
        refuse(f"{function.__name__} is a rule for numbers, and got a vector", "pass it norms or inner products")
    node = graph.node("rule", nodes, data=function)
    return tuple(Traced(graph.node("item", (node,), data=i)) for i in range(count)) if count else Traced(node)


# The compiled forms of np.minimum, np.maximum and np.where. Like NumPy's, they let a NaN through.


@kernel
def smaller(a: float, b: float) -> float:
    return a if a <= b or a != a else b


@kernel
def larger(a: float, b: float) -> float:
    return a if a >= b or a != a else b


@kernel
def choose(condition: float, a: float, b: float) -> float:
    return a if condition else b
