"""`falsify` and `longest_step`: look for the runs on which a method's energy inequality fails."""

import collections
import contextlib
import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import pdflow
from lyapunov.certificate import Violation
from lyapunov.proofs.classes import ProblemClass
from pdcore import inputs
from pdcore.errors import ProblemError
from pdcore.method import Method
from pdcore.problem import BaseProblem, Problem
from pdcore.result import Status
from pdflow.running.results import Certificate, Result
from pdflow.running.solving import check_problem, finder, solve
from pdflow.running.table import row_of
from pdflow.studies import specimens
from pdflow.studies.executing import run_all
from pdflow.studies.specimens import AnySpecimen

Outcome = Certificate | ProblemError | None  # of a trial: a certificate that failed, a refusal, or a pass
_BATCH = 64
_LONGEST, _SHORTEST = 1e3, 1e-6  # multiples of the theorem's step between which `longest_step` looks
_STEPS = type("Default", (int,), {})(200)  # for a run; on a class of problems it stands for 1


@dataclasses.dataclass(frozen=True, repr=False)
class Counterexample:
    """A run that breaks the inequality. `code` reproduces it, and `variables` counts the entries of x and y."""

    problem: BaseProblem
    certificate: Certificate
    violation: Violation
    variables: int
    code: str

    def __repr__(self) -> str:
        return f"<Counterexample in {self.variables} variables: {self.violation}>"


def falsify(
    method: str | Method,
    kind: str = "any",
    *,
    problems: Callable[[np.random.Generator], BaseProblem] | None = None,
    trials: int = 200,
    steps: int = 100,
    max_size: int = 6,
    seed: int = 0,
    executor: Any = None,
    verbose: bool = True,
) -> Counterexample | None:
    """Search seeded random problems for a violation of the method's certificate, and shrink the first one found.

    If there is none and the method can be traced, the worst cases that `prove` finds for those kinds are run too.

    Parameters
    ----------
    method : str or Method
        A method with an energy. Problems that it refuses are skipped.
    kind : str
        What the problems are. Below, q is a convex quadratic, often singular, and each start is random.

        - "smooth": min q(x) + q(y) subject to Ax + By = b.
        - "strongly-convex": the same, with μ > 0 in both blocks.
        - "nonsmooth": the same as "smooth", with an ℓ1 term in each block.
        - "composite": min f(x) + g(Ax), where f and g each have an ℓ1 term and may be strongly convex.
        - "bilinear": min ⟨c, x⟩ subject to Ax = b, which is the game min max ⟨c, x⟩ + ⟨multiplier, Ax − b⟩.
        - "unconstrained": min q(x), with L > 0, and with μ > 0 in some.
        - "regularized": the same, plus an ℓ1 term.
        - "nonconvex": an indefinite quadratic in a box, subject to Ax = b, as a `BlockProblem`.
        - "any": the convex kinds in turn, or the last for a method that takes only blocks. A method of your own gets
          the first five, or else "unconstrained" if it refuses or ignores a constraint.
    problems : callable, optional
        ``problems(rng)`` returns a problem of your own, in place of a kind. Its solution is found by "auto", and a
        counterexample is not shrunk.
    trials, steps, max_size : int
        The number of problems, the length of each run, and the largest size of x, y and b.
    seed : int
        The same seed gives the same problems and the same answer, with any executor.
    executor : optional
        As for `sweep`. By default the trials run in this thread.
    verbose : bool
        Print the code that reproduces the violation, or that none was found.

    Returns
    -------
    Counterexample or None
        None is evidence about these runs, not a proof.

    Examples
    --------
    >>> import pdflow as pf
    >>> def update(p, s, h):
    ...     s.x = s.x - h * p.f.gradient(s.x)
    >>> def energy(p, s, solution, h):
    ...     return (s.x - solution.x) @ (s.x - solution.x)
    >>> descent = pf.CustomMethod(update=update, step=lambda p, s: 1 / p.f.lipschitz, energy=energy)
    >>> pf.falsify(descent, "unconstrained", trials=10)
    custom: no violation in 10 runs of 100 steps (unconstrained). That is evidence, not a proof.
    >>> pf.falsify(descent.with_options(step_scale=2.1), "unconstrained", verbose=False).variables
    1
    """
    scheme = _with_energy(method)
    inputs.choice(kind, "kind", ("any", *specimens.KINDS))
    trials, steps, max_size = (
        inputs.count(n, name, 1) for n, name in ((trials, "trials"), (steps, "steps"), (max_size, "max_size"))
    )
    seed = inputs.count(seed, "seed")
    drawn: Iterator[AnySpecimen]
    if problems is None:
        kinds, rng = _kinds_for(scheme) if kind == "any" else (kind,), np.random.default_rng(seed)
        drawn = (specimens.draw(kinds[trial % len(kinds)], max_size, rng) for trial in range(trials))
    elif callable(problems) and kind == "any":
        drawn = (specimens.draw_own(problems, (seed, trial)) for trial in range(trials))
    else:
        raise ProblemError("problems must be a function of a random generator, and takes the place of kind")
    ran, refusal = collections.Counter[str](), None
    for specimen, outcome in _outcomes(scheme, drawn, steps, executor):
        if isinstance(outcome, ProblemError):
            refusal = outcome
        elif outcome is None:
            ran[specimen.kind] += 1
        else:
            found = _shrink(scheme, specimen, _counterexample(scheme, specimen, outcome, steps), steps)
            if verbose:
                print(f"# {found.violation}\n{found.code}")
            return found
    if not ran:
        which = "given" if problems else f"of kind {kind!r}"
        raise ProblemError(f"{scheme.name} ran on none of the problems {which}: {refusal}")
    from pdflow.studies.refuting import worst_case  # it needs Counterexample

    if (worst := worst_case(scheme, tuple(ran))) is not None:
        if verbose:
            print(f"# {worst.violation}\n{worst.code}")
        return worst
    if verbose:
        runs = f"{ran.total()} runs of {steps} steps ({', '.join(ran)})"
        print(f"{scheme.name}: no violation in {runs}. That is evidence, not a proof.")
    return None


