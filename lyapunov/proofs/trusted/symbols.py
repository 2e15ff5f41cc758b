"""A problem whose functions, operators and vectors are symbols. A vector's size only says which space it is in."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from lyapunov.proofs.classes import Convex, ProblemClass, Sum
from pdcore.errors import ProblemError
from pdcore.functions.base import Function
from pdcore.functions.coordinatewise import Zero
from pdcore.notation.graph import Node, current
from pdcore.notation.values import Traced, node_of
from pdcore.operators.base import Operator
from pdcore.operators.structured import Identity
from pdcore.problem import Problem
from pdcore.residuals import Units

T = TypeVar("T", float, float | None)
SIZES = ((2, 3, 5), (11, 13, 7))  # of x, y and the multiplier


class Unprovable(ProblemError):
    """The method, or this class, is beyond the prover."""

    def __init__(self, cause: str, advice: str = "falsify can still test it on runs") -> None:
        super().__init__(f"no proof can be attempted: {cause}; {advice}")


class Told:
    """What the code has learnt of the problem that is true of the class, and not of each of its members."""

    def __init__(self) -> None:
        self.constants: dict[str, float | None] = {}  # by how the code reaches them, such as "f.lipschitz"
        # The functions that it split, though their class does not say how. They were given no smooth part. With
        # each, whether it then asked for that part's Lipschitz constant.
        self.splits: dict[str, bool] = {}
        self.smooth: set[str] = set()  # the functions that it split, and that were given as all smooth
        self.units = False  # whether it has asked for the rough size of the data
        self.parts = False  # whether it has taken a sum apart

    def __call__(self, name: str, value: T) -> T:
        self.constants[name] = value
        return value


class _Ones:
    """Stands for `Units`."""

    def __init__(self, told: Told) -> None:
        self._told = told

    @property
    def constraint(self) -> float:
        self._told.units = True
        return 1.0

    multiplier = constraint


class _NoSmoothPart(Zero):
    def __init__(self, name: str, told: Told) -> None:
        super().__init__()
        self._name, self._told = name, told
        told.splits.setdefault(name, False)

    @property
    def lipschitz(self) -> float:
        self._told.splits[self._name] = True
        return 0.0


class SomeFunction(Function):
    """Any function of a class, or its conjugate. `name` is how a formula reaches the function: "f", "g.smooth"."""

    def __init__(self, name: str, kind: Convex | Sum, size: int, flow: bool, told: Told, dual: bool = False) -> None:
        self.name, self.kind, self.shape, self.flow, self.dual = name, kind, (size,), flow, dual
        self.size, self._told, self._path = size, told, name + ".conjugate" * dual
        kinds = kind if isinstance(kind, Sum) else (kind,)
        mu, L = sum(k.mu for k in kinds), kinds[-1].L
        self._mu, self._L = (1 / L if L else 0.0, 1 / mu if mu else None) if dual else (mu, L)
        self.provides = frozenset({"value", "prox", "conjugate"} | ({"gradient"} if self._L or flow else set()))

    lipschitz = property(lambda self: self._told(f"{self._path}.lipschitz", self._L))
    strong_convexity = property(lambda self: self._told(f"{self._path}.strong_convexity", self._mu))
    cheap_prox = property(lambda self: isinstance(self.kind, Convex))

    def split(self) -> tuple[Any, Any]:
        if isinstance(self.kind, Sum) and not self.dual:
            parts, self._told.parts = self.kind._asdict().items(), True
            smooth, rest = (SomeFunction(f"{self.name}.{n}", k, self.size, self.flow, self._told) for n, k in parts)
            return smooth, rest
        if "gradient" in self.provides or self._path.endswith(".nonsmooth"):
            self._told.smooth |= {self._path} if "." not in self.name and not self.flow else set()
            return super().split()
        return _NoSmoothPart(self._path, self._told), self

    def conjugate(self) -> Function:
        return SomeFunction(self.name, self.kind, self.size, self.flow, self._told, not self.dual)

    def bind(self, *_: Any) -> Any:
        raise Unprovable(f"it uses {self.name} otherwise than by its value, its gradient and its prox")

    def hessian_product(self, shape: Any) -> Any:
        return self.bind()


class SomeOperator(Operator):
    """Any operator whose norm is at most `norm`. Its name is "A", "A.T", "B" or "B.T"."""

    def __init__(self, name: str, rows: int, columns: int, norm: float, told: Told, adjoint: Any = None) -> None:
        super().__init__((rows,), (columns,))
        self.name, self.gain, self._told = name, norm, told
        self._adjoint = adjoint or SomeOperator(f"{name}.T", columns, rows, norm, told, self)

    T = property(lambda self: self._adjoint)
    norm = property(lambda self: self._told(f"{self.name[0]}.norm", self.gain))

    def bind(self) -> Any:
        raise Unprovable(f"it uses {self.name} otherwise than by its products and its norm")


def sizes_of(problems: ProblemClass, sizes: Sequence[int] = SIZES[0]) -> dict[str, int]:
    """An identity merges two spaces."""
    x, y = (sizes[2] if isinstance(M, str) else n for M, n in zip((problems.A, problems.B), sizes, strict=False))
    return {"x": x, "y": y if problems.B else 0, "multiplier": sizes[2] if problems.A else 0}


def symbol(op: str, name: str, size: int) -> Any:
    return Traced(Node(op if size else "zero", (), size, name, -1))


def some_problem(problems: ProblemClass, sizes: Mapping[str, int], flow: bool, told: Told) -> Problem:
    def operator(name: str, given: Any, columns: int) -> Operator | None:
        if isinstance(given, str):
            return Identity(columns, 1.0 if given == "I" else -1.0)
        return given and SomeOperator(name, sizes["multiplier"], columns, given, told)

    blocks = ("f", problems.f, sizes["x"]), ("g", problems.g, sizes["y"])
    f, g = (kind and SomeFunction(name, kind, size, flow, told) for name, kind, size in blocks)
    problem = Problem(f, g, operator("A", problems.A, sizes["x"]), operator("B", problems.B, sizes["y"]))
    problem.units, problem.form = cast(Units, _Ones(told)), "composite" if problems.B == "-I" else "constrained"
    if problems.A:
        problem.b = symbol("zero" if problems.B == "-I" else "solution", "b", sizes["multiplier"])
    return problem


def joint_prox(blocks: Sequence[tuple[Any, ...]], lam: Any) -> tuple[Any, ...]:
    """Each z is an "unknown". An "argmin" gives it back, with the fact that (v − z)/h − Mᵀλ is a subgradient there."""
    graph, given = current(), [node_of(a) for _, _, v, h, rho in blocks for a in (v, 1 / h, rho)]
    meaning = tuple((f, M) for f, M, *_ in blocks)
    z: list[Any] = [
        Traced(graph.new("unknown", (node_of(lam), *given), f.size, (meaning, i))) for i, (f, _) in enumerate(meaning)
    ]
    z = [point if point.size else np.zeros(0) for point in z]
    lam = lam + sum(rho * (M @ point) for (_, M, _, _, rho), point in zip(blocks, z, strict=True))
    slopes = [(v - point) * (1 / h) - M.T @ lam for (_, M, v, h, _), point in zip(blocks, z, strict=True)]
    known = [node_of(v) for v in (lam, *z, *slopes)]
    return tuple(Traced(graph.new("argmin", tuple(known), v.size, (meaning, i))) for i, v in enumerate([lam, *z]))


def fixed_point(image: Any, names: Sequence[str], given: Mapping[str, Any]) -> dict[str, Any]:
    """An implicit step. Each variable is a "guess". An "equation" gives it back, known to be its own image."""
    if not all(np.ndim(given[name]) for name in names):
        raise Unprovable("an implicit step solves for a number", "write that number as a function of s.t")
    graph, old = current(), {name: node_of(given[name]) for name in names}
    guess = {n: Traced(graph.new("guess", (v,), v.size)) if v.size else given[n] for n, v in old.items()}
    misses = [node_of(new - guess[name]) for name, new in image(guess, given, 1).items()]
    return {n: Traced(graph.new("equation", (node_of(v), *misses), v.size)) if v.size else v for n, v in guess.items()}
