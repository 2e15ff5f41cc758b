"""Prove a method's claim: the decrease of its energy, and that the energy is worth decreasing."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from lyapunov.proofs import corners, resting, search
from lyapunov.proofs.classes import Convex, ProblemClass, Sum
from lyapunov.proofs.trusted import claims
from lyapunov.proofs.trusted.algebra import Combination, Span, add, combine, dot, evaluate
from lyapunov.proofs.trusted.check import Lemma, conditions
from lyapunov.proofs.trusted.claims import Moment
from lyapunov.proofs.trusted.model import Model, TooLarge, Unfounded, decimal
from lyapunov.proofs.trusted.reading import Numbers
from lyapunov.proofs.trusted.recording import Recording, Subject
from pdcore import inputs
from pdcore.errors import ProblemError
from pdcore.notation.graph import ancestors

NUDGE = 1e-14
_ZOOMS = 4
_CLOSE, _ROUNDED = "the search could not tell", "round-off may be the cause"
# A tight claim can be false by the round-off of its own constants, or leave the search no room. Then these are tried.
NUDGES = {
    "": "",
    "step": f"the step shortened by the share {NUDGE:g}",
    "class": f"the class's constants moved inward by the share {NUDGE:g}",
    "class, rate": f"the class's constants moved inward and the rate weakened, by the share {NUDGE:g}",
}


class Theorem(NamedTuple):
    decreases: list[Lemma]  # one for each step
    floors: list[Lemma]  # one for each state
    bounded: list[str]  # what E is at least a positive multiple of
    warm: bool  # whether the states are those that setup or a step leaves, and not all
    nudges: list[str]


class Prover:
    """One subject on one class. `at` replaces numbers of the first state."""

    def __init__(self, subject: Subject, problems: ProblemClass, at: Mapping[str, float] | None = None) -> None:
        self.recording, self.problems, self.flow = Recording(subject, problems), problems, subject.flow
        self.numbers, self.at = Numbers(), dict(at or {})
        scalars = claims.first_scalars(self.recording, self.numbers)
        for name, value in self.at.items():
            if name not in scalars:
                known = ", ".join(n for n in scalars if n[0] != "_")
                raise ProblemError(f"at names {name!r:.60}, but the numbers of the state are {known}")
            scalars.floats[name] = inputs.number(value, f"at[{name!r}]", -math.inf)
            scalars[name] = self.numbers.read(scalars.floats[name])
        self._scalars, self._shifts = [scalars], dict[tuple[int, bool], resting.Shifts]()
        step = self.recording.step(scalars.floats)
        unread = self.at.keys() - step.needed(list(self.recording.start)) - {"t", "k"}
        if unread := unread & {"h"} if step.settled else unread:  # after an `if`, a later step may read more
            hint = "; for another step, give the method that `step`" * ("h" in unread and not self.flow)
            raise ProblemError(f"at sets s.{min(unread)}, but nothing in {subject.label} reads that value{hint}")

    def scalars(self, k: int) -> claims.Scalars:
        """The numbers after k steps. Long fractions are rounded from step to step, as they are in a run."""
        while len(self._scalars) <= k:
            exact = self.state(len(self._scalars) - 1).next.scalars
            long = {n: v for n, v in exact.items() if isinstance(v, Fraction) and v.denominator >= 10**40}
            exact.update({name: self.numbers.read(float(value)) for name, value in long.items()})
            self._scalars.append(exact)
        return self._scalars[k]

    def state(self, k: int, warm: bool = False, nudge: str = "") -> Moment:
        """Any state with the numbers of step k or, if `warm`, any that setup or the step before can leave."""
        model = Model(inward(self.problems) if "class" in nudge else self.problems)
        if warm and not k:
            return claims.any_start(self.recording, model, self.numbers, self.scalars(0), _shorter(nudge))
        given = self.scalars(k - warm), _shorter(nudge), self.rest(model, k - warm, nudge)
        moment = claims.any_state(self.recording, model, self.numbers, *given)
        return moment.next if warm else moment

    def rest(self, model: Model, k: int = 0, nudge: str = "") -> claims.Vectors:
        """The vectors of the state that step k leaves as they are, with x, y and the multiplier at the solution."""
        if (key := (k, nudge == "step")) not in self._shifts:
            self._shifts[key] = resting.shifts(self.recording, self.numbers, self.scalars(k), _shorter(nudge))
        setup = claims.at_solution(self.recording, model, self.numbers)
        return lambda name: add(setup(name), self._shifts[key].get(name, {}))

    def theorem(self, steps: int, cold: bool = False) -> Theorem:
        """Raises Unfounded if no proof is found.

        Unless `cold`, a second attempt knows what setup or the step before has done. If the numbers are constant, that
        is an induction over all steps. If they change, it is tried only where the fields are plainly tied together.
        """
        steady = self.flow or not self.state(0).changing()
        try:
            return self._theorem(1 if steady else steps, steady, False)
        except Unfounded:
            with contextlib.suppress(Unfounded, TooLarge):
                if not (cold or self.flow) and (steady or self._tied()):
                    return self._theorem(2 if steady else max(steps, 2), steady, True)
            raise

    def decreases(self) -> bool:
        """Whether the first step's inequality can be proved, from any state."""
        with contextlib.suppress(Unfounded):
            return bool(self._first(self._decrease, 0, False))
        return False

    def _tied(self) -> bool:
        """Whether setup puts an oracle's answer in a field, or the energy can be negative if the fields are free."""
        moment = self.state(1)
        E = moment.model.centred(moment.form())
        keeps = any(node.op == "call" for node in ancestors(self.recording.start.values()))
        return keeps or any(c.refutes(E) and c.worst(E, [])[0] > 1e-9 for c in corners.corners(moment.model))

    def _theorem(self, steps: int, steady: bool, warm: bool) -> Theorem:
        decreases = [self._first(self._decrease, k, warm) for k in range(steps)]
        floors = [self._first(self._floor, k, warm) for k in range(steps + (not steady))]
        self._check_motion(steps)
        bounded = [name for name in floors[0][2] if all(name in floor[2] for floor in floors)]
        nudges = list(dict.fromkeys(NUDGES[nudge] for nudge, *_ in (*decreases, *floors) if nudge))
        return Theorem([lemma for _, lemma, _ in decreases], [lemma for _, lemma, _ in floors], bounded, warm, nudges)

    def _check_motion(self, steps: int) -> None:
        """An energy that stays as it is because of a slip, such as s.X for s.x, is no theorem."""
        for moment in map(self.state, range(steps)):
            for name in fields(moment):
                moves = f"{name}'" in moment.step.results and moment.form(f"{name}'")
                if moves if self.flow else moment.next.vector(name) != moment.vector(name):
                    return
        new = sorted(
            name for name in moment.step.writes if name[0] != "_" and name not in (*moment.scalars, *fields(moment))
        )
        raise ProblemError(
            f"{self.recording.subject.label} moves no vector that its energy depends on, so there is nothing to prove"
            + f"; it sets {', '.join(f's.{name}' for name in new)}" * bool(new)
        )

    def _first(self, attempt: Any, k: int, warm: bool) -> tuple[Any, ...]:
        """The first of the `NUDGES` that is proved. With rounded numbers, the claim as it stands gets little time."""
        failures = []
        self.state(k).number("rate")  # which shows whether the step is rounded
        for nudge, zooms in (("", 1), *((n, _ZOOMS) for n in ("class", "step", "", "class, rate"))):
            zooms = zooms if self.numbers.rounded else _ZOOMS
            if nudge == "class" and inward(self.problems) == self.problems:
                continue
            try:
                return nudge, *attempt(self.state(k, warm, nudge), k, nudge, zooms)
            except Unfounded as failure:
                failures.append(failure)
                if _CLOSE not in failure.args and not (_ROUNDED in failure.args and self.numbers.rounded):
                    break
        raise Unfounded(failures[0].args[0])

    def _decrease(self, moment: Moment, k: int, nudge: str, zooms: int) -> tuple[Lemma, list[str]]:
        slack = moment.model.centred(moment.slack(decimal(NUDGE) if "rate" in nudge else 0))
        rate = f"{float(moment.number('rate')):.15g}"
        statement = f"E′ ≤ −{rate}·E" if self.flow else f"E[{k + 1}] ≤ {rate}·E[{k}]"
        tight = _tight(moment.model, slack, statement, moment.model.centred(moment.form()))
        try:
            return _lemma(statement, moment.model, {"t": slack}, tight, zooms), []
        except Unfounded as failure:
            if self.flow or zooms < _ZOOMS or _CLOSE not in failure.args:
                raise
            moves = [add(moment.next.vector(name), moment.vector(name), -1) for name in fields(moment)]
            moves = [{i: c for i, c in move.items() if not moment.model.leaves[i].starred} for move in moves]
            with contextlib.suppress(Unfounded):
                tight = [*_tight(moment.model, slack, statement), *corners.at_rest(moment.model, moves)]
                return _lemma(statement, moment.model, {"t": slack}, tight, zooms), []
            raise

    def _floor(self, moment: Moment, k: int, nudge: str, zooms: int) -> tuple[Lemma, list[str]]:
        model, statement = moment.model, "E ≥ 0" if self.flow else f"E[{k}] ≥ 0"
        E = model.centred(moment.form())
        if not Span(model.identities()).reduce(E):
            raise Unfounded("the energy is zero, so that its decrease says nothing")
        errors = dict(self._errors(moment, E, self.rest(model, k, nudge)))
        tight = _tight(model, E, statement)
        errors = {name: form for name, form in errors.items() if not any(_at(form, z) for z, _ in tight)}
        terms = {"t": E, "c": combine((-1, form) for form in errors.values())}
        with contextlib.suppress(Unfounded):
            if errors:
                return _lemma(f"{statement[:-1]}c·({' + '.join(errors)})", model, terms, tight, zooms), list(errors)
        return _lemma(statement, model, {"t": E}, tight, zooms), []

    def _errors(self, moment: Moment, E: Combination, fixed: claims.Vectors) -> Iterator[tuple[str, Combination]]:
        """What an energy might bound: the errors of the fields that it reads, and the gap if it has the values."""
        model = moment.model
        read = [name for name in self.recording.start if name in moment.step.reads("energy")]
        for name in read:
            error = add(moment.vector(name), fixed(name), -1)
            if error and not any(model.leaves[i].starred for i in error):
                yield f"‖{name} − {name}*‖²", dot(error, error)
        points = [(part, "xy"[name[0] == "g"]) for name, part in model.parts.items()]
        gaps = [[s.D for s in f.samples if x in read and add(f.x, s.dx) == moment.vector(x)] for f, x in points]
        if all(gap and gap[0].keys() & E.keys() for gap in gaps):
            yield "the Lagrangian gap" if self.problems.A else "f(x) − f(x*)", combine((1, gap[0]) for gap in gaps)


