"""Write a schedule as Python source for Numba. Every word of it comes from this file, and none from a user's code."""

import collections
import itertools
import re
from typing import Any

from pdcore.method import Signal
from pdcore.notation.control import MOST_TRIALS
from pdcore.notation.graph import Field, Graph, Node, head_start, is_literal
from pdcore.notation.origins import OURS
from pdcore.notation.schedule import Array, Call, Loop, Schedule
from pdcore.notation.values import ENTRYWISE, TRUTHS

_HEAD = '''"""Written by pdflow from a trace.

Each decorator is @njit without allocation, and `call` runs a prox or a product.
"""

import numpy as np

from pdcore.arrays import Vector
from pdcore.compiled import Routine, call, elementwise, in_halves, routine, span
from pdcore.notation.control import choose, larger, smaller
'''
# A field keeps its name in the source if it is one of these.
_WORDS = "x y z u v w k t multiplier lam alpha beta gamma delta eta theta kappa mu rho sigma tau step energy bound"
_NAMES = {word: word for word in _WORDS.split()} | {"t": "time"}
_NAMES |= {f"{word}_{end}": f"{word}_{end}" for word in _WORDS.split() for end in ("bar", "hat", "old", "f", "g")}
_RANKS = {"add": 1, "subtract": 1, "multiply": 2, "divide": 2}
_COUNTED = ("a", "data", "field", "kept", "loop", "number", "total", "work")
_WIDTH = 60  # a longer expression gets a line of its own