def _kinds_for(method: Method) -> tuple[str, ...]:
    """The kinds that "any" stands for. A few steps show whether a user's method attends to a constraint."""
    if Problem not in method.accepts:
        return ("nonconvex",)
    if not hasattr(method, "row"):  # a built-in refuses what it cannot take
        return specimens.CONSTRAINED + specimens.UNCONSTRAINED
    rng = np.random.default_rng(0)
    for kind in specimens.CONSTRAINED:
        specimen = specimens.draw(kind, 6, rng)
        problem, _, start = specimen.build()
        with _noting(specimen), contextlib.suppress(ProblemError):
            before, after = problem.point(start["x0"], start["y0"]), _run(problem, method, 3, **start)._point
            ignores = np.array_equal(before.y, after.y) and np.array_equal(before.multiplier, after.multiplier)
            return ("unconstrained",) if ignores else specimens.CONSTRAINED
    return ("unconstrained",)


@contextlib.contextmanager
def _noting(specimen: AnySpecimen) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        error.add_note(f"falsify was trying a problem of kind {specimen.kind!r}; pass kind= to try another only:")
        error.add_note(specimen.source())
        raise


def _run(problem: BaseProblem, method: Method, steps: int, **options: Any) -> Result:
    result = solve(problem, method, tol=0, max_iter=steps, **options)
    if result.status is Status.INTERRUPTED:  # Ctrl-C is meant for the search, not for one of its runs
        raise KeyboardInterrupt
    return result


def _outcomes(
    method: Method, drawn: Iterator[AnySpecimen], steps: int, executor: Any
) -> Iterator[tuple[AnySpecimen, Outcome]]:
    """Each specimen with its outcome, in order. An executor gets them in batches, so that a violation ends it soon."""
    if executor is None:
        yield from ((specimen, _try(method, specimen, steps)) for specimen in drawn)
    while batch := list(itertools.islice(drawn, _BATCH)):
        futures = run_all(_try, [(method, specimen, steps) for specimen in batch], executor, None)
        for specimen, future in zip(batch, futures, strict=True):
            if future is None:
                raise KeyboardInterrupt
            yield specimen, future.result()


def _with_energy(method: str | Method) -> Method:
    row = None if isinstance(method, str) and method == "auto" else row_of(method)
    if row is None or row.energy is None or not row.stepwise:
        raise ProblemError(f"{row.method.name if row else 'auto'} has no energy inequality for each step to be tested")
    return row.method


