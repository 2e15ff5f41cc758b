"""`prove`: a method's or a flow's energy inequality, for every problem of a class."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from flows.flow import Flow
from lyapunov.proofs import listing
from lyapunov.proofs.classes import ProblemClass
from lyapunov.proofs.statements import statement
from lyapunov.proofs.theorems import Prover, Theorem
from lyapunov.proofs.trusted.check import Lemma
from lyapunov.proofs.trusted.model import Unfounded
from pdcore import inputs
from pdcore.errors import ProblemError
from pdcore.method import Method
from pdflow.running.flow_table import FLOWS
from pdflow.running.table import flow_of, methods, row_of
from pdflow.studies.falsifying import Counterexample
from pdflow.studies.refuting import refute, subject_of
from pdflow.studies.trials import failing_run


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Proof:
    """The verdict of `prove`. It is true if the claim was proved.

    Attributes
    ----------
    status : str
        "proved", "refuted" or "undecided".
    claim : str
        Exactly what was proved or refuted, or why it was left undecided.
    counterexample : Counterexample or None
        If refuted: a run whose certificate fails, with its `problem`, its `violation` and the `code` that repeats it.
    reachable : bool or None
        If refuted: whether that run has an ordinary start. Otherwise it starts from a state that no run may reach.
    multipliers : dict
        If proved: for each inequality, the weight of each fact that its proof uses, in fractions. See `explain`.
    """

    status: str
    claim: str
    counterexample: Counterexample | None = None
    reachable: bool | None = None
    _lemmas: tuple[Lemma, ...] = ()

    @property
    def multipliers(self) -> dict[str, dict[Any, Any]]:
        return {lemma.statement: listing.multipliers(lemma) for lemma in self._lemmas}

    def explain(self) -> str:
        """The proof as text, in which each inequality is a sum of terms that cannot be negative.

        Returns
        -------
        str
            With six digits to a weight. ``f[i, j]`` is the inequality of f between its points i and j, where 0 is the
            solution. Of a claim that was refuted, it is the code of the counterexample.
        """
        rest = [self.counterexample.code] if self.counterexample else map(listing.written_out, self._lemmas)
        return "\n\n".join([repr(self), *rest])

    def __bool__(self) -> bool:
        return self.status == "proved"

    def __repr__(self) -> str:
        return f"{self.status}: {self.claim}"


def prove(
    method: str | Method | Flow, problems: ProblemClass, steps: int = 1, *, at: Mapping[str, float] | None = None
) -> Proof:
    """Prove, for every problem of a class, that an energy is not negative and falls at its rate; or refute it.

    The code that runs is traced on symbols, a semidefinite program proposes a proof, and that is checked in fractions.
    Then the code runs in NumPy on a few members of the class. An adaptive step or a line search is beyond this, and
    raises ProblemError. So does code that depends on the size of the problem, on chance or on state of its own.

    Parameters
    ----------
    method : str, method or Flow
        With an energy. A name is a method's, or else a flow's.
    problems : ProblemClass
    steps : int
        If numbers such as a weight θ change from step to step: how many steps to prove, each with its own numbers.
        If none changes, one proof covers every step.
    at : dict, optional
        Numbers of the state to begin with, in place of those from setup, such as ``{"theta": 0.3}`` or ``{"t": 2.0}``.

    Returns
    -------
    Proof
        Its `status` is "proved", "refuted" or "undecided", and its `claim` says exactly what that means.

    Examples
    --------
    >>> import pdflow as pf
    >>> problems = pf.ProblemClass(f=pf.Convex(), g=pf.Convex(), A=2.0, B="-I")
    >>> pf.prove("apd-semi-y", problems).status
    'proved'
    >>> pf.prove(pf.APD(step_scale=1.01), problems).status
    'refuted'
    """
    thing, steps = checked(method, problems, at), inputs.count(steps, "steps", 1)
    prover = Prover(subject_of(thing), problems, at)
    if not has_energy(thing):
        prover.state(0).changing()  # an adaptive step is the better reason
        raise ProblemError(
            f"{prover.recording.subject.label} has no energy with a claim E[k+1] ≤ rate · E[k] to be proved; give it "
            "one, or let find_energy look for one"
        )
    return verdict(thing, prover, steps)


def verdict(thing: Method | Flow, prover: Prover, steps: int) -> Proof:
    try:
        return proved(thing, prover, prover.theorem(steps))
    except Unfounded as failure:
        reason = failure.args[0]
    found = refute(thing, prover, 1 if prover.flow or not prover.state(0).changing() else steps)
    if found is None:
        return _undecided(prover, f"{reason}. No run was found on which the certificate fails")
    return _refuted(prover, *found)


def _undecided(prover: Prover, reason: str) -> Proof:
    return Proof("undecided", f"{prover.recording.subject.label} on the class {prover.problems}: {reason}.")


def _refuted(prover: Prover, example: Counterexample, ordinary: bool) -> Proof:
    head = f"{prover.recording.subject.label} on the class {prover.problems}"
    start = "an ordinary start" if ordinary else "a state that was set by hand, and that a run may never reach"
    what = f"{example.violation.inequality} fails, with {example.violation.left:.9g} > {example.violation.right:.9g}"
    where = f"on a problem in {example.variables} variable{'s' * (example.variables > 1)}"
    return Proof("refuted", f"{head}: {what}, {where}, from {start}.", example, ordinary)


def checked(method: Any, problems: Any, at: Any) -> Any:
    """The method or the flow that is meant."""
    if not isinstance(problems, ProblemClass):
        raise ProblemError(
            f"problems must be a ProblemClass, such as ProblemClass(f=Convex(L=1.0)), not {problems!r:.60}"
        )
    if at is not None and not isinstance(at, Mapping):
        raise ProblemError(f"at must be a dictionary of numbers of the state, not {at!r:.60}")
    if isinstance(method, str) and method == "auto":
        raise ProblemError('"auto" picks among hand-written kernels, which have no energy; name a scheme')
    is_flow = isinstance(method, Flow) or (isinstance(method, str) and method in FLOWS and method not in methods())
    return flow_of(method) if is_flow else row_of(method).method


def has_energy(thing: Any) -> bool:
    return bool(thing.energy if isinstance(thing, Flow) else row_of(thing).decay)


def proved(thing: Method | Flow, prover: Prover, theorem: Theorem, more: str = "") -> Proof:
    """The verdict on a theorem about the trace. It is "proved" only if it is one about the code too."""
    example, fault = failing_run(thing, prover, len(theorem.decreases))
    if example:
        return _refuted(prover, example, not prover.at)
    if fault:
        return _undecided(prover, f"its trace has a proof, but a run on a member of the class broke down ({fault})")
    if blind := [name for name, asked in prover.recording.told.splits.items() if not asked]:
        return _undecided(
            prover,
            f"it takes {blind[0]} apart into a smooth part and a rest, without regard to the smooth part's Lipschitz "
            "constant, and the class does not bound that. State the parts, as in Convex(L=1.0) + Convex()",
        )
    return Proof("proved", statement(prover, theorem) + more, _lemmas=(*theorem.decreases, *theorem.floors))
