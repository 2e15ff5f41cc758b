"""Trace a user's formula, and refuse it unless it would do the same at every call. A kernel or a proof assumes that.

Comparing a few traces cannot settle it, since a count may show at the hundredth call. So all that the formula can reach
is compared before and after a trace. What has changed, and every iterator, generator of random numbers and clock, is
then swapped for an `_Unread`, and the formula is traced again. If it reads none of them, changes nothing else and gives
the same graph, then by induction it always will. A log or a count of calls passes, and so does a cache.
"""

import contextlib
import functools
import sys
import types
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NoReturn

import numpy as np

from pdcore.notation.dimensions import ARITHMETIC
from pdcore.notation.graph import Graph, line_in, refuse
from pdcore.notation.memory import Memory
from pdcore.notation.reach import Reach, is_clock, is_foreign
from pdcore.notation.tracing import trace

_REMEDY = "keep all that changes in the state, where s.k is the count"
_WRITES = {"append", "appendleft", "extend", "add", "insert", "update", "clear", "put", "write", "writelines", "flush"}
_LOOKUPS = {"get", "setdefault", "copy"}  # they cannot fail, so only their results could tell anything
_ROUNDS = 10  # a change that still spreads after so many traces is refused


def trace_purely(name: str, formula: Callable[..., object], *memories: Memory) -> Graph:
    """As `trace`. `name` stands for the formula in an error."""
    roots = formula, *(memory.constants for memory in memories)
    start = Reach(*roots)
    for memory in memories:
        memory.note_sharing(start.arrays)
    graph = trace(formula, *memories, outside=start.arrays)
    before = Reach(*roots)
    hidden: set[Hashable] = set()
    for _ in range(_ROUNDS):
        with _swapped(before, hidden) as (stand_in, names):
            swapped, again = Reach(*roots) if hidden else before, None
            with _watched() as draws, contextlib.suppress(Exception):
                again = trace(stand_in(formula), *memories)  # type: ignore[arg-type]
            after = Reach(*roots)
        complete = before.restless <= hidden  # logs are found first, so that none is handed an `_Unread`
        if after.has_drawn(swapped) or (draws and complete):
            refuse("it draws random numbers or reads the clock", "draw them beforehand", draws[0] if draws else name)
        if complete and (again is None or outline(again) != outline(graph)):
            break
        if (changes := after.changes(swapped)) <= hidden and complete:
            return graph
        before = Reach(*roots)
        hidden |= changes | before.restless
    culprits = f" ({', '.join(sorted(names))})" if names else ""
    refuse(f"it uses random numbers, a hidden count or other state that changes as it runs{culprits}", _REMEDY, name)


def outline(graph: Graph) -> list[object]:
    """What two traces have in common if they do the same, though perhaps on vectors of other sizes."""
    steps: list[object] = []
    for node in graph.nodes:
        known = np.asarray(node.data).tobytes() if node.op in ("number", "data") else None
        name = node.data[1] if node.op == "field" else node.data.label if node.op == "call" else None
        steps.append((node.op, [arg.index for arg in node.args], known, name))
    return [steps, {name: node.index for (_, name), node in graph.writes.items()}, [n.index for n in graph.results]]


class _Unread:
    """It can be written to, counted up and printed. Whatever is computed from it is one too, and cannot be used."""

    __array_ufunc__ = None

    def __init__(self, clock: bool = False, name: str = "") -> None:
        vars(self).update(_clock=clock, _name=name)

    def __getattr__(self, name: str) -> "_Unread":
        if name.startswith("__"):
            raise AttributeError(name)
        return _Unread(self._clock is True, name)

    def __call__(self, *_: object, **__: object) -> "_Unread | None":
        if self._name in _WRITES:
            return None
        return self if self._clock or self._name in _LOOKUPS else self._read()

    def __format__(self, _: str) -> str:
        return "..."

    def _same(self, *_: object) -> "_Unread":
        return self

    def _read(self, *_: object, **__: object) -> NoReturn:
        refuse("it reads state that changes as it runs", _REMEDY)


for _name in (*ARITHMETIC, "__getitem__", "__setitem__", "__setattr__", "__neg__", "__abs__", "__round__"):
    setattr(_Unread, _name, _Unread._same)
for _name in ("lt", "le", "gt", "ge", "eq", "ne", "bool", "index", "float", "len", "iter", "next", "hash", "array"):
    setattr(_Unread, f"__{_name}__", _Unread._read)


@contextlib.contextmanager
def _swapped(reach: Reach, hidden: set[Hashable]) -> Iterator[tuple[Callable[[object], object], set[str]]]:
    """Put an `_Unread` in each hidden place, and for each hidden object. Yields that mapping, and their names."""
    touched = {key for key in hidden if isinstance(key, int)}
    queue = list(touched)
    while queue:
        fresh = set(reach.holders.get(queue.pop(), ())) - touched
        touched |= fresh
        queue += fresh

    def stand_in(value: Any) -> Any:
        if id(value) not in touched:
            return value
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)(map(stand_in, value))
        if isinstance(value, functools.partial):
            keywords = {key: stand_in(item) for key, item in value.keywords.items()}
            return functools.partial(stand_in(value.func), *map(stand_in, value.args), **keywords)
        return _Unread(is_clock(value), getattr(value, "__name__", ""))

    slots = [slot for slot in reach.slots.values() if slot.place in hidden or id(slot.value) in touched]
    try:
        for slot in slots:
            slot.put(stand_in(slot.value) if id(slot.value) in touched else _Unread())
        yield stand_in, {slot.name for slot in slots if not isinstance(slot.value, functools.partial)}
    finally:
        for slot in slots:
            slot.put(slot.value)


@contextlib.contextmanager
def _watched() -> Iterator[list[str]]:
    """Yields the lines that ask the system for the time or for entropy, as a new generator with no seed does."""
    lines: list[str] = []

    def watch(frame: types.FrameType, event: str, called: object) -> None:
        if event == "c_call":
            entropy = getattr(called, "__name__", "") in ("urandom", "getrandom")
            drawn = entropy or (is_clock(called) and not is_foreign(frame.f_globals.get("__name__")))
        else:
            drawn = event == "call" and frame.f_code.co_qualname == "Random.seed" and frame.f_locals["a"] is None
        if drawn:
            while frame.f_back and is_foreign(frame.f_globals.get("__name__")):
                frame = frame.f_back
            lines.append(line_in(frame, frame.f_lineno))

    profiler = sys.getprofile()
    sys.setprofile(watch)
    try:
        yield lines
    finally:
        sys.setprofile(profiler if callable(profiler) else None)
        getattr(profiler, "enable", lambda: None)()
