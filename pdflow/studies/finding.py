"""`find_energy`, and `longest_step` on a class: the best rate and the longest step that can be proved."""

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from flows.flow import Flow
from lyapunov.proofs.classes import ProblemClass
from lyapunov.proofs.energies import Candidates
from lyapunov.proofs.theorems import Prover
from lyapunov.proofs.trusted.model import Unfounded
from pdcore import inputs
from pdcore.errors import ProblemError, warn
from pdcore.method import Method
from pdflow.running.custom_method import CustomMethod
from pdflow.studies.proving import Proof, checked, has_energy, proved, verdict
from pdflow.studies.refuting import subject_of

_RATE_TOL, _STEP_TOL = 1e-6, 1e-5
_LONGEST, _FARTHEST = 2.0**10, 2.0**30
_ZOOMS = 1
PATIENCE = 2.0  # seconds before a search shows its progress


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class FoundEnergy:
    """What `find_energy` returns.

    Attributes
    ----------
    rate : float
        Of a method, the factor in E[k+1] ≤ rate · E[k]. Of a flow, the decay in E′ ≤ −rate · E.
    formula : str
        The energy, as the source of a function.
    proof : Proof
    method, flow
        The one that was given, with this energy and this rate. The other is None.
    """

    rate: float
    formula: str
    proof: Proof
    method: CustomMethod | None = None
    flow: Flow | None = None

    def __repr__(self) -> str:
        return f"# {'decay' if self.flow else 'rate'} {self.rate:.15g}\n{self.formula}"


def find_energy(
    method: str | Method | Flow, problems: ProblemClass, *, history: int = 1, at: Mapping[str, float] | None = None
) -> FoundEnergy | None:
    """The best linear rate, to about 1e-6, that a quadratic energy with function values can prove on a class.

    The energy is at least a multiple of the squared error of the state. If none has a linear rate, one is sought that
    falls by a multiple of the squared change of the state, and the rate is 1 (for a flow, 0). The method's own energy
    plays no part. Its numbers must be the same at every step. A long search shows its progress, and Ctrl-C ends it.

    Parameters
    ----------
    method : str, method or Flow
    problems : ProblemClass
    history : int
        The energy may use the oracles' answers of this many steps. 2 is slower, and at times a little better.
    at : dict, optional
        Numbers of the state, in place of those from setup.

    Returns
    -------
    FoundEnergy or None
        It has the `rate`, the `formula`, its `proof`, and the `method` or `flow` that carries it. None says that no
        energy of this form was found, and not that the method diverges.

    Examples
    --------
    >>> import pdflow as pf
    >>> def update(p, s, h):
    ...     s.x = s.x - h * p.f.gradient(s.x)
    >>> found = pf.find_energy(pf.CustomMethod(update=update), pf.ProblemClass(f=pf.Convex(mu=0.1, L=1.0)))
    >>> round(found.rate, 5), found.proof.status
    (0.81, 'proved')
    """
    thing, history = checked(method, problems, at), inputs.count(history, "history", 1)
    results = (_best(thing, problems, at, candidates) for candidates in _candidates(thing, problems, history, at))
    return next(filter(None, results), None)


def _best(thing: Method | Flow, problems: ProblemClass, at: Any, candidates: Candidates) -> FoundEnergy | None:
    found: dict[float, Any] = {}
    with _progress("find_energy", lambda speed: found.setdefault(speed, candidates.at_speed(speed, _ZOOMS))) as works:
        limit = candidates.limit
        if limit == math.inf:
            limit = next((speed for speed in (4.0**n for n in range(10)) if not works(speed)), 4.0**10)
        tol = _RATE_TOL * (min(limit, 1) if candidates.flow else 1)
        if limit > 2 * tol:
            guesses = [_short(limit - tol / 2, tol), *(_short(limit / 2 / 8**n, limit / 8**n) for n in range(7))]
            if good := next((speed for speed in guesses if speed >= tol and works(speed)), 0):
                _bisect(works, good, min([limit, *(speed for speed in found if speed > good)]), tol)
        for speed in [*sorted((speed for speed in found if found[speed]), reverse=True), 0.0]:
            V = found[speed] if speed else candidates.limit > -1e-6 and candidates.at_speed(0.0, 2)
            if V and (result := _attached(thing, problems, at, candidates, V, speed)):
                return result
    return None