def _shorter(nudge: str) -> claims.Shorter:
    return (lambda h: decimal(float(h) * (1 - NUDGE))) if nudge == "step" else None


def fields(moment: Moment, names: Sequence[str] = ()) -> list[str]:
    """The vectors of the state that matter."""
    needed = moment.step.needed(names)
    return [name for name in moment.recording.start if name in needed]


def _at(form: Combination, z: Combination) -> Fraction:
    return evaluate(form, {key: math.prod(z.get(i, 0) for i in key) for key in form})


def _tight(model: Model, form: Combination, statement: str, size: Combination | None = None) -> list[Any]:
    """The states of the corners at which the form vanishes. Raises Unfounded if it is negative on one."""
    tight = []
    for corner in corners.corners(model):
        if corner.refutes(form):
            barely = corner.worst(form, [size or {}])[0] < 1e-9
            raise Unfounded(f"{statement} fails on a problem in one variable", barely and _ROUNDED)
        tight += [(z, corner.gains) for z in corner.kernel([form])]
    return tight


def _lemma(statement: str, model: Model, terms: Combination, tight: search.Tight, zooms: int) -> Lemma:
    blocks = conditions(model, terms)
    values = search.multipliers(blocks, search.null_vectors(blocks, tight), zooms)
    if not values:
        raise Unfounded(f"no multipliers were found that prove {statement}", _ROUNDED if values is None else _CLOSE)
    return Lemma(statement, model, blocks, values)


def changed(problems: ProblemClass, change: Any, norms: float = 1.0) -> ProblemClass:
    """The class with ``change(kind)`` for each Convex in it, and a factor on the bounds of the operators."""
    kinds: Any = [Sum(*map(change, k)) if isinstance(k, Sum) else k and change(k) for k in (problems.f, problems.g)]
    A, B = (M * norms if isinstance(M, float) else M for M in (problems.A, problems.B))
    return ProblemClass(kinds[0], kinds[1], A, B)


def inward(problems: ProblemClass) -> ProblemClass:
    return changed(problems, lambda k: Convex(k.mu * (1 + NUDGE), k.L and k.L * (1 - NUDGE)), 1 - NUDGE)
