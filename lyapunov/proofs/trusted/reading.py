"""Evaluate a trace in a model: numbers become fractions, vectors combinations of leaves, and energies forms."""

import dataclasses
import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from lyapunov.proofs.trusted.algebra import Combination, add, combine, dot, times
from lyapunov.proofs.trusted.model import Model, Part, decimal
from lyapunov.proofs.trusted.symbols import SomeFunction, SomeOperator, Unprovable
from pdcore.notation.graph import Node, ancestors
from pdcore.notation.values import ENTRYWISE, TRUTHS, in_floats

ROUNDOFF = 2.0**-50  # four units in the last place
ADAPTIVE = "a step or a weight depends on the vectors, as an adaptive step or a line search does, so it is not linear"
_RATIONAL = {"add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv}
_RATIONAL |= {op: getattr(np, op) for op in ("negative", "absolute", "minimum", "maximum")}
JUMPS = {*TRUTHS, "floor", "ceil", "sign", "copysign", "floor_divide", "remainder"}


class Exact(float):
    """A float that stands for this fraction."""

    def __init__(self, fraction: Fraction) -> None:
        self.fraction = fraction

    def __neg__(self) -> "Exact":
        return Exact(-self.fraction)


class Numbers:
    """Reads floats as fractions. `rounded` says whether any may differ, by round-off, from what was meant."""

    def __init__(self) -> None:
        self.rounded, self._long = False, list[Fraction]()

    def read(self, value: Any) -> Any:
        """A short decimal is itself. A long one is ±c or ±1/c for an earlier c, or a simple fraction, if that fits."""
        if isinstance(value, Exact) or not math.isfinite(value):
            return getattr(value, "fraction", value)
        if isinstance(value, int) or float(f"{value:.13g}") == value:
            return Fraction(value) if isinstance(value, int) else self._note(decimal(value))
        self.rounded, size = True, abs(float(value))
        close = [c for c in (*self._long, Fraction(size).limit_denominator(10**5)) if abs(c - size) <= ROUNDOFF * size]
        return self._note(close[0] if close else decimal(size)) * (1 if value > 0 else -1)

    def _note(self, c: Fraction) -> Fraction:
        if c and abs(c) not in self._long:
            self._long += [abs(c), 1 / abs(c)]
        return c

    def apply(self, node: Node, values: list[Any]) -> Any:
        op = "sqrt" if node.op == "power" and values[1] == 0.5 else node.op
        if op == "item":
            return values[0][node.data]
        if all(isinstance(value, Fraction) for value in values):
            if op in _RATIONAL and (op != "divide" or values[1]):
                return _RATIONAL[op](*values) * Fraction(1)
            if op == "power" and values[1].denominator == 1 and abs(values[1]) < 100 and values[0]:
                return values[0] ** values[1]
            if (
                op == "sqrt"
                and (root := Fraction(*map(math.isqrt, abs(values[0]).as_integer_ratio()))) ** 2 == values[0]
            ):
                return root
        with np.errstate(all="ignore"):
            result = (node.data if op == "rule" else getattr(np, node.op))(*map(np.float64, values))
        self.rounded |= math.inf not in values
        return tuple(self.read(float(r)) for r in result) if isinstance(result, tuple) else self.read(float(result))


class Reading:
    """The values of a trace's nodes, each computed when it is first needed. `given` gives those of its symbols.

    `floats` are the numbers of the state as a run has them. They decide whatever jumps, since 0.1 + 0.2 > 0.3 there.
    """

    def __init__(
        self, model: Model, numbers: Numbers, given: Callable[[Node], Any], floats: Mapping[str, float] | None = None
    ) -> None:
        self.model, self.numbers, self._given, self.values = model, numbers, given, dict[Node, Any]()
        self._floats = floats or {}

    def __call__(self, root: Node) -> Any:
        for node in ancestors([root]) if root not in self.values else ():
            if node not in self.values:
                self.values[node] = self._value(node, [self.values[arg] for arg in node.args])
        return self.values[root]

    def _value(self, node: Node, values: list[Any]) -> Any:
        op = node.op
        if op in ("field", "start"):
            return self._given(node)
        if op in ("number", "zero", "solution"):
            return self.numbers.read(node.data) if op == "number" else self.model.solution.get(node.data, {})
        if op in ("call", "unknown", "argmin", "guess", "equation"):
            return getattr(self, f"_{op}")(node, *values)
        if op == "where" and not isinstance(values[0], dict) and node.args[1].size == node.args[2].size:
            return values[1] if values[0] else values[2]
        if op in JUMPS and not any(isinstance(value, dict) for value in values):
            return self._jump(node, *values)
        if op in (*ENTRYWISE, "rule", "item") and not any(isinstance(value, dict) for value in values):
            return self.numbers.apply(node, values)
        if op == "data":
            raise Unprovable("it uses an array of its own, and a proof is for problems of every size")
        return self._linear(node, *values)

    def _jump(self, node: Node, a: Any, b: Any = None) -> Any:
        if not of_numbers(node, self._floats):
            raise Unprovable(ADAPTIVE)
        op = "floor_divide" if node.op == "remainder" else node.op
        result = in_floats(dataclasses.replace(node, op=op), lambda _, name: self._floats[name])
        exact = Fraction(result) if result.is_integer() else self.numbers.read(float(result))
        return a - b * exact if node.op == "remainder" else exact

    def _linear(self, node: Node, a: Any, b: Any = None, *_: Any) -> Any:
        """An entrywise product of two vectors is kept as the form of its sum, and must then be summed."""
        op, sizes = node.op, [arg.size for arg in node.args]
        if op == "negative":
            return times(-1, a)
        if op == "sum" and not _is_vector(a):
            return a
        if op == "sqrt" and node.size is None:
            return {"root": a}  # a norm, which is of use only if it is squared
        if op == "multiply" and _is_vector(a) and _is_vector(b):
            return dot(a, b)
        if op == "multiply" and node.args[0] is node.args[1] and "root" in a:
            return a["root"]
        if not any(isinstance(value, dict) and "root" in value for value in (a, b)):
            if op in ("multiply", "divide") and not isinstance(b, dict):
                return times(finite(b) if op == "multiply" else 1 / finite(b or math.nan), a)
            if op == "multiply" and not isinstance(a, dict):
                return times(finite(a), b)
            if op == "multiply" and {} in (a, b):
                return {}
            if op in ("add", "subtract") and (sizes[0] == sizes[1] or 0 in (a, b)):
                a, b = (v if isinstance(v, dict) else times(finite(v), {(): 1}) for v in (a, b))
                return self._sum(a, b if op == "add" else times(-1, b))
        if node.size is None or any(isinstance(v, dict) and not n for v, n in zip((a, b), sizes, strict=False)):
            raise Unprovable(ADAPTIVE + ", or the energy is not quadratic")
        raise Unprovable(f"it applies np.{op} to a vector in a way that is not linear")

    def _sum(self, a: Combination, b: Combination) -> Combination:
        """Weights that were computed in floats, as in (1 + c)·x − c·z, may miss 1 or 0. One is moved by round-off."""
        if a and b and _is_vector(a) != _is_vector(b):
            raise Unprovable("it adds a vector to an entrywise product of vectors")
        for i in sorted(a.keys() & b.keys()) if self.numbers.rounded and _is_vector(a) else ():
            a, b = (a, b) if abs(a[i]) <= abs(b[i]) else (b, a)
            miss = a[i] + b[i] - min(max(round(a[i] + b[i]), -1), 1)
            if self.model.leaves[i].starred and miss and abs(miss / b[i]) <= ROUNDOFF:
                return add(a, b, 1 - miss / b[i])
        return add(a, b)

    def _parts(self, oracle: Any) -> list[Part]:
        """The parts of a function, the smooth one first."""
        if not isinstance(function := getattr(oracle, "function", None), SomeFunction):
            raise Unprovable("it calls a matrix, a function or a routine that is not one of the problem's oracles")
        return [part for name, part in self.model.parts.items() if f"{name}.".startswith(f"{function.name}.")]

    def _call(self, node: Node, v: Any, h: Any) -> Combination:
        oracle, word = node.data.meaning
        if v and not _is_vector(v):
            raise Unprovable("it gives an oracle an entrywise product of vectors")
        if word == "product" and (not v or isinstance(oracle.operator, SomeOperator)):
            return v and self.model.maps[oracle.operator.name](v)
        parts, dual = self._parts(oracle), oracle.function.dual
        if word == "prox":
            if not finite(h) > 0:
                raise Unprovable(f"it takes a prox with the step {float(h):g}", "a step must be positive")
            return add(v, self._prox(oracle, times(1 / h, v), 1 / h), -h) if dual else self._prox(oracle, v, h)
        if word == "gradient" and "gradient" not in oracle.provides:
            raise Unprovable(f"it needs the gradient of {oracle.function.name}", "give the class an L, or use the prox")
        x = self._with_slope(oracle, v) if dual != (word == "maximizer") else v  # f*(v) = ⟨v, x⟩ − f(x)
        if word == "value":
            value = combine((1, part.value(x)) for part in parts)
            return add(dot(v, x), value, -1) if dual else value
        return x if x is not v else combine((1, add(part.g, part.at(x).dg)) for part in parts)

    def _answer(self, key: Any, star: Combination, space: int, code: str | None, *arguments: Any) -> Combination:
        """The solution's value plus a leaf, which is the same whenever the question is."""
        key = key, *(frozenset(a.items()) if isinstance(a, dict) else a for a in arguments)
        if key not in self.model.answers:
            self.model.answers[key] = add(star, self.model.leaf("z", space, code, *arguments, star))
        return self.model.answers[key]

    def _note(self, oracle: Any, x: Combination, slope: Combination) -> Combination:
        """Record that the function, never its conjugate, has this subgradient at x."""
        *smooth, last = self._parts(oracle)
        last.at(x, combine([(1, slope), *((-1, add(part.g, part.at(x).dg)) for part in smooth)]))
        return x

    def _prox(self, oracle: Any, v: Combination, h: Fraction) -> Combination:
        parts, name = self._parts(oracle), oracle.function.name
        x = parts[0].x
        if v != combine([(1, x), *((h, part.g) for part in parts)]):
            x = self._answer(name, x, oracle.size, f"p.{name}.prox({{}}, {{}}) - ({{}})", v, h)
        return self._note(oracle, x, times(1 / h, add(v, x, -1)))

    def _with_slope(self, oracle: Any, slope: Combination) -> Combination:
        (part, *others), name = self._parts(oracle), oracle.function.name
        known = [add(part.x, s.dx) for s in part.samples if not others and add(part.g, s.dg) == slope]
        code = f"p.{name}.maximizer({{}}) - ({{}})" if part.mu else None
        return known[0] if known else self._note(oracle, self._answer(name, part.x, oracle.size, code, slope), slope)

    def _unknown(self, node: Node, lam: Any, *given: Any) -> Combination:
        blocks, index = node.data
        (f, M), (v, inverse, rho) = blocks[index], given[3 * index : 3 * index + 3]
        for _, N in blocks:
            if not N.shape[1] or isinstance(N.operator, SomeOperator) or N.isometry:
                continue
            raise Unprovable("it solves a subproblem with a matrix that is not one of the problem's")
        if not f.is_zero and self._parts(f) and f.function.dual:
            raise Unprovable("it solves a subproblem with a conjugate")
        name = f"{'g' if f.letter == 'g' else 'f'}.nonsmooth" if f.is_zero else f.function.name
        star, key = self.model.solution["x" if name[0] == "f" else "y"], (name, index, *(N.letter for _, N in blocks))
        if len(blocks) > 1:
            return self._answer(key, star, f.size, None, lam, *given)
        code = f"p.{name}.augmented_prox({{}}, {{}}, p.{M.letter.replace('t', '.T')}, {{}}, {{}}) - ({{}})"
        h, c = 1 / inverse if finite(inverse) else math.inf, times(-1 / finite(rho or math.nan), lam)
        return self._answer(key, star, f.size, code, v if inverse else star, h, c, rho)

    def _argmin(self, node: Node, *values: Combination) -> Combination:
        blocks, index = node.data
        for (f, _), z, slope in zip(blocks, values[1:], values[1 + len(blocks) :], strict=False):
            if not f.is_zero:
                self._note(f, z, slope)
            else:
                self.model.vanishes(f.size, slope)
        return values[index]

    def _guess(self, node: Node, old: Combination) -> Combination:
        return add(old, self.model.leaf("z", node.size, None))

    def _equation(self, node: Node, guess: Combination, *misses: Combination) -> Combination:
        for arg, miss in zip(node.args[1:], misses, strict=True):
            self.model.vanishes(arg.size or 0, miss)
        return guess


def of_numbers(node: Node, scalars: Mapping[str, Any]) -> bool:
    """Whether it is made of numbers alone. A NaN in `scalars` stands for one that depends on vectors."""
    return not any(
        n.size is not None or n.op in ("call", "trial") or (n.op == "field" and math.isnan(scalars[n.data[1]]))
        for n in ancestors([node])
    )


def _is_vector(value: Any) -> bool:
    return isinstance(value, dict) and isinstance(next(iter(value), None), int)


def finite(number: Any) -> Fraction:
    if isinstance(number, dict):
        raise Unprovable(ADAPTIVE)
    if not isinstance(number, Fraction):
        raise Unprovable("a weight is not a finite number", 'if it divides by the time, pass at={"t": 1.0}')
    return number