def _candidates(thing: Any, problems: ProblemClass, history: int, at: Any) -> Iterator[Candidates]:
    """For the whole state, and then for that without the fields that are only set, as x is in Douglas-Rachford."""
    subject_of(thing)  # it refuses what is no recurrence
    bare = dataclasses.replace(thing, energy=None, decay=0.0) if isinstance(thing, Flow) else _with(thing, None, 1.0)
    with contextlib.suppress(Unfounded):  # the solution is no fixed point
        yield (whole := Candidates(functools.partial(subject_of, bare), problems, history, at))
        if whole.has_outputs:
            yield Candidates(functools.partial(subject_of, bare), problems, history, at, outputs=False)


def _with(method: Method, energy: Any, rate: float) -> CustomMethod:
    return dataclasses.replace(CustomMethod.of(method), energy=energy, rate=rate)


def _attached(thing: Any, problems: ProblemClass, at: Any, candidates: Candidates, V: Any, speed: float) -> Any:
    """The energy with as few digits as will do, proved anew as any other would be."""
    for digits in (4, 8, 12, None) if speed else (None,):
        code, rate = candidates.code(V, digits), speed if candidates.flow else round(1 - speed, 13)
        carrier: Any = (
            dataclasses.replace(thing, energy=code, decay=rate) if candidates.flow else _with(thing, code, rate)
        )
        prover = Prover(subject_of(carrier), problems, at)
        more = (
            ""
            if speed
            else f" E falls by at least a multiple of the squared change of the state ({', '.join(candidates.names)})."
        )
        more += "" if digits else " The coefficients of E are fractions, which its formula shows rounded."
        with contextlib.suppress(Unfounded):
            if not (proof := proved(carrier, prover, prover.theorem(1, cold=True), more)):
                raise ProblemError(f"an energy was found for the trace of the code, but it is {proof}")
            return FoundEnergy(rate, code.source, proof, *((None, carrier) if candidates.flow else (carrier, None)))
    return None


class ProvedStep(float):
    """What `longest_step` returns for a class. `proof` is the verdict at this step, and `beyond` that 1% further."""

    proof: Proof
    beyond: Proof | None = None

    def __reduce__(self) -> tuple[type[float], tuple[float]]:
        return float, (float(self),)


def longest_provable_step(
    problems: ProblemClass, method: Any, steps: int | None, at: Any = None, **others: Any
) -> float:
    """`longest_step` on a class."""
    thing, count = checked(method, problems, at), 1 if steps is None else inputs.count(steps, "steps", 1)
    if others := {name: value for name, value in others.items() if value is not None}:
        raise ProblemError(f"a proof is for every start and every solution; leave out {', '.join(others)}")
    if isinstance(thing, Flow) or "step_scale" not in thing.option_names():
        raise ProblemError(f"{subject_of(thing).label} has no option step_scale, so its step cannot be lengthened")

    def sublinear(longer: Method) -> Iterator[tuple[Candidates, Any]]:
        for candidates in _candidates(longer, problems, 1, at):
            if V := candidates.limit > -1e-6 and candidates.at_speed(0.0, _ZOOMS):
                yield candidates, V

    def provable(scale: float) -> bool:
        longer = thing.with_options(step_scale=scale)
        if not has_energy(thing):
            return any(sublinear(longer))
        with contextlib.suppress(Unfounded):
            theorem = (prover := Prover(subject_of(longer), problems, at)).theorem(count)
            return not prover.recording.told.splits or bool(proved(longer, prover, theorem))  # then runs decide too
        return False

    def judged(scale: float) -> Proof:
        longer = thing.with_options(step_scale=scale)
        if has_energy(thing):
            return verdict(longer, Prover(subject_of(longer), problems, at), count)
        found = next(filter(None, (_attached(longer, problems, at, *each, 0.0) for each in sublinear(longer))), None)
        return found.proof if found else Proof("undecided", "no energy was found.")

    def fails(scale: float) -> bool:
        longer = thing.with_options(step_scale=scale)
        if has_energy(thing):
            return not provable(scale) and judged(scale).status == "refuted"
        return all(candidates.limit < -1e-6 for candidates in _candidates(longer, problems, 1, at))

    with _progress("longest_step", provable) as works:
        longest = ProvedStep(_longest(works, fails))
    longest.proof = judged(longest if 0 < longest < math.inf else _LONGEST if longest else 1.0)
    if 0 < longest < math.inf:
        longest.beyond = judged(1.01 * longest)
    changing = has_energy(thing) and bool(Prover(subject_of(thing), problems, at).state(0).changing())
    _check_meaning(longest, has_energy(thing), changing and steps is None and not at)
    return longest


