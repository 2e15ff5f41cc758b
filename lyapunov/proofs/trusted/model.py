"""All that is known of an unknown problem of a class, after some calls of its oracles.

Each vector is a combination of *leaves*. The *starred* leaves make up the solution, and the others are errors from it.
An oracle's answer is a new leaf, and the class shows only in the inequalities between the leaves. Those of a function
are from Taylor, Hendrickx and Glineur, "Smooth strongly convex interpolation and exact worst-case performance of
first-order methods". A proof needs only that they are true. Each leaf also has the code that computes it.
"""

import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from lyapunov.proofs.classes import Convex, ProblemClass, Sum
from lyapunov.proofs.trusted.algebra import Combination, Span, add, combine, dot, times
from lyapunov.proofs.trusted.symbols import Unprovable, sizes_of

MOST_VECTORS, MOST_POINTS = 18, 9  # in one space, and of one function


class TooLarge(Unprovable):
    pass


class Unfounded(Exception):
    """The claim fails for a reason that needs no search. The argument says which."""


class Leaf(NamedTuple):
    name: str
    space: int | None  # None for a function's value
    starred: bool
    code: str | None  # with {} for each of the `arguments`; None if no oracle gives it
    arguments: tuple[Any, ...]


class Sample(NamedTuple):
    """A point x* + dx, a subgradient g* + dg there, and the form D = f(x) − f(x*) − ⟨g*, dx⟩."""

    dx: Combination
    dg: Combination
    D: Combination


def decimal(number: float) -> Fraction:
    return Fraction(repr(float(number)))


class Part:
    """A function of one `Convex` class, with the subgradient g at the solution x."""

    def __init__(self, model: "Model", name: str, kind: Convex, space: int, x: Combination, g: Combination) -> None:
        self.model, self.name, self.kind, self.space, self.x, self.g = model, name, kind, space, x, g
        self.mu, self.L = decimal(kind.mu), kind.L and decimal(kind.L)
        self.samples, self._least = [Sample({}, {}, {})], model.leaf("f", None, f"p.{name}({{}})", x, starred=True)

    def at(self, x: Combination, slope: Combination | None = None) -> Sample:
        """The sample at x: with this subgradient, or else with any."""
        dx, dg = self.model.error(x, self.x), None if slope is None else self.model.error(slope, self.g)
        for sample in self.samples:
            if sample.dx == dx and dg in (None, sample.dg):
                return sample
        if len(self.samples) > MOST_POINTS:
            raise TooLarge(f"it takes {self.name} at more than {MOST_POINTS} points, which is the limit")
        if dg is None:
            code = f"p.{self.name}.gradient({{}}) - ({{}})" if self.L else None
            dg = self.model.leaf("g", self.space, code, x, self.g)
        code = f"p.{self.name}({{}}) - p.{self.name}({{}})" + " - ({}) @ ({})" * bool(self.g)
        self.samples.append(Sample(dx, dg, self.model.leaf("D", None, code, x, self.x, self.g, dx)))
        return self.samples[-1]

    def value(self, x: Combination) -> Combination:
        sample = self.at(x)
        return combine([(1, self._least), (1, sample.D), (1, dot(self.g, sample.dx))])

    def inequalities(self) -> Iterator[tuple[int, int, Combination]]:
        """For each two samples, fᵢ − fⱼ − ⟨gⱼ, d⟩ − μ‖d‖²/2 − ‖gᵢ − gⱼ − μd‖²/(2(L − μ)) ≥ 0, where d = xᵢ − xⱼ."""
        for (i, a), (j, b) in itertools.permutations(enumerate(self.samples), 2):
            d = add(a.dx, b.dx, -1)
            e = add(add(a.dg, b.dg, -1), d, -self.mu)
            form = combine([(1, a.D), (-1, b.D), (-1, dot(add(b.dg, d, self.mu / 2), d))])
            yield i, j, add(form, dot(e, e), -1 / (2 * (self.L - self.mu))) if self.L else form


class Map:
    """An operator or its adjoint. Only what is new in an argument, beyond the span of earlier ones, makes a leaf."""

    def __init__(self, model: "Model", name: str, norm: Fraction, source: int, target: int) -> None:
        self.model, self.name, self.norm, self.source, self.target = model, name, norm, source, target
        self._span, self._images = Span(), dict[int, Combination]()

    def __call__(self, v: Combination) -> Combination:
        image: Combination = {}
        for starred in (True, False):
            part = {i: c for i, c in v.items() if self.model.leaves[i].starred == starred}
            if self._span.add(part):
                pivot, row = list(self._span.rows.items())[-1]
                code = f"p.{self.name} @ ({{}})"
                self._images[pivot] = self.model.leaf(
                    self.name.replace(".T", "t"), self.target, code, row, starred=starred
                )
            for pivot, row in self._span.rows.items():
                if pivot in part:
                    image, part = add(image, self._images[pivot], part[pivot]), add(part, row, -part[pivot])
        return image

    def pairs(self, starred: bool = False) -> list[tuple[Combination, Combination]]:
        """Arguments with their images. Those of the solution count only with `starred`."""
        rows = self._span.rows.items()
        return [(row, self._images[pivot]) for pivot, row in rows if starred or not self.model.leaves[pivot].starred]