def _try(method: Method, specimen: AnySpecimen, steps: int) -> Outcome:
    with _noting(specimen):
        try:
            problem, solution, start = specimen.build()
            certificate = _run(problem, method, steps, certify=True, reference=solution, **start).certificate
        except ProblemError as refusal:
            return refusal
    return None if certificate is None or certificate.first_violation is None else certificate


def _counterexample(method: Method, specimen: AnySpecimen, certificate: Certificate, steps: int) -> Counterexample:
    assert certificate.first_violation is not None
    code = [
        "import pdflow as pf",
        "from pdflow import functions as fn",
        "",
        _source(method),
        specimen.source(),
        f"result = pf.solve(problem, method, tol=0, max_iter={steps}, certify=True, reference=solution, **start)",
        "pf.assert_certified(result)",
    ]
    problem = specimen.build()[0]
    return Counterexample(problem, certificate, certificate.first_violation, specimen.variables, "\n".join(code))


def _shrink(method: Method, specimen: AnySpecimen, found: Counterexample, steps: int) -> Counterexample:
    """Take any simplification that still fails, until there is none."""
    for simpler in specimen.simpler():
        try:
            outcome = _try(method, simpler, steps)
        except ArithmeticError:
            continue
        if isinstance(outcome, Certificate):
            smaller = _counterexample(method, simpler, outcome, steps)
            if math.isfinite(smaller.violation.left) >= math.isfinite(found.violation.left):
                return _shrink(method, simpler, smaller, steps)
    return found


def _source(method: Method) -> str:
    kind = type(method).__name__
    if getattr(pdflow, kind, None) is not type(method) or hasattr(method, "row"):
        return f"# First define `method` as your {method.name!r}."
    changed = [f.name for f in dataclasses.fields(method) if getattr(method, f.name) != f.default]
    return (
        f"method = pf.{kind}({', '.join(f'{name}={np.asarray(getattr(method, name)).tolist()!r}' for name in changed)})"
    )


def longest_step(
    problem: BaseProblem | ProblemClass,
    method: str | Method,
    *,
    steps: int = _STEPS,
    reference: Any = None,
    **start: Any,
) -> float:
    """The longest step that stays certified for `steps` iterations, as a multiple of the theorem's, to within 1%.

    It is the first `step_scale` above which the certificate fails: infinity if even 1000 passes, and 0 if even 1e-6
    fails. `reference` and the start (`x0` and so on) are as for `solve`. The answer holds for this problem and this
    start only.

    With a `ProblemClass` for the problem, it is the longest `step_scale` that `prove` accepts, to within 1e-5. Then
    `steps`, by default 1, and `at` are as for `prove`. For a method without an energy it is the longest at which
    `find_energy` finds one. The number then has the attributes `proof`, the verdict at that step, and `beyond`, the
    verdict 1% further. It warns if the number covers the first step only, or if a longer step was not refuted. If no
    step is proved and none is refuted, it raises ProblemError.

    Returns
    -------
    float
        The factor on the step.

    Examples
    --------
    >>> import pdflow as pf
    >>> problem = pf.models.lad([[1.0], [1.0], [1.0]], [1.0, 2.0, 7.0])
    >>> 1 <= pf.longest_step(problem, "apd-semi-y") < 3
    True
    """
    if isinstance(problem, ProblemClass):
        from pdflow.studies.finding import longest_provable_step

        return longest_provable_step(problem, method, None if steps is _STEPS else steps, reference=reference, **start)
    check_problem(problem)
    scheme = _with_energy(method)
    if "step_scale" not in scheme.option_names():
        raise ProblemError(f"{scheme.name} has no option step_scale, so its step cannot be lengthened")
    point = finder(reference)(problem).point if problem.convex else None

    def passes(scale: float) -> bool:
        longer = scheme.with_options(step_scale=scale)
        return bool(_run(problem, longer, steps, certify=True, reference=point, **start).certificate)

    low = 1.0
    while not passes(low):
        low /= 2
        if low < _SHORTEST:
            return 0.0
    while passes(1.25 * low):
        low *= 1.25
        if low > _LONGEST:
            return math.inf
    high = 1.25 * low
    while high > 1.01 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if passes(middle) else (low, middle)
    return low
