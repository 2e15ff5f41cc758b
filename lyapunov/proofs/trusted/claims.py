"""The states of a run in a model, and the inequality that is claimed between them."""

import functools
import math
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from types import SimpleNamespace
from typing import Any

import numpy as np

from lyapunov.proofs.trusted.algebra import Combination, add, times
from lyapunov.proofs.trusted.model import Model
from lyapunov.proofs.trusted.reading import ADAPTIVE, JUMPS, Numbers, Reading, finite, of_numbers
from lyapunov.proofs.trusted.recording import Recording, Subject
from lyapunov.proofs.trusted.symbols import Unprovable
from pdcore.errors import ProblemError
from pdcore.notation import Formulas
from pdcore.notation.derivative import NoDerivative, derivative
from pdcore.notation.graph import Node, ancestors, current
from pdcore.notation.memory import TracedState
from pdcore.notation.scheme import advance, step_of
from pdcore.notation.values import Traced, in_floats, node_of

Vectors = Callable[[str], Combination]  # by field
Shorter = Callable[[Fraction], Fraction] | None
Extra = Callable[[Any, Any, Any], dict[str, Any]]  # more results, from (p, s, solution)


def _total(energy: Any) -> Any:
    if energy is None:
        raise ProblemError("the energy must return a number or a tuple of terms, and returned None")
    return sum(np.sum(term) for term in (energy if isinstance(energy, tuple | list) else [energy]))


def of_method(label: str, formulas: Formulas, energy: Any, rate: Any, extra: Extra | None = None) -> Subject:
    """As in a run, the energy gets the step that led to the state, or at first the step that leaves it."""

    def formula(p: Any, s: Any, solution: Any) -> dict[str, Any]:
        before = TracedState(current(), s._memory)  # `step` may set fields, and a run takes the energy before that
        h = Traced(current().new("multiply", (node_of(step_of(formulas, p, s)), node_of(1))))
        results = {
            "energy": _total(energy(p, before, solution, s._step if "_step" in s._memory else h)) if energy else 0
        }
        results |= extra(p, before, solution) if extra else {}
        fields = s._changes()
        results |= {"h": h, "rate": rate(p, s, h) if callable(rate) else rate}
        if before._changes() or s._changes() != fields:
            raise Unprovable("the energy or the rate changes the state", "set fields in update only")
        results = {name: Traced(node_of(value)) for name, value in results.items()}
        advance(formulas._replace(step=lambda p, s: h), p, s)
        return results

    return Subject(label, False, formulas.view, formulas.setup or (lambda p, s: None), formula)


def of_flow(flow: Any, extra: Extra | None = None) -> Subject:
    """The derivative of each variable and of each result has that name with a prime."""

    def setup(p: Any, s: Any) -> None:
        s.h = flow.h
        flow.start(p, s)

    def formula(p: Any, s: Any, solution: Any) -> dict[str, Any]:
        def now() -> Any:
            return flow.moved(p, s, s.t, {})

        results = {"energy": _total(flow.ask(flow.energy, p, now(), solution)) if flow.energy else 0}
        results |= extra(p, now(), solution) if extra else {}
        seen = {node.data[1] for node in ancestors(current().looks) if node.op == "field"}
        field = flow.rates(p, now())
        names = flow.variables(field, SimpleNamespace(**s._memory.fields()))
        rates = {name: Traced(node_of(field[name])) for name in names if np.size(field[name])}
        decay = flow.ask(flow.decay, p, now())
        if s._changes():
            raise Unprovable("the flow changes its state in place", "write a = a + b for a += b")
        if lost := sorted(seen & {"t", *rates}):
            cause = f"the energy or a derived field takes s.{lost[0]} by float() or an `if`, which loses its derivative"
            raise Unprovable(cause, "use NumPy's functions on it")
        motions = [(s.t, 1), *((getattr(s, name), rate) for name, rate in rates.items())]
        try:
            rates |= {name: derivative(value, motions) for name, value in results.items()}
        except NoDerivative:
            raise Unprovable("the energy passes through something whose derivative is not known") from None
        return results | {f"{name}'": rate for name, rate in rates.items()} | {"rate": decay}

    return Subject(flow.label, True, flow.view, setup, formula)


class Scalars(dict[str, Any]):
    """The numbers of a state in fractions, with NaN for one that depends on vectors; and the `floats` of a run."""

    def __init__(self, exact: Mapping[str, Any], floats: Mapping[str, float]) -> None:
        super().__init__(exact)
        self.floats = dict(floats)

    def updated(self, nodes: Mapping[str, Node], read: Reading) -> "Scalars":
        known = {name: node for name, node in nodes.items() if of_numbers(node, self)}
        floats = {name: float(in_floats(node, lambda _, field: self.floats[field])) for name, node in known.items()}
        unknown = dict.fromkeys(nodes, math.nan)
        return Scalars(
            self | unknown | {name: read(node) for name, node in known.items()}, self.floats | unknown | floats
        )