class Model:
    def __init__(self, problems: ProblemClass) -> None:
        self.problems, self.sizes = problems, sizes_of(problems)
        self.leaves: list[Leaf] = []
        self.parts: dict[str, Part] = {}
        self.maps: dict[str, Map] = {}
        self.zeros: list[tuple[int, Combination]] = []  # vectors that are known to vanish, each with its space
        self.answers: dict[Any, Combination] = {}  # of proxes, by what was asked
        self.solution = {n: self.leaf(n, size, f"solution.{n}", starred=True) for n, size in self.sizes.items() if size}
        x, lam, rows = self.solution["x"], self.solution.get("multiplier", {}), self.sizes["multiplier"]
        for name, bound, size in (("A", problems.A, self.sizes["x"]), ("B", problems.B, self.sizes["y"])):
            if isinstance(bound, float):
                self.maps[name] = Map(self, name, decimal(bound), size, rows)
                self.maps[f"{name}.T"] = Map(self, f"{name}.T", decimal(bound), rows, size)
        if problems.B == "-I":
            self.solution["y"] = self._apply("A", x)
        y = self.solution.get("y", {})
        self.solution["b"] = add(self._apply("A", x), self._apply("B", y))
        self._function("f", problems.f, self.sizes["x"], x, times(-1, self._apply("A.T", lam)))
        if problems.g:
            self._function("g", problems.g, self.sizes["y"], y, times(-1, self._apply("B.T", lam)))

    def _apply(self, name: str, v: Combination) -> Combination:
        return (
            self.maps[name](v)
            if name in self.maps
            else times({"I": 1, "-I": -1, None: 0}[vars(self.problems)[name[0]]], v)
        )

    def _function(self, name: str, kind: Convex | Sum, space: int, x: Combination, g: Combination) -> None:
        if isinstance(kind, Convex):
            self.parts[name] = Part(self, name, kind, space, x, g)
        else:
            slope = self.leaf("g", space, f"p.{name}.smooth.gradient({{}})", x, starred=True)
            self._function(f"{name}.smooth", kind.smooth, space, x, slope)
            self._function(f"{name}.nonsmooth", kind.nonsmooth, space, x, add(g, slope, -1))

    def leaf(
        self, stem: str, space: int | None, code: str | None, *arguments: Any, starred: bool = False
    ) -> Combination:
        if space and not starred and len(self.live(space)) == MOST_VECTORS:
            raise TooLarge(f"it has more than {MOST_VECTORS} independent vectors in one space, which is the limit")
        self.leaves.append(Leaf(stem, space, starred, code, arguments))
        return {len(self.leaves) - 1 if space else (len(self.leaves) - 1,): Fraction(1)}

    def live(self, space: int | None) -> list[int]:
        return [i for i, leaf in enumerate(self.leaves) if leaf.space == space and not leaf.starred]

    def error(self, v: Combination, star: Combination) -> Combination:
        """v − star, from which the solution must have cancelled. It is never just taken for zero."""
        difference = add(v, star, -1)
        if any(self.leaves[i].starred for i in difference):
            raise Unfounded("the solution is not a fixed point; look for a missing b, a sign, or weights that miss 1")
        return difference

    def vanishes(self, space: int, v: Combination) -> None:
        if self.error(v, {}) and (space, v) not in self.zeros:
            self.zeros.append((space, v))

    def centred(self, form: Combination) -> Combination:
        """The form without the solution's leaves, which must cancel."""
        rest = {key: c for key, c in form.items() if not key or any(self.leaves[i].starred for i in key)}
        if rest and Span(self.adjoints(starred=True)).reduce(rest):
            raise Unfounded(
                "the two sides do not vanish at every solution: it is not a fixed point (look for a missing b, a sign, "
                "or weights that miss 1), or the energy is not measured from it"
            )
        return {key: c for key, c in form.items() if key not in rest}

    def adjoints(self, starred: bool = False) -> Iterator[Combination]:
        """⟨Ax, u⟩ − ⟨x, Aᵀu⟩ = 0"""
        for name in sorted(self.maps.keys() & {"A", "B"}):
            for (x, Ax), (u, Atu) in itertools.product(*(self.maps[n].pairs(starred) for n in (name, f"{name}.T"))):
                yield add(dot(Ax, u), dot(x, Atu), -1)

    def identities(self) -> list[Combination]:
        """The forms that are known to be zero."""
        return [*self.adjoints(), *(dot(v, {i: 1}) for space, v in self.zeros for i in self.live(space))]
