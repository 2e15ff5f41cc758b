"""A method as formulas, and those set up on one problem for the driver: compiled, or in plain NumPy."""

import contextvars
import dataclasses
import functools
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from pdcore.arrays import Vector
from pdcore.compiled import Routine
from pdcore.compiled.callbacks import from_python
from pdcore.errors import ProblemError
from pdcore.method import Iteration, Method
from pdcore.notation.calls import flat
from pdcore.notation.control import Stopped
from pdcore.notation.graph import Graph
from pdcore.notation.interpreter import interpreted, quickly_built
from pdcore.notation.kernels import Kernel
from pdcore.notation.memory import Memory, is_number, is_vector
from pdcore.notation.oracles import Oracles
from pdcore.notation.purity import trace_purely
from pdcore.notation.tracing import trace
from pdcore.notation.values import Traced, Value
from pdcore.notation.views import completed
from pdcore.problem import Point

State = Any  # the `s` of a formula: an object with one attribute for each field
Code = Callable[..., Any]
# Set by whoever runs many different schemes for a few steps each, where compiling would take longer than the runs.
INTERPRET = contextvars.ContextVar("interpret", default=False)


class Formulas(NamedTuple):
    """A scheme. The state starts with the fields x, y, multiplier, the count k and the time t."""

    update: Code  # (p, s, h) sets the fields. If it took another step than h, it returns that
    step: Code | float = 1.0  # (p, s) gives h
    setup: Code | None = None  # (p, s) adds fields. It runs once, in NumPy
    answer: Code | None = None  # (p, s) gives x, y and the multiplier, if they are not the fields of those names
    view: Code = Oracles  # makes p from the problem


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scheme(Method):
    """A method that is written in the notation."""

    def formulas(self) -> Formulas:
        raise NotImplementedError

    def start(self, problem: Any, point: Point, tol: float) -> Iteration:
        iteration = Stepper(self.formulas(), problem, point).iteration()
        iteration.state = {**self.facts(), **iteration.state}
        return iteration

    def facts(self) -> dict[str, Any]:
        """What the energy must know of the options, beside the state. It finds them in `Iteration.state`."""
        return {}


def first_state(formulas: Formulas, p: Any, point: Point) -> SimpleNamespace:
    s = SimpleNamespace(**{name: array.copy() for name, array in point._asdict().items()}, k=0, t=0.0)
    if formulas.setup is not None:
        with np.errstate(all="ignore"):
            formulas.setup(p, s)
    return s


def step_of(formulas: Formulas, p: Any, s: State) -> Any:
    h = formulas.step(p, s) if callable(formulas.step) else formulas.step
    if not isinstance(h, float) and (h is None or np.size(h) != 1):
        raise ProblemError(f"step must return one number, not {h!r:.60}")
    return h if isinstance(h, float) or not np.ndim(h) else h.sum()


def advance(formulas: Formulas, p: Any, s: State) -> None:
    """One whole iteration. The library keeps its step in ``s._step``."""
    h = step_of(formulas, p, s)
    taken = formulas.update(p, s, h)
    if taken is not None and taken is not s:
        if not (is_number(taken) or (type(taken) is Traced and not taken.ndim)):
            raise ProblemError("update must set the fields of the state, such as s.x = ..., and return nothing")
        h = taken
    s.k, s.t, s._step = s.k + 1, s.t + h, h


