"""The record of one run of a formula: each operation is a node, and a vector is an expression until it is needed.

==================  ===========================================================================
`op`                the node is
==================  ===========================================================================
a ufunc's name      that NumPy function of `args`, entry by entry; "where" counts as one
"number", "data"    a float or an array that was known while tracing; it is in `data`
"zero"              a vector of zeros
"field"             a field of the state before the run; `data` is its `Memory` and its name
"sum", "max"        of the entries of a vector
"call"              an `Oracle`, which is in `data`, at the vector and the number in `args`
"rule", "item"      a compiled function of numbers, and one of several numbers that it returns
"stop"              the end of the run, if ``args[0]`` holds
"spoiled"           a number that was changed in place through another name; it must not be used
"trial", "accept"   the head of a line search, whose value is the step on trial, and its foot
==================  ===========================================================================
"""

import contextvars
import dataclasses
import linecache
import sys
import types
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NoReturn

import numpy as np

from pdcore.arrays import Array
from pdcore.errors import ProblemError

CURRENT: contextvars.ContextVar["Graph | None"] = contextvars.ContextVar("graph", default=None)
_LITERAL = 4  # integers up to this stand in the source; other numbers are arguments, so that they may vary
_DEPTH = 60
_LIBRARIES = ("pdcore.notation", "numpy", "scipy")


@dataclasses.dataclass(eq=False, slots=True, repr=False)
class Node:
    op: str
    args: tuple["Node", ...]
    size: int | None  # None for a number
    data: Any
    index: int  # its place in the order of the formula's text


Field = tuple[Any, str]  # a memory, and a name in it


