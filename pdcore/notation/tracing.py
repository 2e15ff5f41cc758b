"""Run a formula once on traced states, and keep what it did as a `Graph`."""

import re
import traceback
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pdcore.arrays import Array
from pdcore.notation.graph import CURRENT, Graph, is_library, line_in, refuse
from pdcore.notation.memory import Memory, TracedState
from pdcore.notation.values import Traced, node_of


def trace(formula: Callable[..., Any], *memories: Memory, outside: Sequence[Array] = ()) -> Graph:
    """The graph of ``formula(*states)``, with one state for each memory. It may return a number or a list of them.

    `outside` are arrays that the formula can reach, and that no field may therefore change.
    """
    graph = Graph()
    graph.outside = outside
    states, token = [TracedState(graph, memory) for memory in memories], CURRENT.set(graph)
    try:
        with np.errstate(all="ignore"):
            returned = formula(*states)
        results = returned if isinstance(returned, list) else [0 if returned is None else returned]
        graph.results, graph.listed = [node_of(value) for value in results], isinstance(returned, list)
        widened = [state._note_habits() for state in graph.states]
        for state in states:
            graph.writes |= state._changes()
        _check_nodes(graph)
    except Exception as error:
        if graph.error is None and isinstance(error, TypeError) and re.search("Traced|Dimension", str(error)):
            refuse(f"this cannot be traced ({error})", "keep to arithmetic and NumPy's ufuncs", _line_of(error))
        if graph.error is None:
            raise
    finally:
        CURRENT.reset(token)
    if graph.error is not None:
        raise graph.error
    if any(widened):
        return trace(formula, *memories, outside=outside)
    if not any(memory.habits.refills for memory in memories):
        graph.drop_copies()
    for (memory, name), complaint in graph.settled.items():
        memory.settled.setdefault(name, complaint)
    for memory, name in graph.writes:
        memory.written.add(name)
    for memory in memories:
        for name in memory.written & memory.settled.keys():
            refuse(*memory.settled[name].split("\0"))
    return graph


def _check_nodes(graph: Graph) -> None:
    own = set(graph.nodes)
    for node in {*graph.results, *graph.writes.values(), *(arg for n in graph.nodes for arg in n.args)}:
        if node.op == "spoiled":
            refuse("it changes in place an array of no axes that has another name", "write a = a + b", node.data)
        if node not in own and node.op not in ("zero", "solution", "start"):
            refuse("it uses a value that an earlier call kept outside the state", "keep it in a field", "a formula")


def _line_of(error: Exception) -> str:
    frames = [(frame, line) for frame, line in traceback.walk_tb(error.__traceback__) if not is_library(frame)]
    return line_in(*frames[-1]) if frames else "a formula"


def make_room(graph: Graph) -> None:
    """Add to the memories each field that the formula is the first to set."""
    stops = [zip(node.data[1], node.args[1:], strict=True) for node in graph.nodes if node.op == "stop"]
    for writes in (graph.writes.items(), *stops):
        for (memory, name), node in writes:
            if name not in memory:
                memory.add(name, node.size)


def carry_oracles(graph: Graph) -> None:
    """Never compute a product or a gradient twice.

    A step often takes an oracle both at a field and at the field's new value, as in ``A @ s.x`` and ``A @ x``. The
    second is the next step's first, so it is kept in a hidden field. Whatever else sets the field refreshes that one.
    """
    for (oracle, argument), image in list(graph.images.items()):
        if argument.op == "field" and image.op == "call" and (oracle, graph.writes.get(argument.data)) in graph.images:
            memory, name = argument.data
            hidden = memory.carried.setdefault((oracle, name), f"_{oracle.label}_{name}_{len(memory.carried)}")
            if hidden not in memory:
                memory.add(hidden, image.size)
                (memory.cell if image.size is None else memory.read)(hidden)[:] = oracle(memory.read(name))
            image.op, image.args, image.data = "field", (), (memory, hidden)
    token = CURRENT.set(graph)
    for (memory, name), node in list(graph.writes.items()):
        for (oracle, source), hidden in memory.carried.items():
            if source == name:
                graph.writes[memory, hidden] = node_of(oracle(Traced(node)))
    CURRENT.reset(token)
