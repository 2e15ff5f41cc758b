"""A second line of defence: before a claim is called proved, the real code runs in NumPy on members of the class.

A proof is about a trace. These runs share nothing with the tracer, so they show if the trace is not the method.
"""

import dataclasses
from collections.abc import Iterator

from flows.flow import Flow
from lyapunov.proofs.classes import Convex, ProblemClass, Sum
from lyapunov.proofs.theorems import Prover
from pdcore.method import Method
from pdflow.studies.falsifying import Counterexample
from pdflow.studies.refuting import run_source, setting

_SIZES = (1, 4, 150)
_STEPS = 40
_CURVATURES = (1e-7, 1e-2, 1e2, 1e7)  # of the smooth members of a class that has no L
_START = "x0=np.cos(np.arange({0})), y0=np.sin(1.0 + np.arange({1})), multiplier0=np.cos(2.0 + np.arange({2}))"


def failing_run(thing: Method | Flow, prover: Prover, steps: int) -> tuple[Counterexample | None, str]:
    """A run of the steps that a proof covers on which the certificate fails; or else why no run could confirm it."""
    changing = prover.state(0).changing()
    if isinstance(thing, Flow):
        if changing:
            return None, ""  # the claim is for one moment, and a run needs an interval
        end = float(prover.scalars(0)["t"]) + 1e-3 / _scale(prover.problems)
        run, plain = (
            f"integrate(problem, flow, {end!r}, max_evaluations=3000",
            dataclasses.replace(thing, compiled=False),
        )
        lines = ["flow = dataclasses.replace(flow, compiled=False)"]
    else:
        run, plain = f"solve(problem, method, tol=0, max_iter={steps if changing else _STEPS}", thing
        lines = ["method = dataclasses.replace(pf.CustomMethod.of(method), compiled=False)"]
    lines += setting(plain, prover.at) if prover.at else []
    faults = []
    for problem, start in (members := list(_members(prover))):
        last = f"result = pf.{run}, certify=True, reference=solution, {start})"
        try:
            if found := run_source(thing, "\n".join([problem, *lines, last]), strict=True):
                return found, ""
        except Exception as error:  # one member may be out of the method's reach
            faults.append(f"{type(error).__name__}: {error}")
    return None, faults[0] if len(faults) == len(members) else ""


def _scale(problems: ProblemClass) -> float:
    kinds = [kind for given in (problems.f, problems.g) if given for kind in _parts(given)]
    return max(
        1.0, *(kind.L or kind.mu for kind in kinds), *(M for M in (problems.A, problems.B) if isinstance(M, float))
    )


def _parts(given: Convex | Sum) -> tuple[Convex, ...]:
    return tuple(given) if isinstance(given, Sum) else (given,)


def _members(prover: Prover) -> Iterator[tuple[str, str]]:
    """Code that defines `problem` and `solution`, and the keywords of a start."""
    yield from (_member(prover, size) for size in _SIZES[: 2 if prover.flow else None])
    split = {path[0] for path in prover.recording.told.splits}
    yield from (_member(prover, 2, dict.fromkeys(split, curvature)) for curvature in _CURVATURES if split)


def _member(prover: Prover, size: int, smooth: dict[str, float] | None = None) -> tuple[str, str]:
    """Quadratics, with the solution away from 0. Those named in `smooth` have a gradient and their own constants."""
    problems, rows = prover.problems, size + (size > 1)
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
        if kind and name in (smooth or {}):
            curvature = sum(part.mu for part in _parts(kind)) + (smooth or {})[name]
            lines.append(f"{name} = pf.functions.SquaredL2(np.full({count}, {curvature!r})).shift({point})")
        elif kind:
            terms = (f"{_quadratic(part, count, prover.flow)}.shift({point})" for part in _parts(kind))
            lines.append(f"{name} = {' + '.join(terms)}")
    forms = {"": "(f)", "A": "(f, A=A, b=A @ x)", "AB": "(f, g, A, B, A @ x + B @ y)"}
    form = ".composite(f, g, A)" if problems.B == "-I" else forms["A" * bool(rows) + "B" * bool(m)]
    lines += [f"problem = pf.Problem{form}", f"solution = x, y, np.zeros({rows})"]
    return "\n".join(lines), ", ".join(
        part for part, k in zip(_START.format(n, m, rows).split(", "), (n, m, rows), strict=True) if k
    )


def _quadratic(kind: Convex, size: int, flow: bool) -> str:
    top = kind.L or kind.mu + 3.0
    member = Convex(kind.mu, top) if flow else kind  # a flow needs gradients
    return f"pf.{member!r}.quadratic(np.linspace({top!r}, {kind.mu!r}, {size}))"
