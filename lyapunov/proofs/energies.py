"""The search for an energy, after Taylor, Van Scoy and Lessard, "Lyapunov functions for first-order methods".

The candidates are V = Σ Pᵢⱼ⟨φᵢ, φⱼ⟩ + Σ pᵢDᵢ, with P and p free. The features φ and D are the leaves of one step: the
state's errors, and the oracles' answers. What is found becomes code, and is then proved like any other energy.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from lyapunov.proofs import corners, search
from lyapunov.proofs.classes import ProblemClass
from lyapunov.proofs.listing import Listing
from lyapunov.proofs.theorems import Prover, fields
from lyapunov.proofs.trusted.algebra import Combination, add, dot, evaluate, times
from lyapunov.proofs.trusted.check import conditions
from lyapunov.proofs.trusted.claims import Moment
from lyapunov.proofs.trusted.model import Model, decimal
from lyapunov.proofs.trusted.reading import Exact
from lyapunov.proofs.trusted.recording import Subject
from lyapunov.proofs.trusted.symbols import Unprovable
from pdcore.notation import Oracles
from pdcore.notation.graph import ancestors


class Code:
    """A function of (p, s, solution) that computes some leaves. It prints as its source, and keeps exact numbers."""

    def __init__(self, model: Model, leaves: Iterable[int], returned: Callable[[Listing], str]) -> None:
        def exact(c: Any) -> str:
            self._numbers.append(Exact(c))
            return f"c[{len(self._numbers) - 1}]"

        def source(listing: Listing) -> str:
            return "\n    ".join(
                ["def energy(p, s, solution, h=0):", *listing.lines(leaves), f"return {returned(listing)}"]
            )

        self._numbers: list[Exact] = []
        self._exact = source(Listing(model, exact))
        self.source = source(Listing(model, lambda c: repr(float(c)).replace("inf", "np.inf")))

    def __call__(self, p: Any, s: Any, solution: Any, /, *_: Any, **__: Any) -> Any:
        if type(p) is not Oracles:  # a method's own view of the problem
            p = vars(p).get("_plain") or vars(p).setdefault("_plain", Oracles(p.problem))
        names: dict[str, Any] = {"c": self._numbers}
        exec(_compiled(self._exact), names)
        return names["energy"](p, s, solution)

    def __repr__(self) -> str:
        return self.source


_compiled = functools.lru_cache(maxsize=64)(lambda source: compile(source, "<found energy>", "exec"))


class Candidates:
    """`subject(extra)` is the method or the flow without an energy. `history` is the number of steps that V may see.

    The state has the fields `names`. With `outputs`, that includes those of x, y and the multiplier that no step reads.
    """

    def __init__(
        self, subject: Callable[[Any], Subject], problems: ProblemClass, history: int, at: Any, outputs: bool = True
    ) -> None:
        prover = self._prover = Prover(subject(None), problems, at)
        first, self.flow = prover.state(0), prover.flow
        moving = [n for n in first.recording.start if n in first.step.writes or f"{n}'" in first.step.results]
        wanted = tuple(n for n in moving if n in ("x", "y", "multiplier")) or tuple(moving)
        self.names = fields(first, wanted) if "x" in moving else fields(first, moving)
        if changing := first.changing(tuple(self.names)):
            names = ", ".join(name for name in changing if name[0] != "_")
            cause = f"the search is for one energy that serves every step, but the numbers change: {names}"
            raise Unprovable(cause, "write an energy with these weights in it, and use prove")
        made_from = ancestors(first.step.writes[name] for name in self.names if name in first.step.writes)
        read = [name for name in self.names if any(n.op == "field" and n.data[1] == name for n in made_from)]
        self.has_outputs = bool(read) and read != self.names
        self.names = self.names if outputs else read
        self.model, moment = first.model, first
        for _ in range(history):
            for name, error in self._errors(moment).items():
                if "A" in self.model.maps and moment.recording.start[name].size == self.model.sizes["x"]:
                    self.model.maps["A"](error)
            self._moves(moment)
            moment = moment if self.flow else moment.next
        self.limit = self._limit(prover.state(0))
        leaves = self.leaves = [i for i, leaf in enumerate(self.model.leaves) if not leaf.starred and self._usable(i)]
        code = Code(self.model, self.leaves, lambda listing: f"[{', '.join(listing.names[i] for i in self.leaves)}]")
        prover = Prover(
            subject(lambda *given: {f"_{i}": v for i, v in zip(leaves, code(*given), strict=True)}), problems, at
        )
        self._prover, self._floor, self._step = prover, prover.state(0), prover.state(0)
        self._before, self._after = (
            self._terms(self._step),
            self._terms(self._step if self.flow else self._step.next, self.flow),
        )
        self._own, self._start = self._terms(self._floor), list(self._errors(self._floor).values())
        moment = self._step
        for _ in range(0 if self.flow else history - 1):
            moment = moment.next
        self._change, self._rest = self._moves(moment), self._moves(self._step)

    def _usable(self, leaf: int) -> bool:
        """Code must be able to compute it. Along a flow, a gradient or a prox would need its derivative."""
        behind = [self.model.leaves[i] for i in Listing(self.model).behind([leaf])]
        return all(each.code and not (self.flow and each.name in ("g", "z") and not each.starred) for each in behind)

    def _errors(self, moment: Moment) -> dict[str, Combination]:
        fixed = self._prover.rest(moment.model)
        return {name: moment.model.error(moment.vector(name), fixed(name)) for name in self.names}

    def _moves(self, moment: Moment) -> list[Combination]:
        """The change of the state in a step, or its derivative."""
        if self.flow:
            return [
                moment.model.error(moment.form(f"{n}'"), {}) if f"{n}'" in moment.step.results else {}
                for n in self.names
            ]
        return [moment.model.error(moment.next.vector(name), moment.vector(name)) for name in self.names]

    def _terms(self, moment: Moment, changes: bool = False) -> Combination:
        """For each coefficient of V, the form that it multiplies, or that form's derivative."""
        at, by = ({i: moment.form(f"_{i}{prime}") for i in self.leaves} for prime in ("", "'" * changes))
        terms: Combination = {}
        for i, j in itertools.combinations_with_replacement(self.leaves, 2):
            if self.model.leaves[i].space is None and i == j:
                terms[i,] = moment.model.centred(by[i])
            elif self.model.leaves[i].space == self.model.leaves[j].space is not None:
                terms[i, j] = add(dot(by[i], at[j]), dot(at[i], by[j]), int(changes))
        return terms

    def _limit(self, moment: Moment) -> float:
        """The speed of the slowest corner, which no energy can beat."""
        errors, moves = list(self._errors(moment).values()), self._moves(moment)
        speeds = [math.inf if self.flow else 1.0]
        for corner in corners.corners(moment.model):
            states = list(corner.kernel([]))
            E, M = (np.array([[evaluate(v, z) for z in states] for v in vs], float) for vs in (errors, moves))
            if E.size and len(states) == len(errors) == np.linalg.matrix_rank(E):
                roots = np.linalg.eigvals(np.linalg.solve(E, M))
                speeds.append(-2 * roots.real.max() if self.flow else 1 - np.abs(1 + roots).max() ** 2)
        return float(min(speeds))

    def at_speed(self, speed: float, zooms: int) -> Combination | None:
        """The coefficients of a V ≥ t‖error‖² with V⁺ ≤ (1 − speed)V, or V′ ≤ −speed·V.

        With the speed 0 it is a V ≥ 0 that falls by at least t‖change of the state‖².
        """
        keep = (not self.flow) - decimal(speed)
        drop = {key: add(times(keep, form), self._after[key], -1) for key, form in self._before.items()}
        if speed:
            still = list(self._errors(self._step).values())
            parts = [
                (self._step, drop, still),
                (self._floor, self._own | {"t": corners.squares(self._start, -1)}, self._start),
            ]
        else:
            parts = [
                (self._step, drop | {"t": corners.squares(self._change, -1)}, self._rest),
                (self._floor, self._own, []),
            ]
        blocks, nulls = [], []
        for tag, (moment, terms, still) in enumerate(parts):
            own = conditions(moment.model, terms, f"claim {tag}")
            tight = [(z, c.gains) for c in corners.corners(moment.model, still) for z in c.kernel(terms.values())]
            blocks += own
            nulls += search.null_vectors(own, tight)
        values = search.multipliers(blocks, nulls, zooms)
        return values and {key: values[key] for key in drop if values.get(key)}

    def code(self, V: Combination, digits: int | None) -> Code:
        """V with its largest coefficient at 1, and rounded."""
        top = max(map(abs, V.values()))
        V = {key: c / top if digits is None else Fraction(f"{float(c / top):.{digits}g}") for key, c in V.items()}

        def terms(listing: Listing) -> str:
            return "(" + "".join(f"\n        {listing.text({key: c})}," for key, c in V.items()) + "\n    )"

        return Code(self.model, {i for key in V for i in key}, terms)