class Moment:
    """A state. Its numbers are `scalars`, and `vector` gives the other fields.

    With `shorter`, each step h is replaced by ``shorter(h)``.
    """

    def __init__(
        self,
        recording: Recording,
        model: Model,
        numbers: Numbers,
        scalars: Scalars,
        vector: Vectors,
        shorter: Shorter,
    ) -> None:
        self.recording, self.model, self.scalars, self._shorter = recording, model, scalars, shorter
        self.vector, self.step = functools.cache(vector), recording.step(scalars.floats)
        self.read = Reading(model, numbers, self._field, scalars.floats)
        if any(math.isnan(scalars.get(name, 0)) for name in self.step.needed()):
            raise Unprovable(ADAPTIVE)
        if shorter and "h" in self.step.results:
            self.read.values[self.step.results["h"]] = shorter(self.number("h"))

    def _field(self, node: Node) -> Any:
        if node.op == "start":
            raise Unprovable("it keeps a vector of the start outside the state's fields")
        return self.scalars[node.data[1]] if node.size is None else self.vector(node.data[1])

    def number(self, name: str) -> Fraction:
        if not of_numbers(self.step.results[name], self.scalars):
            raise Unprovable(ADAPTIVE)
        return finite(self.read(self.step.results[name]))

    def form(self, name: str = "energy") -> Combination:
        value = self.read(self.step.results[name])
        if isinstance(value, dict) and "root" in value:
            raise Unprovable("the energy is a norm, and not quadratic", "square it")
        return value if isinstance(value, dict) else times(finite(value), {(): 1})

    @functools.cached_property
    def next(self) -> "Moment":
        writes = self.step.writes
        numbers = {n: v for n, v in writes.items() if v.size is None and (n in self.scalars or n == "_step")}
        scalars = self.scalars.updated(numbers, self.read)

        def vector(name: str) -> Combination:
            return self.read(writes[name]) if name in writes else self.vector(name)

        return Moment(self.recording, self.model, self.read.numbers, scalars, vector, self._shorter)

    def slack(self, loosen: Any = 0) -> Combination:
        """rate · E − E⁺ or, for a flow, −decay · E − E′. The claim is that it is not negative."""
        rate, E = self.number("rate"), self.form()
        if self.recording.subject.flow:
            return add(times(-rate * (1 - loosen), E), self.form("energy'"), -1)
        return add(times(rate * (1 + loosen), E), self.next.form(), -1)

    def changing(self, names: tuple[str, ...] = ()) -> list[str]:
        """The numbers that matter, to the results or to these fields, and do not stay as they are."""
        needed = sorted(self.step.needed(names) & self.scalars.keys())
        if self.recording.subject.flow:
            return [n for n in needed if n == "t" or (f"{n}'" in self.step.results and self.number(f"{n}'"))]
        before = {"_step": self.number("h"), **self.scalars}  # an update may return another step than h
        needed = sorted({*needed, *self.next.step.needed(names)} & before.keys())
        after, nodes = self.next.scalars, ancestors([*self.step.results.values(), *self.step.writes.values()])
        jumps = self.step.settled or any(node.op in JUMPS for node in nodes)
        # A drift by round-off counts if it can tip a jump, or if it goes on, as it does from an unstable fixed point.
        drifts = {name for name in needed if after.floats[name] != self.scalars.floats.get(name, after.floats[name])}
        drifts = {name for name in drifts if jumps or self.next.next.scalars.floats[name] != after.floats[name]}
        return [name for name in needed if after[name] != before[name] or name in drifts]


def first_scalars(recording: Recording, numbers: Numbers) -> Scalars:
    return Scalars({}, {}).updated(recording.scalars, Reading(Model(recording.problems), numbers, lambda node: None))


def at_solution(recording: Recording, model: Model, numbers: Numbers) -> Vectors:
    """Each vector as setup gives it at the solution."""
    read = Reading(model, numbers, lambda node: model.solution[node.data])
    return lambda name: read(recording.start[name])


def is_constant(moment: Moment, name: str) -> bool:
    """Whether a field depends on the problem alone, as a copy of b does."""
    step, made = moment.step, ancestors([moment.recording.start[name]])
    return not (name in step.writes or f"{name}'" in step.results or step.settled or any(n.op == "start" for n in made))


def any_state(
    recording: Recording, model: Model, numbers: Numbers, scalars: Scalars, shorter: Shorter, centre: Vectors
) -> Moment:
    """Each vector that is no constant is a new leaf away from its `centre`. That is any state, whatever the centre."""

    def vector(name: str) -> Combination:
        if is_constant(moment, name):
            return at_solution(recording, model, numbers)(name)
        stem = "d" + re.sub(r"\W+", "_", name).rstrip("_")
        return add(centre(name), model.leaf(stem, recording.start[name].size, f"s.{name} - ({{}})", centre(name)))

    moment = Moment(recording, model, numbers, scalars, vector, shorter)
    return moment


def any_start(recording: Recording, model: Model, numbers: Numbers, scalars: Scalars, shorter: Shorter) -> Moment:
    """The state that setup makes of any x, y and multiplier."""

    @functools.cache
    def start(name: str) -> Combination:
        star = model.solution[name]
        return add(star, model.leaf(f"d{name}", model.sizes[name], f"s.{name} - ({{}})", star))

    read = Reading(model, numbers, lambda node: start(node.data))
    return Moment(recording, model, numbers, scalars, lambda name: read(recording.start[name]), shorter)