class Writer:
    """`text` is the source of a routine `formula`, and `parameters` says what to bind it to, in order.

    A parameter is a field, a memory (for its numbers), the number of a work array, or a node (for its data or its
    oracle). Last come the `constants`. `foreign` are the rules that the text names and does not import.
    """

    def __init__(self, graph: Graph, nodes: list[Node], schedule: Schedule) -> None:
        self.parameters: dict[Any, str] = {}
        self.constants = [node for node in nodes if node.op == "number" and not is_literal(node)]
        self.foreign: dict[str, Node] = {}
        self._uses = collections.Counter(arg for node in nodes for arg in node.args)
        self._uses.update([*graph.writes.values(), *graph.results])
        self._taken: collections.Counter[str] = collections.Counter()
        self._oracles: dict[Any, str] = {}
        self._imports: set[str] = set()
        self._loops: list[str] = []
        self._lines: list[str] = []
        self._depth = 1
        self._known = {node: f"c[{i}]" for i, node in enumerate(self.constants)}
        for node in nodes:
            if node.op == "field" and node.size is None:
                self._known[node] = self._fresh(_NAMES.get(node.data[1], "number"))
                self._emit(f"{self._known[node]} = {self._slot(node.data)}")
        for step in schedule.steps:
            write: Any = {Loop: self._loop, Call: self._call, Node: self._control}[type(step)]
            write(step)
        self._commit({field: node for field, node in graph.writes.items() if node.size is None})
        for i, node in enumerate(graph.results):
            self._emit(f"out[{i}] = {self._number(node)}" if graph.listed else f"return {self._number(node)}")
        if graph.listed:
            self._emit("return 0.0")
        kinds = {name: "Routine" if name in self._oracles.values() else "Vector" for name in self.parameters.values()}
        signature = "".join(f"    {name}: {kind},\n" for name, kind in (kinds | {"c": "Vector"}).items())
        body = f"@routine\ndef formula(\n    out: Vector,\n    /,\n{signature}) -> float:\n" + "\n".join(self._lines)
        self.text = "\n\n".join([_HEAD + "".join(sorted(self._imports)), *self._loops, body]) + "\n"

    def _emit(self, line: str) -> None:
        self._lines.append("    " * self._depth + line)

    def _fresh(self, stem: str) -> str:
        self._taken[stem] += 1
        return stem if self._taken[stem] == 1 and stem not in _COUNTED else f"{stem}{self._taken[stem]}"

    def _parameter(self, key: Any, stem: str) -> str:
        if key not in self.parameters:
            self.parameters[key] = self._fresh(stem)
        return self.parameters[key]

    def _array(self, array: Array) -> str:
        if isinstance(array, tuple):
            return self._parameter(array, "kept" if array[1].startswith("_") else _NAMES.get(array[1], "field"))
        return self._parameter(array, "work" if isinstance(array, int) else "data")

    def _slot(self, field: Field) -> str:
        return f"{self._parameter(field[0], 'numbers')}[{field[0].slots[field[1]]}]"

    def _commit(self, writes: dict[Field, Node]) -> None:
        for field, node in writes.items():
            self._emit(f"{self._slot(field)} = {self._number(node)}")

    def _number(self, node: Node, named: bool = False) -> str:
        """The text of a number. What is used twice, or is long, or is to be `named`, is first given a line."""
        if is_literal(node):
            return repr(float(node.data)) if node.data >= 0 else f"({float(node.data)})"
        if node not in self._known:
            for earlier in head_start(node, self._known.__contains__):
                self._number(earlier, named=True)
            args = [self._number(arg) for arg in node.args]
            if node.op == "item":
                text = f"{args[0]}[{node.data}]"
            else:
                text = f"{self._rule(node)}({', '.join(args)})" if node.op == "rule" else _formula(node, args)
            if not named and self._uses[node] == 1 and len(text) < _WIDTH:
                return text
            self._known[node] = self._fresh("a")
            self._emit(f"{self._known[node]} = {text}")
        return self._known[node]

    def _rule(self, node: Node) -> str:
        function = node.data
        if not hasattr(function, "compiled") or not function.__module__.startswith(OURS):
            name = f"rule{len(self.foreign)}"
            self.foreign[name] = node
            return name
        name = function.__name__
        alias = f"{function.__module__.rpartition('.')[2]}_{name}"
        self._imports.add(f"from {function.__module__} import {name}\n\n{alias} = {name}.compiled\n")
        return alias

    def _call(self, step: Call) -> None:
        oracle, t = step.node.data, self._number(step.node.args[1])
        if oracle not in self._oracles:
            self._oracles[oracle] = self._parameter(step.node, oracle.label)
        arrays = ["None" if array is None else self._array(array) for array in (step.source, step.target)]
        text = f"call({', '.join([self._oracles[oracle], *arrays, *[t] * (t != '0.0')])})"
        if step.target is None and self._uses[step.node]:
            self._known[step.node] = self._fresh("a")
            text = f"{self._known[step.node]} = {text}"
        self._emit(text)

    def _control(self, node: Node) -> None:
        if node.op == "stop":
            self._emit(f"if {self._number(node.args[0])}:")
            known, self._depth = dict(self._known), self._depth + 1
            self._commit(dict(zip(node.data[1], node.args[1:], strict=True)))
            self._emit(f"return {float(node.data[0])}")
            self._known, self._depth = known, self._depth - 1
        elif node.op == "trial":
            first, _ = self._number(node.args[0]), self._number(node.args[1], named=True)
            self._known[node] = self._fresh("trial")
            self._emit(f"{self._known[node]} = {first}")
            self._emit(f"for _ in range({MOST_TRIALS}):")
            self._depth += 1
        else:
            accepted, trial = node.args
            self._emit(f"if {self._number(accepted)}:")
            self._emit("    break")
            self._emit(f"{self._known[trial]} *= {self._number(trial.args[1])}")
            self._depth -= 1
            self._emit("else:")
            self._emit(f"    return {float(Signal.STALLED)}")

    def _loop(self, loop: Loop) -> None:
        arrays = list(dict.fromkeys(self._array(array) for array in [*loop.stores, *loop.sources.values()]))
        arrays = arrays or [self._array(loop.sums[0].args[0])]  # a sum of equal entries still needs their number
        numbers: dict[str, str] = {}  # the loop's name for each, and the caller's
        lines: list[str] = []
        known = {node: f"{self._array(array)}[i]" for node, array in loop.sources.items()}
        count = itertools.count(1)

        def entry(node: Node) -> str:
            if node.size is None:
                text = self._number(node, named=True)
                name = re.sub(r"[\[\]]", "", text)
                numbers.update({} if is_literal(node) else {name: text})
                return name
            if node not in known:
                for earlier in head_start(node, lambda arg: arg in known or arg.size is None):
                    entry(earlier)
                known[node] = "0.0" if node.op == "zero" else _formula(node, [entry(arg) for arg in node.args])
                if node.op != "zero" and (self._uses[node] > 1 or len(known[node]) > _WIDTH):
                    lines.append(f"{(name := f'e{next(count)}')} = {known[node]}")
                    known[node] = name
            return known[node]

        totals = [self._fresh("total") for _ in loop.sums]
        for total, node in zip(totals, loop.sums, strict=True):
            term = entry(node.args[0])
            lines.append(f"{total} += {term}" if node.op == "sum" else f"{total} = larger({total}, {term})")
        if loop.stores:
            values = ", ".join([entry(node) for node in loop.stores.values()])
            lines.append(f"{', '.join(f'{self._array(array)}[i]' for array in loop.stores)} = {values}")
        name, arguments = self._fresh("loop"), ", ".join([*arrays, *numbers])
        size = f"{arrays[0]}.size"
        if totals:
            starts = ", ".join("0.0" if node.op == "sum" else "-np.inf" for node in loop.sums)
            head = f"@elementwise\ndef {name}({arguments}):\n    {', '.join(totals)} = {starts}"
            head += f"\n    for i in range({size}):"
        else:
            head = f"@in_halves\n@elementwise\ndef {name}(part, {arguments}):\n    for i in span(part, {size}):"
        foot = f"    return {', '.join(totals)}\n" if totals else ""
        self._loops.append("\n        ".join([head, *lines]) + "\n" + foot)
        call = f"{name}({', '.join([*arrays, *numbers.values()])})"
        self._emit(f"{', '.join(totals)} = {call}" if totals else call)
        self._known.update(zip(loop.sums, totals, strict=True))


def _formula(node: Node, args: list[str]) -> str:
    """One operation as text, with parentheses where they are needed. A truth value counts as 0 or 1."""
    form = ENTRYWISE[node.op]
    if not form.endswith("})"):
        args = [
            f"({text})" if _binds_less(arg, node, i, text) else text
            for i, (arg, text) in enumerate(zip(node.args, args, strict=True))
        ]
    if node.op not in TRUTHS and node.op != "where":
        args = [f"(1.0 * ({text}))" if arg.op in TRUTHS else text for arg, text in zip(node.args, args, strict=True)]
    return form.format(*args)


def _binds_less(arg: Node, node: Node, position: int, text: str) -> bool:
    if re.fullmatch(r"[\w.\[\]]+", text) or ENTRYWISE.get(arg.op, "})").endswith("})"):
        return False
    inner, outer = _RANKS.get(arg.op, 0), _RANKS.get(node.op, 3)
    return inner < outer or (inner == outer and position > 0)
