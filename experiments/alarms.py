"""Does the certificate ever fail a correct scheme?

Each seed gives one problem, whose comparison point is found once, as ``certify=True`` finds it. Every certified method
that takes the problem then runs on it from a random start, with random options that its theorem allows. The schemes
run in the interpreter, so that no form of problem costs any compiling. To study a run, call `trial`.

A run that does not pass is of one of three kinds. It has *no verdict* if it stayed far from a solution and round-off
hid every step, or if it took no step. It was *ruined by round-off* if it diverged, or if a change of 1e-15 in its start
moves the iterate at which it failed by more than 1e-9: then the arithmetic, and not the theorem, decides where it goes.
Any other failure is a *false alarm*.
"""

import collections
import functools
import itertools
import warnings
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import pdflow as pf
from experiments.audit import drawing
from experiments.lab import Lab
from pdcore.notation.scheme import INTERPRET
from pdflow.running.solving import finder
from pdflow.running.table import ROWS, row_of

PASSED, NO_VERDICT, RUINED, FALSE = KINDS = ("passed", "no verdict", "ruined by round-off", "false alarm")
_BATCH = 100  # seeds in a part that is kept
_NUDGE, _MOVED = 1e-15, 1e-9


class Verdict(NamedTuple):
    method: str
    seed: int
    steps: int
    informative: int
    kind: str
    failed: str  # the inequality, if any did


@functools.lru_cache(1)
def setting(seed: int) -> tuple[Any, list[float], str, Any]:
    problem, sizes, description = drawing.problem(np.random.default_rng(seed))
    return problem, sizes, description, tuple(finder(None)(problem).point) if problem.convex else None


def trial(name: str, seed: int) -> dict[str, Any]:
    """The arguments of `solve` for this method on the problem of this seed."""
    (problem, sizes, _, reference), rng = setting(seed), np.random.default_rng([seed, zlib.crc32(name.encode())])
    return {
        "problem": problem,
        "method": drawing.options(rng, row_of(name).method),
        "tol": float(rng.choice([0, 1e-6])),
        "max_iter": int(rng.choice([10, 100, 1000], p=[0.3, 0.55, 0.15])),
        "time_limit": 0.5,  # an inner solver can take very long on badly scaled data
        "callback": lambda _: None,  # so that the time is looked at every few steps, also if they suddenly slow down
        "callback_every": 8,
        "certify": True,
        "reference": reference,
        **drawing.start(rng, problem, sizes, reference),
    }


def verdicts(seeds: range, names: list[str] | None = None) -> Iterator[Verdict]:
    names = names or [row.method.name for row in ROWS if row.energy and row.stepwise]
    for seed, name in itertools.product(seeds, names):
        arguments = trial(name, seed)
        try:
            result = _solve(arguments)
        except pf.ProblemError:  # the method does not take this problem
            continue
        certificate = result.certificate
        failed = certificate.first_violation.inequality if certificate.first_violation else ""
        kind = _kind(arguments, result, setting(seed)[1])
        yield Verdict(name, seed, certificate.steps, certificate.informative, kind, failed)


def _solve(arguments: dict[str, Any]) -> Any:
    token = INTERPRET.set(True)
    try:
        with warnings.catch_warnings(action="ignore"):
            return pf.solve(**arguments)
    finally:
        INTERPRET.reset(token)


def _kind(arguments: dict[str, Any], result: Any, sizes: list[float]) -> str:
    """A failure counts as false unless the run shows, without its certificate, that floating point has ruined it."""
    violation = result.certificate.first_violation
    if violation is None:
        return PASSED if result.certificate.ok else NO_VERDICT
    if result.status == "diverged":
        return RUINED
    rng, start = np.random.default_rng(0), arguments.get("warm_start") or arguments["problem"].point()
    nudged = tuple(
        v + _NUDGE * (abs(v) + size) * rng.uniform(-1, 1, v.size) for v, size in zip(start, sizes, strict=True)
    )
    # Still certified, since a plain run from a solution would take no step.
    again = arguments | {"max_iter": violation.step, "time_limit": None}
    ends = [_solve(again | {"warm_start": given})._point for given in (tuple(start), nudged)]
    for first, second, begin, size in zip(*ends, start, sizes, strict=True):
        if not np.linalg.norm(first - second) <= _MOVED * max(np.linalg.norm(first), np.linalg.norm(begin), size):
            return RUINED
    return FALSE


def report(lab: Lab, found: list[Verdict]) -> None:
    rows = []
    for name in [*dict.fromkeys(verdict.method for verdict in found), "all"]:
        some = [verdict for verdict in found if name in (verdict.method, "all")]
        count = collections.Counter(verdict.kind for verdict in some)
        steps = [sum(verdict.steps for verdict in some), sum(verdict.informative for verdict in some)]
        rows.append([name, len(some), *steps, *(count[kind] for kind in KINDS)])
    lab.table("runs", ["method", "runs", "steps", "informative", *KINDS], rows)
    failures = [[v.method, v.seed, v.kind, v.failed] for v in found if v.failed]
    lab.table("failures", ["method", "seed", "kind", "inequality"], failures)


def run(lab: Lab) -> None:
    found: list[Verdict] = []
    for first in itertools.count(0, _BATCH):
        seeds = range(first, first + (_BATCH if lab.full else 6))
        found += lab.part(f"from-{first}", functools.partial(list, verdicts(seeds)))
        if not lab.full or len(found) >= 100_000:
            return report(lab, found)