class Stepper:
    """Formulas on one problem, from one point. `memory` holds the state; without `compiled`, a copy of it."""

    def __init__(
        self, formulas: Formulas, problem: Any, point: Point, compiled: bool = True, doubted: bool = False
    ) -> None:
        """Formulas that are `doubted` are a user's, and are refused if they keep state of their own."""
        self.formulas, self.point, self.compiled, self.p = formulas, point, compiled, formulas.view(problem)
        s = first_state(formulas, self.p, point)
        refills = doubted and self._check_purity(s)
        self._idle: dict[str, Any] = {}  # those of y and the multiplier that the scheme has not set, with their values
        with np.errstate(all="ignore"):
            self._first: dict[str, Value] | None = self._ask_first_step(s)
            answer = dict(zip(self.point._fields, self._answer(self.p, s), strict=True))
        homes = {name: array for name, array in point._asdict().items() if answer[name] is vars(s).get(name)}
        self._derived = {name: array for name, array in point._asdict().items() if name not in homes and array.size}
        for name, array in homes.items():
            flat(answer[name], array.size, f"s.{name}")
        self.memory = Memory(vars(s), homes)
        self.memory.habits.refills = refills
        self.s: Any = None if compiled else s
        self._exposed = False
        if formulas.answer is None:
            self._idle = {name: (vars(s)[name], np.copy(vars(s)[name])) for name in homes.keys() - {"x"}}

    def _check_purity(self, s: SimpleNamespace) -> bool:
        """Returns whether the formulas refill an array of the caller's."""
        memory, formula = Memory(vars(s)), functools.partial(advance, self.formulas._replace(setup=None), self.p)
        trace_purely("the method", formula, memory, state=s)
        return memory.habits.refills

    def _ask_first_step(self, s: SimpleNamespace) -> dict[str, Value]:
        """An energy needs it before the run. Returns the fields that `step` has set: in NumPy it is not asked again."""
        own = {name: v.copy() if self.compiled and is_vector(v) else v for name, v in vars(s).items()}
        asked = SimpleNamespace(**own)
        asked._step = step_of(self.formulas, self.p, asked)
        changed = {name: value for name, value in vars(asked).items() if name not in own or value is not own[name]}
        vars(s).update({name: value for name, value in changed.items() if name not in own})
        return changed

    def graph(self) -> Graph:
        """The trace of one iteration."""
        return trace(functools.partial(advance, self.formulas, self.p), self.memory)

    def kernel(self, formula: Code) -> Routine:
        """A routine that runs ``formula(p, s)`` on the state. Make the `iteration` first."""
        return quickly_built(trace(functools.partial(formula, self.p), self.memory))

    def build(self, graph: Graph) -> Routine:
        return interpreted(graph) if INTERPRET.get() else Kernel(graph).bind()

    def state(self) -> SimpleNamespace:
        """The state as it is now, for NumPy. Do not change it."""
        memory = self.memory
        return self.s or SimpleNamespace(**memory.fields())

    def iteration(self, **more: Any) -> Iteration:
        """What the driver runs. `more` are further fields of the `Iteration`."""
        step, publish = self._compile() if self.compiled else (from_python(self._step), from_python(self._publish))
        memory = self.memory
        shown = {name for name in (memory.written if self.compiled else memory.changing) if name[0] != "_"} - {"k"}
        names = tuple(name if name in shown else "" for name in memory.slots)
        return Iteration(
            step,
            self.point,
            scalars=SimpleNamespace(names=names, array=memory.numbers[: len(names)]),
            fields={name: v for name, v in memory.vectors.items() if name in shown - {*self.point._fields} and v.size},
            state={"p": self.p, "memory": memory, "stepper": self},
            expose=lambda: setattr(self, "_exposed", True),
            publish=publish,
            **more,
        )

    def _answer(self, p: Any, s: State) -> tuple[Any, ...]:
        if self.formulas.answer:
            return self.formulas.answer(p, s)
        return completed(p, s, self._idle) if self._idle else tuple(getattr(s, name) for name in self.point._fields)

    def _compile(self) -> tuple[Routine, Routine | None]:
        graph, memory = self.graph(), self.memory
        self._idle = {name: first for name, first in self._idle.items() if name not in memory.written}
        for name, value in (
            zip(self.point._fields, self._answer(self.p, self.state()), strict=True) if self._idle else ()
        ):
            if name in self._idle and value is not memory.read(name):  # it follows, and the state keeps its own
                self._derived[name], memory.vectors[name] = memory.read(name), memory.read(name).copy()
        step = self.build(graph)
        if not self._derived:
            return step, None

        def publish(s: State, shown: State) -> None:
            for name, value in zip(self.point._fields, self._answer(self.p, s), strict=True):
                if name in self._derived:
                    setattr(shown, name, value)

        return step, quickly_built(trace(publish, self.memory, Memory(self._derived, self._derived)))

    def _step(self, x: Vector, out: Vector, t: float) -> float:
        formulas = self.formulas
        if self._first:
            vars(self.s).update(self._first)
            formulas, self._first = formulas._replace(step=self._first["_step"]), None
        try:
            with np.errstate(all="ignore"):  # an overflow is reported as divergence
                advance(formulas, self.p, self.s)
        except Stopped as stopped:
            return stopped.args[0]
        if self._exposed:
            self._publish(x, out, t)
        return 0.0

    def _publish(self, x: Vector, out: Vector, t: float) -> None:
        for name, (array, values) in list(self._idle.items()):
            if getattr(self.s, name) is not array or not np.array_equal(array, values):
                del self._idle[name]
        with np.errstate(all="ignore"):
            answer = self._answer(self.p, self.s)
        self.memory.store(vars(self.s))
        for name, array, value in zip(self.point._fields, self.point, answer, strict=True):
            array[:] = flat(value, array.size, f"s.{name}")
