"""The certificate: a verdict on every step of a run.

An energy supplies a `Checker`. After each step its routine writes a row: the energy, the proven bound on it, and for
each inequality the left side, the right side and the allowance for round-off. The `Auditor` judges the rows.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdcore.arrays import Indices, Vector
from pdcore.compiled import Routine, Scalars, call, kernel, routine
from pdcore.problem import Point
from pdcore.tape import Tape, contents, is_due, new_tape, next_row
from pdcore.vectors import copy

ROUNDOFF = 5e-14  # for a hand-written checker: times the sum of the sizes of the terms, the allowance for round-off
_UNDERFLOW = 1e-300  # near the end of the range, round-off is no longer relative, and an allowance vanishes first
_FAR = 1e-3  # a point with a residual above this is far from a solution


class Reference(NamedTuple):
    """A comparison point in the domains, and whether its residuals show it to be a saddle point."""

    point: Point
    is_saddle: bool


@dataclasses.dataclass
class Checker:
    """An energy set up on one run."""

    claim: str  # what a pass means, in a sentence
    inequalities: Sequence[str]  # the first is the main one
    check: Routine | None  # after each step: fills `out`. An inequality that it leaves alone does not apply then
    rebase: Routine | None = None  # before the first step and after a restart: writes the energy and its bound
    final: Routine | None = None  # like `check`, once, at the point returned
    causes: Sequence[str] = ()  # what else could break these inequalities
    measuring: Sequence[int] = (0,)  # the inequalities whose sides vanish only at a solution
    proven: bool = True  # whether the bound is a theorem's, and not a user's claim
    has_grown: Callable[[], bool] = lambda: True  # whether the iterates may have, if the energy's weights grow too


Finder = Callable[[Any], Reference]  # gives the user's comparison point, or else solves the problem passed to it
Energy = Callable[[Any, Mapping[str, Any], Finder], Checker]  # from the problem and the scheme's live state


@kernel
def require(row: Vector, index: int, left: float, right: float, allowance: float) -> None:
    """State that inequality number `index`, left ≤ right, should hold now."""
    row[2 + 3 * index], row[3 + 3 * index], row[4 + 3 * index] = left, right, allowance


@dataclasses.dataclass(frozen=True)
class Violation:
    """The first inequality that failed. Step k leads to iterate k, so steps count from 1."""

    step: int
    inequality: str
    left: float
    right: float
    allowance: float
    cause: str

    def __str__(self) -> str:
        return (
            f"step {self.step} breaks {self.inequality}: the left side is {self.left:.12g} and the right side is "
            f"{self.right:.12g} (allowance {self.allowance:.1e}). Likely cause: {self.cause}."
        )


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Certificate:
    """The verdict on a run. `ok` says whether it passed, and `claim` what that means.

    `energy` and its `bound` have one entry per element of `iteration`, which starts at 0. The bound is a theorem's if
    `proven` is true, and otherwise follows from the rate that the user claimed.

    Near a solution the energy sinks into its own round-off, and a check can no longer fail. `informative` counts the
    steps at which it could have, and `blind` marks the others, with one entry per element of `slack`. Both are None in
    a result that was saved without them.

    `slack` has one for each later element: by how much that step met the main inequality, allowance included, or the
    negative amount by which it missed any. Very long runs are checked in full but keep evenly spaced entries only.

    Examples
    --------
    >>> certificate = pf.certify(lambda x, k: x / 2, lambda x, k: x * x, 1.0, steps=5, rate=0.25)
    >>> certificate.ok, certificate.steps, certificate.informative
    (True, 5, 5)
    """

    claim: str
    steps: int
    checked: Mapping[str, int]  # how often each inequality was tested
    violations: int  # the number of steps that failed
    first_violation: Violation | None
    iteration: Indices
    energy: Vector
    bound: Vector
    slack: Vector
    informative: int | None = None
    blind: Any = None
    proven: bool = True
    caveat: str | None = None  # why a pass does not mean that the run approaches a solution
    empty: bool = False  # no check could have failed, though the run was far from a solution

    @property
    def ok(self) -> bool:
        """True if nothing failed, and something was checked that could have failed or that had nothing left to show."""
        return self.first_violation is None and any(self.checked.values()) and not self.empty

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        if self.first_violation is not None:
            return f"<Certificate: FAILED at {self.violations} of {self.steps} steps; {self.first_violation}>"
        if self.empty:
            return f"<Certificate: FAILED; round-off hid all {self.steps} steps, though the run is far from a solution>"
        if not self.ok:
            return f"<Certificate: FAILED; no inequality was checked in {self.steps} steps>"
        seen = "" if self.informative is None else f", {self.informative} of them informative"
        return f"<Certificate: ok over {self.steps} steps{seen}; {self.claim}>"


class _Tally(Scalars):
    steps: int
    violations: int
    last_failed: int  # so that a step that fails the final check too counts once
    first_step: int
    first_index: int
    left: float
    right: float
    allowance: float
    slack: float
    blind: int  # whether the last step was
    informative: int
    energy_seen: int  # the steps at which the main inequality could have failed
    excused_step: int  # the first that passed only by an allowance that had outgrown the start
    excused_index: int
    excused_left: float
    excused_right: float
    excused_allowance: float


class _Ledger(NamedTuple):
    row: Vector
    tally: _Tally
    checked: Indices
    start: Vector  # for each inequality that measures: its scale when it first applied, or 0. For the others, NaN
    tape: Tape


class Auditor:
    """Call `rebase` before the first step and after a restart, `audit` after each step, and `close` at the end."""

    def __init__(self, checker: Checker, steps: int) -> None:
        self._checker, self._tally = checker, _Tally(last_failed=-1, slack=math.nan)
        self._row = np.full(2 + 3 * len(checker.inequalities), np.nan)
        self._checked = np.zeros(len(checker.inequalities), np.int64)
        self._tape, start = new_tape(4, steps), np.full(self._checked.size, np.nan)
        start[list(checker.measuring)[: start.size]] = 0.0
        self._ledger = _Ledger(self._row, self._tally, self._checked, start, self._tape)
        self.rebase = _rebase.bind(checker.rebase, self._ledger)
        self.audit = _audit.bind(checker.check, 1, self._ledger)

    def close(self, suspects: Sequence[str] = (), diverged: bool = False, residual: float = 0.0) -> Certificate:
        """`suspects` are the user's own settings that could explain a failure. A run that diverged never passes.

        `residual` is the largest at the end. Far from a solution, round-off is no excuse for a run that has grown.
        """
        tally, checker, far = self._tally, self._checker, not residual <= _FAR
        if checker.final is not None:
            _audit.bind(checker.final, 0, self._ledger)()
        self._tape.rows[next_row(self._tape, tally.steps)] = *self._row[:2], tally.slack, tally.blind
        if far and tally.excused_step and not tally.violations and checker.has_grown():
            tally.violations, tally.first_step, tally.first_index = 1, tally.excused_step, tally.excused_index
            tally.left, tally.right, tally.allowance = tally.excused_left, tally.excused_right, tally.excused_allowance
            suspects = ["the iterates have grown until their round-off exceeds the first energy", *suspects]
        if diverged and not tally.violations:
            tally.violations, tally.first_step, tally.left, tally.right = 1, max(tally.steps, 1), math.nan, math.nan
        violation = None
        if tally.violations:
            causes = [*suspects, *checker.causes] or ["an error in the scheme, since none of your settings explains it"]
            if not math.isfinite(tally.left + tally.right):
                causes.insert(0, "an iterate has blown up, or has left the domain of a function")
            sides = (tally.left, tally.right, tally.allowance)
            violation = Violation(
                tally.first_step, checker.inequalities[tally.first_index], *sides, "; or ".join(causes)
            )
        iteration, rows = contents(self._tape)
        return Certificate(
            claim=self._claim(),
            steps=tally.steps,
            checked=dict(zip(checker.inequalities, self._checked.tolist(), strict=True)),
            violations=tally.violations,
            first_violation=violation,
            iteration=iteration,
            energy=rows[:, 0],
            bound=rows[:, 1],
            slack=rows[1:, 2],
            informative=tally.informative,
            blind=rows[1:, 3] > 0,
            proven=checker.proven,
            empty=far and tally.steps > 0 and not tally.informative,
        )

    def _claim(self) -> str:
        claim, steps, seen, informative = (
            self._checker.claim,
            self._tally.steps,
            self._tally.energy_seen,
            self._tally.informative,
        )
        if seen >= steps or self._checker.check is None:
            return claim
        claim += f", as far as round-off lets one see: the energy stood above it at {seen} of {steps} steps"
        return claim + f", and the error bounds at {informative - seen} more" * (informative > seen)


@kernel
def _keep(row: Vector, tally: _Tally, tape: Tape) -> None:
    if is_due(tape, tally.steps):
        kept = tape.rows[next_row(tape, tally.steps)]
        kept[0], kept[1], kept[2], kept[3] = row[0], row[1], tally.slack, tally.blind


@routine
def _rebase(rebase: Routine | None, ledger: _Ledger) -> None:
    row, tally, _, start, tape = ledger
    call(rebase, row, row)
    if start.size and tally.steps and abs(row[0]) < math.inf:  # new weights give the energy a new scale
        start[0] = max(start[0], abs(row[0]))
    if tally.steps == 0:
        _keep(row, tally, tape)


@routine
def _audit(check: Routine | None, steps: int, ledger: _Ledger) -> None:
    """`steps` is 1 for the check after a step, and 0 for the final one, which belongs to the last step."""
    row, tally, checked, start, tape = ledger
    before = abs(row[0])
    for index in range(checked.size):
        require(row, index, -math.inf, math.inf, 0.0)
    call(check, row, row)
    tally.steps += steps
    failed = informative = False
    for index in range(checked.size):
        left, right, allowance = row[2 + 3 * index], row[3 + 3 * index], row[4 + 3 * index]
        applies = not (left == -math.inf and right == math.inf)
        slack = right - left + allowance if applies else math.nan
        checked[index] += applies
        broken = applies and not -_UNDERFLOW <= slack < math.inf  # a NaN or an infinite side never passes
        if (index == 0 and steps) or (broken and not failed):
            tally.slack = slack
        if broken and not failed and tally.violations == 0:
            tally.first_step, tally.first_index = tally.steps, index
            tally.left, tally.right, tally.allowance = left, right, allowance
        failed |= broken
        if applies and start[index] >= 0:
            side = max(abs(left), abs(right))
            informative |= broken or allowance <= side
            tally.energy_seen += steps * (index == 0 and (broken or allowance <= side))
            if checked[index] == 1:
                start[index] = max(side, 1000 * allowance, before if index == 0 and before < math.inf else 0.0)
            grown = index > 0 or row[0] > start[0]  # a growing step inflates the allowance of an energy at rest too
            now = max(side, abs(row[0])) if index == 0 else side  # a negative gap may cancel the energy in both sides
            large = allowance > max(start[index], 1e-3 * now)  # beside the start, and beside what is compared now
            if left > right and start[index] > 0 and large and grown and not tally.excused_step:
                tally.excused_step, tally.excused_index = max(tally.steps, 1), index
                tally.excused_left, tally.excused_right, tally.excused_allowance = left, right, allowance
    if steps or (informative and tally.blind):  # the final check may see what the last step's could not
        tally.informative, tally.blind = tally.informative + informative, not informative
    if failed and tally.last_failed != tally.steps:
        tally.violations, tally.last_failed = tally.violations + 1, tally.steps
    _keep(row, tally, tape)


def audit_rows(
    claim: str, inequalities: Sequence[str], rows: Any, suspects: Sequence[str] = (), steps: int | None = None
) -> Certificate:
    """Judge rows that Python computes. The first gives only the starting energy and bound.

    `rows` is an array, or an iterator of at most ``steps + 1`` rows.
    """
    current = np.empty(2 + 3 * len(inequalities))
    replay = _replay.bind(current)
    auditor = Auditor(Checker(claim, inequalities, replay, replay), len(rows) - 1 if steps is None else steps)
    for k, row in enumerate(rows):
        current[:] = row
        (auditor.audit if k else auditor.rebase)()
    return auditor.close(suspects)


@routine
def _replay(out: Vector, /, row: Vector) -> None:
    copy(row, out)
