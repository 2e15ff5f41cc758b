"""Trace a scheme or a flow on symbols, with the tracer that kernels are compiled from.

A proof is for all dimensions. A user's code cannot learn a size (see pdcore/notation/dimensions.py). The library's own
can, so everything is traced with two sets of sizes, and refused if the traces differ.
"""

import collections
import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from lyapunov.proofs.classes import ProblemClass
from lyapunov.proofs.trusted import symbols
from lyapunov.proofs.trusted.symbols import SIZES, Told, Unprovable, sizes_of, some_problem, symbol
from pdcore.notation.graph import Graph, Node, Untraceable, ancestors, current, refuse
from pdcore.notation.joint import put_together, taken_apart
from pdcore.notation.memory import Habits, Memory, is_number, is_vector
from pdcore.notation.purity import outline, trace_purely
from pdcore.notation.tracing import trace
from pdcore.notation.values import Traced, kind_of, node_of
from pdcore.problem import Point, Problem


class Step(NamedTuple):
    """The trace of a step, or of a flow at one moment."""

    results: dict[str, Node]  # by the names that `Subject.formula` gives them
    writes: dict[str, Node]  # the new values of the fields; for a flow, their derivatives
    settled: set[str]  # the numbers that the code looked at, as by an `if` or by math.sqrt

    def reads(self, result: str) -> list[str]:
        return [node.data[1] for node in ancestors([self.results[result]]) if node.op == "field"]

    def needed(self, names: Sequence[str] = ()) -> set[str]:
        """The fields on which the results, and those named, depend at this step or a later one."""
        found = {*names, *self.settled}
        while True:
            roots = [*self.results.values(), *(self.writes[name] for name in found & self.writes.keys())]
            more = {node.data[1] for node in ancestors(roots) if node.op == "field"}
            if more <= found:
                return found
            found |= more


@dataclasses.dataclass(frozen=True)
class Subject:
    """A method or a flow, with its claim."""

    label: str
    flow: bool
    view: Callable[[Problem], Any]
    setup: Callable[[Any, Any], Any]
    formula: Callable[[Any, Any, Any], dict[str, Any]]  # of (p, s, solution). It sets the fields, and returns results


class Recording:
    """`start` has the vectors as setup leaves them, and `scalars` the numbers. `step` traces one step from any."""

    def __init__(self, subject: Subject, problems: ProblemClass) -> None:
        self.subject, self.problems, self.told = subject, problems, Told()
        self._sizes = [sizes_of(problems, sizes) for sizes in SIZES]
        self._setups = self._traced(
            [(functools.partial(_setup, subject, problems, sizes, self.told),) for sizes in self._sizes]
        )
        fields = {name: v for name, v in self._setups[0].fields.items() if isinstance(v, Traced)}
        self.start = {name: v.node for name, v in fields.items() if v.ndim and v.size}
        self.scalars = {name: v.node for name, v in fields.items() if not v.ndim}
        self._habits = Habits({name: v.kind for name, v in fields.items()}, self._setups[0].shared)
        self._steps: dict[Any, Step] = {}

    def has_used(self, view: str) -> bool:
        """Whether the code has asked `p` for a view that is made on demand, such as "saddle"."""
        return view in vars(self._setups[0].p)

    def step(self, scalars: Mapping[str, float]) -> Step:
        key = tuple(scalars.items())
        if key not in self._steps:
            runs = []
            for setup, sizes in zip(self._setups, self._sizes, strict=True):
                fields = {n: np.zeros(v.shape) if isinstance(v, Traced) else v for n, v in setup.fields.items()}
                memory = Memory(put_together(fields) | dict(scalars))
                memory.habits = self._habits  # what one step leaves shared, a later one must not change
                runs.append((functools.partial(_step, self.subject, setup.p, sizes), memory))
            first = self._traced(runs, self._setups[0].state)[0]
            writes = {name: node for (_, name), node in first.graph.writes.items()}
            self._steps[key] = Step(dict(zip(first.names, first.graph.results, strict=True)), writes, first.settled)
        return self._steps[key]

    def _traced(self, runs: Sequence[tuple[Any, ...]], state: object = None) -> list[SimpleNamespace]:
        """What the formula has noted in each run."""
        try:
            graphs: list[Graph] = [
                trace_purely(self.subject.label, *runs[0], state=state, thorough=True),
                trace(*runs[1]),
            ]
        except Untraceable as error:
            advice = "for an adaptive step or a line search, which is not linear, falsify can still test it on runs"
            raise Unprovable(error.cause, advice) from None
        except TypeError as error:
            if missing := [name for name, value in self.told.constants.items() if value is None]:
                raise Unprovable(f"it fails with {error!r}, and {missing[0]} is None", "give the class an L") from error
            raise
        except IndexError as error:
            advice = "to take the energy after the last step, a proof also traces the step that follows it"
            raise Unprovable(f"it fails with {error!r}", advice) from error
        if outline(graphs[0]) != outline(graphs[1]):
            raise Unprovable("it depends on the size of the problem")
        return [graph.symbolic for graph in graphs]


def _notes() -> SimpleNamespace:
    """Make this trace symbolic. The object that takes its solves keeps the formula's notes too."""
    graph = current()
    graph.symbolic = SimpleNamespace(joint_prox=symbols.joint_prox, fixed_point=symbols.fixed_point, graph=graph)
    return graph.symbolic


def _setup(subject: Subject, problems: ProblemClass, sizes: Mapping[str, int], told: Told) -> list[Traced]:
    notes = _notes()
    s = SimpleNamespace(**{name: symbol("start", name, size) for name, size in sizes.items()}, k=0, t=0.0)
    notes.p = subject.view(some_problem(problems, sizes, subject.flow, told))
    subject.setup(notes.p, s)
    notes.state = s
    fields = taken_apart(vars(s))
    values = {name: v for name, v in fields.items() if isinstance(v, Traced) or is_number(v) or is_vector(v)}
    arrays = {name: id(v) for name, v in values.items() if isinstance(v, np.ndarray) or np.ndim(v)}
    names = collections.Counter([*arrays.values(), id(notes.p.b)])
    notes.shared = {name for name, array in arrays.items() if names[array] > 1 and np.size(values[name])}
    notes.fields = fields | {name: Traced(node_of(v), kind_of(v)) for name, v in values.items()}
    return [notes.fields[name] for name in values]


def _step(subject: Subject, p: Any, sizes: Mapping[str, int], s: Any) -> list[Any]:
    notes, solution = _notes(), [symbol("solution", *item) for item in sizes.items()]
    results = subject.formula(p, s, Point(*solution))
    for part in solution:
        if part.changed_at:
            refuse("it changes the solution in place", "write a = a + b for a += b", part.changed_at)
    s._memory.habits.shared |= {name for name, value in s._values().items() if value is p.b}
    notes.names, notes.settled = list(results), {name for _, name in notes.graph.settled}
    notes.graph.settled.clear()  # a kernel must serve every step, but this trace only serves one
    return list(results.values())
