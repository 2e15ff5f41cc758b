"""Trace a user's formula, and refuse it unless it would do the same at every call. A kernel or a proof assumes that.

Comparing a few traces cannot settle it, since a count may show at the hundredth call. So a twin of the formula is
traced, and all that it can reach is compared before and after. What has changed, and every iterator and clock, is then
replaced by an `Unread`, and the twin is traced again. If it gives the same graph without reading any of them, and
changes nothing else, then no later call can differ, as far as `Reach` sees. A log passes, and so does a cache.
"""

import contextlib
import copy
import functools
import random
import sys
import threading
import types
from collections.abc import Callable, Hashable, Iterator

import numpy as np

from pdcore.notation.graph import Graph, Untraceable, current, line_in, refuse
from pdcore.notation.memory import Memory
from pdcore.notation.origins import is_foreign
from pdcore.notation.reach import Reach, is_clock, state_of
from pdcore.notation.stand_ins import contents
from pdcore.notation.tracing import trace
from pdcore.notation.twins import Twins
from pdcore.notation.unread import CAUSE, REMEDY, Answers, Unread

_ROUNDS = 10  # a change that still spreads after so many is refused
_ERRORS = {"ZeroDivisionError", "OverflowError", "FloatingPointError", "ArithmeticError"}
_DETERMINED = ("scipy.sparse.linalg", "importlib")  # what they draw does not show in what they return


def trace_purely(
    name: str, formula: Callable[..., object], *memories: Memory, state: object = None, thorough: bool = False
) -> Graph:
    """As `trace`. `name` stands for the formula in an error, and `thorough` is as for `Reach`.

    `state` is the one that setup filled. A closure may still hold it, and in NumPy would then see its fields change.
    """
    reach = Reach([formula, *(memory.constants for memory in memories)], thorough)
    twins, copies = Twins(reach), [copy.copy(memory) for memory in memories]
    for memory in copies:
        memory.note_sharing(reach.arrays)
        memory.constants = twins(memory.constants)
    held = vars(twins(state)) if id(state) in reach.objects else {}
    expected = _steady_outline(name, twins, twins(formula), copies, held, thorough)
    if outline(graph := trace(formula, *memories, outside=reach.arrays)) != expected:
        refuse(CAUSE, REMEDY, name)
    return graph


def _steady_outline(
    name: str,
    twins: Twins,
    formula: Callable[..., object],
    memories: list[Memory],
    held: dict[str, object],
    thorough: bool,
) -> list[object]:
    def snapshot() -> Reach:
        snapshots.append(Reach([formula, *(memory.constants for memory in memories)], thorough))
        return snapshots[-1]

    snapshots: list[Reach] = []
    outlines: list[list[object]] = []
    hidden: set[Hashable] = set()
    answers, now = Answers(), snapshot()
    for turn in range(_ROUNDS):
        changes: set[Hashable] = set()
        for _ in answers:
            if hidden := hidden | now.restless:
                formula = twins.hide(now, hidden, answers, formula)
                now = snapshot()
            if now.restless or isinstance(formula, Unread):
                refuse(CAUSE, REMEDY, name)
            outlines.append(_watched_outline(name, formula, memories, now, answers, bool(hidden)))
            if outlines[-1] != outlines[0]:
                refuse(CAUSE, REMEDY, name)
            before, now = now, snapshot()
            changes |= now.changes(before)
        if turn and changes <= hidden & twins.places(now):
            return outlines[0]
        if turn:  # the first call may fill a cache
            hidden |= changes
        for memory in memories:
            hidden |= {(id(held), field) for field, value in held.items() if memory.has_left(field, value)}
            memory.habits.refills |= any(id(array) in changes for array in now.arrays)
    refuse(CAUSE, REMEDY, name)


