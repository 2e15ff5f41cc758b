"""A second line of defence: before a claim is called proved, the real code runs in NumPy on members of the class.

A proof is about a trace. These runs share nothing with the tracer, so they show if the trace is not the method.
"""

import operator
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from flows.flow import Flow, enveloped
from lyapunov.proofs.classes import Convex, ProblemClass, Sum
from lyapunov.proofs.theorems import Prover, changed
from pdcore.errors import ProblemError
from pdcore.method import Method
from pdcore.notation.graph import ancestors
from pdflow.studies.falsifying import Counterexample
from pdflow.studies.refuting import run_source, setting

_SIZES = (1, 4, 150)
_STEPS = 40
_RTOL = 1e-9  # of the largest energy. These runs look for another method, and not for the round-off of inner solves
_CURVATURES = (1e-7, 1e-2, 1e2, 1e7)  # of the smooth members of a class that has no L


def failing_run(thing: Method | Flow, prover: Prover, steps: int) -> tuple[Counterexample | None, str]:
    """A run of the steps that a proof covers on which the certificate fails; or else why no run could confirm it."""
    changing = prover.state(0).changing()
    if isinstance(thing, Flow):
        if changing:
            return None, ""  # the claim is for one moment, and a run needs an interval
        end = float(prover.scalars(0)["t"]) + 0.1 / _scale(prover.problems)
        run = f"integrate(problem, flow, {end!r}, max_evaluations=3000"
        unsmoothed = ", regularizer=lambda problem, _: problem" * prover.recording.told.parts
        lines = [f"flow = dataclasses.replace(flow, compiled=False{unsmoothed})"]
    else:
        run = f"solve(problem, method, tol=0, max_iter={steps if changing else _STEPS}"
        lines = ["method = dataclasses.replace(pf.CustomMethod.of(method), compiled=False)"]
    lines += ["problem.units = type(problem.units)(1.0, 1.0)  # as in the proof"] * prover.recording.told.units
    lines += setting(thing, prover.at) if prover.at else []
    refusals, breakdowns, ran = list[str](), list[str](), list[bool]()
    for problem, start in _members(thing, prover, lambda: not (ran or breakdowns)):
        last = f"result = pf.{run}, certify=True, reference=solution, {start})"
        try:
            found = run_source(thing, "\n".join([problem, *lines, last]), strict=True)
        except ProblemError as error:  # one member may be out of the method's reach
            refusals.append(str(error))
        except Exception as error:
            breakdowns.append(f"{type(error).__name__}: {error}")
        else:
            if found and _is_gross(found):
                return found, ""
            ran.append(True)
    return None, breakdowns[0] if breakdowns else "" if ran else refusals[0]


def _is_gross(found: Counterexample) -> bool:
    largest = np.abs(found.certificate.energy[: found.violation.step + 1]).max()
    return bool(found.violation.left - found.violation.right > _RTOL * largest)


def _scale(problems: ProblemClass) -> float:
    kinds = [kind for given in (problems.f, problems.g) if given for kind in _parts(given)]
    return max(
        1.0, *(kind.L or kind.mu for kind in kinds), *(M for M in (problems.A, problems.B) if isinstance(M, float))
    )


def _parts(given: Convex | Sum) -> tuple[Convex, ...]:
    return tuple(given) if isinstance(given, Sum) else (given,)


def _members(thing: Method | Flow, prover: Prover, all_refused: Callable[[], bool]) -> Iterator[tuple[str, str]]:
    """Code that defines `problem` and `solution`, and the keywords of a start."""
    problems, split = prover.problems, {path[0] for path in prover.recording.told.splits}
    if isinstance(thing, Flow) and not prover.recording.told.parts:  # so that `integrate` leaves them as they are
        least = 0.0 if thing.regularizer is enveloped else 0.5
        problems = changed(problems, lambda kind: Convex(kind.mu or least * _top(kind), _top(kind)))
    # An inner solver can fail where the function is flat, and that would say nothing about the method.
    solves = any(node.op == "argmin" for node in ancestors(prover.state(0).step.writes.values()))
    yield from (_member(problems, size, {}, 0.25 * solves) for size in _SIZES)
    yield from (_member(problems, 2, dict.fromkeys(split, curvature)) for curvature in _CURVATURES if split)
    if all_refused():  # the library's own quadratic offers more, such as the gradient of its conjugate
        yield _member(problems, 2, {"f": 0.0, "g": 0.0})


def _member(problems: ProblemClass, size: int, smooth: Mapping[str, float], lift: float = 0.0) -> tuple[str, str]:
    """Quadratics, with the solution away from 0. Their least curvature is the share `lift` of the way from μ to L.

    Those named in `smooth` are the library's own, with that curvature above μ or, for 0, the class's range.
    """
    rows = size + (size > 1)
    n, m = (rows if isinstance(M, str) else size for M in (problems.A, problems.B))
    m, rows = m * bool(problems.B), rows * bool(problems.A)
    lines = [f"x, y = np.linspace(1, 2, {n}), np.linspace(-1, 1, {m})"]
    for name, given, columns in (("A", problems.A, n), ("B", problems.B, m)):
        if isinstance(given, str):
            lines.append(f"{name} = pf.operators.Identity({rows}, {1 if given == 'I' else -1})")
        elif given:
            lines.append(f"{name} = {given!r} * np.eye({rows}, {columns})[::-1] * np.linspace(1, 0.2, {columns})")
    lines += ["y = A @ x"] * (problems.B == "-I")
    for name, kind, point, count in (("f", problems.f, "x", n), ("g", problems.g, "y", m)):
        if kind and name in smooth:
            least, most = (sum(map(end, _parts(kind))) for end in (operator.attrgetter("mu"), _top))
            ends = (least + smooth[name],) * 2 if smooth[name] else (most, least)
            lines.append(f"{name} = pf.functions.SquaredL2(np.linspace(*{ends}, {count})).shift({point})")
        elif kind:
            ranges = [(k, (_top(k), k.mu + lift * (_top(k) - k.mu), count)) for k in _parts(kind)]
            terms = (f"pf.{k!r}.quadratic(np.linspace{ends}).shift({point})" for k, ends in ranges)
            lines.append(f"{name} = {' + '.join(terms)}")
    forms = {"": "(f)", "A": "(f, A=A, b=A @ x)", "AB": "(f, g, A, B, A @ x + B @ y)"}
    form = ".composite(f, g, A)" if problems.B == "-I" else forms["A" * bool(rows) + "B" * bool(m)]
    lines += [f"problem = pf.Problem{form}", f"solution = x, y, np.zeros({rows})"]
    sizes = enumerate({"x0": n, "y0": m, "multiplier0": rows}.items())
    return "\n".join(lines), ", ".join(
        f"{name}=np.cos({i} + np.arange({count}))" for i, (name, count) in sizes if count
    )


def _top(kind: Convex) -> float:
    return kind.L or kind.mu + 3.0