def _longest(works: Callable[[float], object], fails: Callable[[float], bool]) -> float:
    """A claimed rate may need a step that is long enough. A step that is proved at 1000 may still fail at 1e9."""
    shorter, longer = (2.0**-n for n in range(20)), (2.0**n for n in range(1, 10))
    if not (good := next(filter(works, itertools.chain(shorter, longer)), 0.0)):
        return 0.0
    while works(2 * good):
        if (good := 2 * good) > _FARTHEST or (good == _LONGEST and not fails(_FARTHEST)):
            return math.inf
    return _bisect(works, good, 2 * good, _STEP_TOL * good)


def _check_meaning(longest: ProvedStep, own_energy: bool, first_step: bool) -> None:
    """A bare number reads as a limit for every step. Say so where it is less."""
    if not longest and longest.proof.status != "refuted":
        raise ProblemError(f"no step could be proved, and none was refuted; at step_scale=1 it is {longest.proof}")
    if longest and own_energy and not longest.proof:
        raise ProblemError(f"the trace has a proof up to step_scale={longest:g}, but there it is {longest.proof}")
    if longest.proof and first_step:
        warn(f"{longest:g} is for the first step only, since the method's numbers change; `steps` covers more of them")
    if own_energy and longest.beyond is not None and longest.beyond.status != "refuted":
        warn(f"{longest:g} is the longest step that was proved, but may be no limit: 1% beyond, it is {longest.beyond}")


def _short(value: float, width: float) -> float:
    """A short decimal within a small share of `width`, which keeps the fractions small."""
    return round(value, 1 - math.floor(math.log10(width)))


def _bisect(works: Callable[[float], Any], good: float, bad: float, tol: float) -> float:
    """A limit is often a round number. So those are tried first, and one that stays the best is put to the test."""
    misses = 0
    while bad - good > tol:
        middle, width = (good + bad) / 2, bad - good
        trial = next(c for digits in range(20) if abs((c := round(middle, digits)) - middle) <= 0.3 * width)
        trial = _short(good + 0.8 * tol, tol) if misses == 3 else trial
        good, bad, misses = (trial, bad, 0) if works(trial) else (good, trial, misses + 1)
    return good


@contextlib.contextmanager
def _progress(label: str, attempt: Callable[[float], Any]) -> Iterator[Callable[[float], Any]]:
    from tqdm import tqdm

    @functools.cache
    def counted(value: float) -> Any:
        result = attempt(value)
        bar.set_postfix_str(f"{value:.7g}: {'proved' if result else 'not proved'}", refresh=False)
        bar.update()
        return result

    with tqdm(desc=label, unit=" attempts", delay=PATIENCE, leave=False, miniters=1) as bar:
        yield counted