class Graph:
    """The nodes in order, with equal expressions shared, and what the formula leaves behind."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.writes: dict[Field, Node] = {}  # the new value of each field that changed
        self.results: list[Node] = []  # what the formula returned
        self.listed = False  # whether that was a list
        self.images: dict[tuple[Any, Node], Node] = {}  # by oracle and argument
        self.settled: dict[Field, str] = {}  # fields that decided an `if`, each with the line that asked
        self.looks: list[Node] = []  # the numbers whose values Python got, as by an `if` or by float()
        self.sizes: dict[Node, Node] = {}  # of round-off; see sizes.py, which also fills `weights`
        self.weights: dict[Node, bool] = {}
        self.states: list[Any] = []
        self.attempts: Callable[[object], AbstractContextManager[None]] | None = None  # wraps that of a line search
        self.outside: Sequence[Array] = ()  # arrays that outlive the formula, as far as they are known
        self.error: ProblemError | None = None
        # Set for a proof, whose functions and operators are symbols: no routine is bound, and this takes the solves.
        self.symbolic: Any = None
        self._known: dict[Any, Node] = {}
        self._versions: dict[int, tuple[Array, list[Node]]] = {}  # by identity: a constant array, and its nodes

    def new(self, op: str, args: tuple[Node, ...] = (), size: int | None = None, data: Any = None) -> Node:
        self.nodes.append(Node(op, args, size, data, len(self.nodes)))
        return self.nodes[-1]

    def node(self, op: str, args: tuple[Node, ...] = (), size: int | None = None, data: Any = None) -> Node:
        """Like `new`, but an expression that was seen before gives its old node."""
        key = (op, args, size, data if isinstance(data, int | tuple) else id(data))
        if key not in self._known:
            self._known[key] = self.new(op, args, size, data)
        return self._known[key]

    def zero(self, size: int) -> Node:
        return self.new("zero", size=size)

    def constant(self, value: Any) -> Node:
        """The node of a number or a flat array that is known now. The array is copied, since it may be refilled."""
        if isinstance(value, float | int):
            return self.node("number", data=value)
        if isinstance(value, np.ma.MaskedArray):
            refuse("a kernel would not see the mask of a masked array", "use np.where")
        array = np.asarray(value)
        if array.dtype.kind not in "fiub" or array.ndim > 1:
            refuse(f"a formula holds real numbers and flat vectors, and met {value!r:.60}", "flatten it with .ravel()")
        if array.ndim == 0:
            return self.node("number", data=array.item())
        if not array.any():
            return self.zero(array.size)
        versions = self._versions.setdefault(id(array), (array, []))[1]
        if not (versions and np.array_equal(versions[-1].data, array)):
            versions.append(self.new("data", size=array.size, data=array.copy()))
        return versions[-1]

    def drop_copies(self) -> None:
        """Refer to the arrays that were not refilled, which saves memory and lets a callback change them."""
        for array, versions in self._versions.values():
            if len(versions) == 1 and np.array_equal(versions[0].data, array):
                versions[0].data = array

    def entrywise(self, op: str, *args: Node) -> Node:
        """A ufunc of some nodes. Zeros and ones drop out, so that an absent block or right side costs nothing."""
        sizes = {arg.size for arg in args} - {None}
        if len(sizes) > 1 and 1 in sizes:
            return self.entrywise(op, *(self.reduce("sum", arg) if arg.size == 1 else arg for arg in args))
        if len(sizes) > 1:
            refuse(f"vectors of the sizes {sorted(filter(None, sizes)) or 0} do not fit", "check which one is meant")
        size, a, b = sizes.pop() if sizes else None, args[0], args[-1]
        if size == 0 or (size and a.op == "zero" and op in ("negative", "absolute", "multiply", "divide")):
            return self.zero(size)
        if op == "multiply" and size and b.op == "zero":
            return b
        if op in ("add", "subtract") and _is(b, 0) and a.size == size:
            return a
        if op in ("add", "subtract") and _is(a, 0) and b.size == size:
            return b if op == "add" else self.entrywise("negative", b)
        if op in ("multiply", "divide", "power") and _is(b, 1):
            return a
        if op == "multiply" and _is(a, 1):
            return b
        if op == "power" and _is(b, 2):
            return self.entrywise("multiply", a, a)
        if op == "divide" and size and b.size is None:
            return self.entrywise("multiply", a, self.node("divide", (self.constant(1), b)))
        return self.node(op, args, size)

    def reduce(self, op: str, a: Node) -> Node:
        return a if a.size is None else self.constant(0) if a.op == "zero" else self.node(op, (a,))


def _is(node: Node, integer: int) -> bool:
    return (node.op == "zero" and integer == 0) or (is_literal(node) and node.data == integer)


def is_literal(node: Node) -> bool:
    return node.op == "number" and isinstance(node.data, int) and abs(node.data) <= _LITERAL


def ancestors(roots: Iterable[Node]) -> list[Node]:
    """The roots and all that they are made from, in order."""
    seen = set(queue := list(roots))
    while queue:
        fresh = [arg for arg in queue.pop().args if arg not in seen]
        seen.update(fresh)
        queue += fresh
    return sorted(seen, key=lambda node: node.index)


def head_start(root: Node, is_done: Callable[[Node], bool]) -> list[Node]:
    """For a recursion from the root down to what is done: the nodes to do first, in order, if it may get too deep."""
    seen, queue = {root}, [root]
    while queue:
        fresh = {arg for arg in queue.pop().args if arg not in seen and not is_done(arg)}
        seen |= fresh
        queue += fresh
    return sorted(seen, key=lambda node: node.index)[:-1] if len(seen) > _DEPTH else []


def current() -> Graph:
    graph = CURRENT.get()
    if graph is None:
        raise ProblemError("a value from a compiled formula was kept and used later; keep it in a field of the state")
    return graph


def symbolic() -> Any:
    """That of the graph being traced, if there is one."""
    return getattr(CURRENT.get(), "symbolic", None)


def is_library(frame: types.FrameType) -> bool:
    return frame.f_globals.get("__name__", "").startswith(_LIBRARIES)


def users_line() -> str:
    """The innermost line of a formula that is running now."""
    frame = sys._getframe(1)
    while frame.f_back and is_library(frame):
        frame = frame.f_back
    return line_in(frame, frame.f_lineno)


def line_in(frame: types.FrameType, number: int) -> str:
    file = frame.f_code.co_filename
    text = linecache.getline(file, number).strip()
    return f"{file}, line {number}, in {frame.f_code.co_name}" + (f": `{text}`" if text else "")


class Untraceable(ProblemError):
    """A formula does what a trace cannot record."""

    cause = ""  # the line, what it does, and the remedy


def refuse(cause: str, remedy: str, line: str | None = None) -> NoReturn:
    """Raise the error for what cannot be traced. The graph remembers it, in case the formula catches it."""
    cause = f"{line or users_line()}: {cause}. Remedy: {remedy}"
    error = Untraceable(f"cannot compile {cause}, or run it in NumPy with compiled=False")
    error.cause = cause
    graph = CURRENT.get()
    if graph is not None and graph.error is None:
        graph.error = error
    raise error