def _watched_outline(
    name: str, formula: Callable[..., object], memories: list[Memory], reach: Reach, answers: Answers, tampered: bool
) -> list[object]:
    """Another thread may move the global generators too, so then they count only if the code that ran names them."""

    def watching_attempts(*states: object) -> object:
        current().attempts = functools.partial(_hiding_counts, answers, undo)
        return formula(*states)

    generators = random, np.random.mtrand._rand
    states = list(map(state_of, generators))
    try:
        with _watched() as (draws, names), contextlib.ExitStack() as undo:
            graph = trace(watching_attempts, *memories, outside=reach.arrays)
    except Exception as error:
        if isinstance(error, Untraceable) or not tampered:
            raise
        refuse(f"{CAUSE}, or else has a fault ({error!r:.200})", REMEDY, name)
    suspect = threading.active_count() == 1 or not names.isdisjoint(("random", "rvs"))
    if draws or (suspect and states != list(map(state_of, generators))):
        refuse("it draws random numbers or reads the clock", "draw them beforehand", draws[0] if draws else name)
    if names & _ERRORS and not graph.symbolic and any(n.op in ("divide", "power") and not n.size for n in graph.nodes):
        refuse("it catches an error of arithmetic, which a kernel does not raise", "use np.where", name)
    return outline(graph)


@contextlib.contextmanager
def _hiding_counts(answers: Answers, undo: contextlib.ExitStack, attempt: object) -> Iterator[None]:
    """A trace makes one attempt of a line search, and a run many. So what counts them must not be read afterwards."""

    def counts() -> list[object]:
        values = list(map(contents, cells))
        return [len(v) if type(v) is list else v if isinstance(v, int | float) else None for v in values]

    cells = getattr(attempt, "__closure__", None) or ()
    before = counts()
    yield
    for cell, old, new in zip(cells, before, counts(), strict=True):
        if old is not None and new is not None and old != new:
            undo.callback(setattr, cell, "cell_contents", cell.cell_contents)
            cell.cell_contents = Unread(answers)


def outline(graph: Graph) -> list[object]:
    """What two traces have in common if they do the same, though perhaps on vectors of other sizes."""
    steps: list[object] = []
    for node in graph.nodes:
        known = np.asarray(node.data).tobytes() if node.op in ("number", "data") else None
        name = node.data[1] if node.op == "field" else node.data.label if node.op == "call" else None
        steps.append((node.op, [arg.index for arg in node.args], known, name))
    return [steps, {name: node.index for (_, name), node in graph.writes.items()}, [n.index for n in graph.results]]


@contextlib.contextmanager
def _watched() -> Iterator[tuple[list[str], set[str]]]:
    """Yields the lines that ask the system for the time or for entropy, as a new generator with no seed does; and
    the names in the user's code that runs."""
    lines, names = list[str](), set[str]()

    def watch(frame: types.FrameType, event: str, called: object) -> None:
        if event == "call" and not is_foreign(frame.f_globals.get("__name__")):
            names.update(frame.f_code.co_names)
        if event == "c_call":
            entropy = getattr(called, "__name__", "") in ("urandom", "getrandom")
            drawn = entropy or (is_clock(called) and not is_foreign(frame.f_globals.get("__name__")))
        else:
            drawn = event == "call" and frame.f_code.co_qualname == "Random.seed" and frame.f_locals["a"] is None
        while drawn and frame.f_back and is_foreign(module := frame.f_globals.get("__name__")):
            drawn, frame = not str(module).startswith(_DETERMINED), frame.f_back
        if drawn and not _seeds_a_legacy_generator(frame):
            lines.append(line_in(frame, frame.f_lineno))

    profiler = sys.getprofile()
    sys.setprofile(watch)
    try:
        yield lines, names
    finally:
        sys.setprofile(profiler if callable(profiler) else None)
        getattr(profiler, "enable", lambda: None)()


def _seeds_a_legacy_generator(frame: types.FrameType) -> bool:
    """``RandomState(0)`` takes entropy first, and then throws it away."""
    code = frame.f_code
    return "RandomState" in code.co_names and "default_rng" not in code.co_names and code.co_code[frame.f_lasti + 1] > 0
