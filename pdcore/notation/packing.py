"""Fields of a state end to end in one vector, as an ODE solver or Newton's method wants them."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pdcore.arrays import Array, Vector
from pdcore.compiled import Routine, Routines, call, routine
from pdcore.compiled.callbacks import from_python
from pdcore.notation.calls import flat
from pdcore.notation.graph import Graph, refuse
from pdcore.notation.interpreter import interpreted
from pdcore.notation.kernels import Kernel
from pdcore.notation.memory import Memory
from pdcore.notation.purity import trace_purely
from pdcore.notation.scheme import INTERPRET
from pdcore.notation.values import Value
from pdcore.vectors import copy, fill

Formula = Callable[[dict[str, Value], Value], Any]  # of the fields by name, and of a number t


class Packing:
    """Where each of these fields lies in the vector."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.shapes = {name: np.shape(value) for name, value in fields.items()}
        ends = [0, *itertools.accumulate(map(math.prod, self.shapes.values()))]
        self.parts = dict(zip(fields, itertools.starmap(slice, itertools.pairwise(ends)), strict=True))
        self.size = ends[-1]

    def pack(self, fields: Mapping[str, Any], noun: str = "s.{}") -> Vector:
        pieces = [flat(fields[name], part.stop - part.start, noun.format(name)) for name, part in self.parts.items()]
        return np.concatenate(pieces)

    def unpack(self, z: Array) -> dict[str, Any]:
        """Views of z, which may have a leading axis of time."""
        return {name: z[..., self.parts[name]].reshape(z.shape[:-1] + shape)[()] for name, shape in self.shapes.items()}

    def trace(self, formula: Formula, *more: Memory) -> Graph:
        """The graph of a formula, which also gets a state for each memory in `more`."""
        given = Memory(self.unpack(np.ones(self.size)) | {"_t": 1.0})
        given.written = given.changing  # so that an `if` on them is refused
        given.habits.refills = True

        def on_states(state: Any, *others: Any) -> Any:
            return formula({name: getattr(state, name) for name in self.shapes}, state._t, *others)

        return trace_purely("the flow", on_states, given, *more)

    def bind(self, formula: Formula, results: "Packing", compiled: bool | None) -> Routine:
        """``call(routine, z, out, t)`` packs into `out` the fields that the formula returns.

        If `compiled` is None, it is compiled if it can be. Run it in NumPy first, so that its own faults show.
        """
        if compiled is not False:
            try:
                return self._compile(formula, results)
            except Exception:
                if compiled:
                    raise

        def run(z: Vector, out: Vector, t: float) -> None:
            with np.errstate(all="ignore"):
                out[:] = results.pack(formula(self.unpack(z.copy()), np.float64(t)), "the derivative of {}")

        return from_python(run)

    def _compile(self, formula: Formula, results: "Packing") -> Routine:
        def keep(values: dict[str, Value], t: Value, kept: Any) -> None:
            found = formula(values, t)
            for name in results.shapes:
                setattr(kept, name, found[name])

        if any(len(shape) > 1 for shape in self.shapes.values()):
            refuse("a variable is not flat", "flatten it with .ravel()", "the flow")
        graph = self.trace(keep, Memory(results.unpack(np.zeros(results.size))))  # type: ignore[arg-type]
        given, kept = (state._memory for state in graph.states)
        loads = tuple(_load.bind(part.start, _home(given, name)) for name, part in self.parts.items())
        stores = tuple(_store.bind(part.start, _home(kept, name)) for name, part in results.parts.items())
        run = interpreted(graph) if INTERPRET.get() else Kernel(graph).bind()
        return _packed.bind(loads, given.cell("_t"), run, stores)


def _home(memory: Memory, name: str) -> Vector:
    return memory.cell(name) if name in memory.slots else memory.vectors[name]


@routine
def _packed(x: Vector, out: Vector, t: float, /, loads: Routines, time: Vector, run: Routine, stores: Routines) -> None:
    for load in loads:
        call(load, x)
    time[0] = t
    stopped = call(run)
    for store in stores:
        call(store, None, out)
    if stopped:
        fill(out, math.nan)


@routine
def _load(x: Vector, /, start: int, home: Vector) -> None:
    copy(x[start : start + home.size], home)


@routine
def _store(out: Vector, /, start: int, home: Vector) -> None:
    copy(home, out[start : start + home.size])
