"""The state at which a method rests at the solution, such as z* = x* + h∇f(x*) for Douglas-Rachford.

The prover measures each field from there. A wrong guess can only lose a proof, so this file need not be trusted.
"""

import contextlib
from fractions import Fraction
from typing import Any

from lyapunov.proofs.classes import ProblemClass
from lyapunov.proofs.trusted import claims
from lyapunov.proofs.trusted.algebra import Combination, Span, add, evaluate
from lyapunov.proofs.trusted.model import Model, Unfounded
from lyapunov.proofs.trusted.reading import Numbers
from lyapunov.proofs.trusted.recording import Recording
from lyapunov.proofs.trusted.symbols import Unprovable
from pdcore.notation.graph import ancestors

Shifts = dict[str, Combination]  # by field: from its value in setup to its value at rest


class _AtSolution(Model):
    """Every oracle answers as it does at the solution, and `misses` notes by how much it was asked elsewhere."""

    def __init__(self, problems: ProblemClass) -> None:
        super().__init__(problems)
        self.misses: list[Combination] = []

    def leaf(self, stem: str, space: int | None, code: str | None, *args: Any, starred: bool = False) -> Combination:
        return super().leaf(stem, space, code, *args, starred=True) if starred else {}

    def error(self, v: Combination, star: Combination) -> Combination:
        self.misses.append(add(v, star, -1))
        return {}


def shifts(recording: Recording, numbers: Numbers, scalars: claims.Scalars, shorter: claims.Shorter) -> Shifts:
    """The misses of a step are affine in the shifts, so they solve a linear system. x, y and the multiplier stay."""
    model = _AtSolution(recording.problems)
    stars, setup = list(enumerate(model.leaves)), claims.at_solution(recording, model, numbers)

    def state(moved: Shifts) -> claims.Moment:
        return claims.Moment(recording, model, numbers, scalars, lambda n: add(setup(n), moved.get(n, {})), shorter)

    with contextlib.suppress(Unprovable, Unfounded):
        first = state({})
        names = [name for name in recording.start if name in first.step.needed(("x", "y", "multiplier"))]
        free = [name for name in names if name not in model.solution and not claims.is_constant(first, name)]
        if not free or not (base := _misses(first, names)):
            return {}
        unknowns = [(name, i) for name in free for i, leaf in stars if leaf.space == recording.start[name].size]
        columns = [add(_misses(state({name: {i: Fraction(1)}}), names), base, -1) for name, i in unknowns]
        return _solved(unknowns, columns, base)
    return {}


def _misses(moment: claims.Moment, names: list[str]) -> Combination:
    """All of them as one vector. A field that only the answer reads may miss."""
    model, step, found = moment.model, moment.step, dict[tuple[int, int, int], Fraction]()
    assert isinstance(model, _AtSolution)
    flow = moment.recording.subject.flow
    ends = {n: node for n in names if (node := step.results.get(f"{n}'") if flow else step.writes.get(n))}
    for node in ancestors(ends.values()):
        model.misses.clear()
        moment.read(node)
        found |= {(node.index, j, i): c for j, miss in enumerate(model.misses) for i, c in miss.items()}
    for j, (name, node) in enumerate(ends.items()):
        if name in step.needed() or name not in ("y", "multiplier"):
            miss = add(moment.read(node), {} if flow else moment.vector(name), -1)
            found |= {(-1, j, i): c for i, c in miss.items()}
    return found


def _solved(unknowns: list[tuple[str, int]], columns: list[Combination], base: Combination) -> Shifts:
    """Solve Σ cⱼ·columnⱼ + c·base = 0 with c = 1, which is the unknown `one`. What is left free stays 0."""
    one, equations = len(unknowns), Span()
    for key in sorted({key for column in (*columns, base) for key in column}):
        equations.add({j: column[key] for j, column in enumerate([*columns, base]) if key in column})
    solution = {j: 1 / c for j, c in list(equations.reduce({one: Fraction(1)}).items())[:1]}  # so that `one` is 1
    for pivot, row in reversed(equations.rows.items()):
        solution[pivot] = -evaluate(row, solution)
    moved: Shifts = {}
    for j, (name, leaf) in enumerate(unknowns):
        moved[name] = add(moved.get(name, {}), {leaf: Fraction(1)}, solution.get(j, 0))
    return moved
