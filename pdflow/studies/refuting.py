"""Run the prover's worst cases. A claim counts as refuted only if the run-time certificate fails on one."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from flows.flow import Flow, keywords_of
from lyapunov.proofs import examples
from lyapunov.proofs.classes import Convex, ProblemClass
from lyapunov.proofs.theorems import Prover, changed, fields
from lyapunov.proofs.trusted import claims
from lyapunov.proofs.trusted.model import Unfounded
from lyapunov.proofs.trusted.recording import Subject
from lyapunov.proofs.trusted.symbols import Unprovable
from pdcore.errors import ProblemError
from pdcore.notation import Scheme
from pdcore.notation.scheme import INTERPRET
from pdcore.notation.stand_ins import plain
from pdflow.running.custom_method import CustomMethod
from pdflow.running.table import row_of
from pdflow.studies.falsifying import Counterexample, _source

_DEPTH = 3  # steps from an ordinary start
_RUN = 10  # steps on a problem in one variable, where they are cheap


def subject_of(thing: Any, extra: Any = None) -> Subject:
    """A flow or a method, with its claim, as the prover takes it."""
    if isinstance(thing, Flow):
        return claims.of_flow(thing.traceable(), extra)
    if not isinstance(thing, Scheme):
        raise Unprovable(f"{thing.name} is a hand-written kernel, and not a recurrence in the notation")
    if getattr(thing, "restart", False):
        raise Unprovable("restarts depend on the vectors", "prove the scheme between restarts, with restart=False")
    method = dataclasses.replace(thing, compiled=True) if isinstance(thing, CustomMethod) else thing
    energy, rate = row_of(method).decay or (None, 1.0)
    return claims.of_method(method.name, method.formulas(), energy, rate, extra)


def refute(thing: Any, prover: Prover, steps: int) -> tuple[Counterexample, bool] | None:
    """A run that fails, and whether it has an ordinary start. States are set by hand last; with no `steps`, never."""
    if prover.flow:  # a flow is integrated on smooth functions
        smooth = changed(prover.problems, lambda k: Convex(k.mu, k.L or 1000 * max(k.mu, 1.0)))
        prover = Prover(prover.recording.subject, smooth, prover.at)
    depths = range(0 if prover.at else 1 if prover.flow else _DEPTH)
    plans = [(True, k, False) for k in depths] + [(True, k, True) for k in depths[:2]]
    plans += [(False, k, search) for k in range(steps) for search in (False, True)]
    for ordinary, k, search in plans if steps else (plans[0], plans[1], plans[_DEPTH]):
        with contextlib.suppress(Unfounded, Unprovable):
            # A run on an interpolant is slow, and a flow on one takes seconds.
            for source in itertools.islice(
                _sources(thing, prover, ordinary, k, search), 1 if search and (prover.flow or not steps) else None
            ):
                if found := run_source(thing, source):
                    return found, ordinary
    return None


def _sources(thing: Any, prover: Prover, ordinary: bool, k: int, search: bool) -> Iterator[str]:
    """Code that runs the worst cases of step k + 1."""
    moment = first = prover.state(0, warm=True) if ordinary else prover.state(k)
    model = first.model
    for name, part in model.parts.items() if ordinary else ():
        if not part.L:  # a start is moved into the domain
            part.at(first.vector("xy"[name[0] == "g"]))
    for _ in range(k if ordinary else 0):
        moment = moment.next
    slack, E = model.centred(moment.slack()), model.centred(moment.form())
    after = E if prover.flow else model.centred(moment.next.form())
    names = [name for name in ("x", "y", "multiplier") if model.sizes[name]] if ordinary else fields(first)
    vectors = {name: first.vector(name) for name in names}
    falls = moment.number("rate") > 0 if prover.flow else moment.number("rate") < 1  # then a run tests E ≥ 0 too
    for goal in (slack, after)[: 1 + falls]:
        cases = examples.worst_cases(model, goal) if search else examples.in_one_variable(model, goal, [E, after])
        for example in cases:
            for digits in (9,) if search else (3, 17):
                state = {name: examples.rounded(example.vector(v), digits) for name, v in vectors.items()}
                run = f"solve(problem, method, tol=0, max_iter={k * ordinary + 1 if search else _RUN}"
                if prover.flow:
                    end = float(first.scalars["t"]) + 1e-3 / (1 + example.speed(first, names))
                    run = f"integrate(problem, flow, {end!r}, max_evaluations=2000"
                last = f"result = pf.{run}, certify=True, reference=solution, **start)"
                yield "\n".join([example.source(), *_start(thing, first, state, ordinary, prover), last])


def _start(thing: Any, first: claims.Moment, state: dict[str, Any], ordinary: bool, prover: Prover) -> list[str]:
    if ordinary:
        return [f"start = { ({f'{name}0': value for name, value in state.items()}) }"]
    numbers = sorted(first.step.needed() & first.scalars.keys() | prover.at.keys())
    state |= {name: first.scalars.floats[name] for name in numbers if name[0] != "_"}
    return ["start = {}", *["method = pf.CustomMethod.of(method)"] * (not prover.flow), *setting(thing, state)]


def setting(thing: Any, state: Mapping[str, float | list[float]]) -> list[str]:
    """Code that gives `flow` or `method` a setup which ends by setting these fields."""
    name, own = ("flow", thing) if isinstance(thing, Flow) else ("method", CustomMethod.of(thing))
    lines = [f"def setup(p, s, usual={name}.setup{'.py_func' * (plain(own.setup) is not own.setup)}, **parameters):"]
    if own.setup is not None:
        named = keywords_of(own.setup, 2) if own.parameters else ()
        given = "".join(f", {key}=parameters[{key!r}]" for key in own.parameters if key in (named or ()))
        lines.append(f"    usual(p, s{', **parameters' if named is None else given})")
    for field, value in state.items():
        text = f"np.array({value})" if isinstance(value, list) else f"np.float64({float(value)!r})"
        lines.append(f"    s.{field} = {f'{value:.17g}' if field == 'k' else text}")
    return [*lines, f"{name} = dataclasses.replace({name}, setup=setup)"]


def run_source(thing: Any, source: str, strict: bool = False) -> Counterexample | None:
    """The problem is built and run by the very code that is shown, so that the two cannot differ.

    A run that cannot be made, or that breaks down, shows nothing. With `strict` that raises an error.
    """
    flow = isinstance(thing, Flow)
    names: dict[str, Any] = {"flow" if flow else "method": thing}
    modules = {"dataclasses.": "import dataclasses", "np.": "import numpy as np", "pf.": "import pdflow as pf"}
    imports = [line for word, line in modules.items() if word in source]
    token = INTERPRET.set(True)
    try:
        exec("\n".join([*imports, source]), names)
    except (ProblemError, ArithmeticError):
        if strict:
            raise
        return None
    finally:
        INTERPRET.reset(token)
    problem, certificate = names["problem"], names["result"].certificate
    violation = certificate.first_violation
    if violation is None or not np.isfinite(violation.left):
        if strict and not certificate.ok:  # it is not finite, or else it could test nothing
            raise (ProblemError if np.isfinite(certificate.energy).all() else ArithmeticError)(str(certificate))
        return None
    own = f"# First define `flow` as your {thing.label!r}." if flow else _source(thing)
    code = "\n".join([*imports, "", own, source, "pf.assert_certified(result)"])
    return Counterexample(problem, certificate, violation, sum(term.size for term in problem.terms), code)


_SMOOTH, _STRONG = Convex(L=1.0), Convex(mu=0.1, L=1.0)
_CLASSES = {  # by the kinds of `falsify`
    "smooth": ProblemClass(_SMOOTH, _SMOOTH, 1.0, 1.0),
    "strongly-convex": ProblemClass(_STRONG, _STRONG, 1.0, 1.0),
    "nonsmooth": ProblemClass(Convex(), Convex(), 1.0, 1.0),
    "composite": ProblemClass(Convex(), Convex(), 1.0, "-I"),
    "unconstrained": ProblemClass(_STRONG),
    "regularized": ProblemClass(_STRONG + Convex()),
}


def worst_case(method: Any, kinds: tuple[str, ...]) -> Counterexample | None:
    """For `falsify`: a failing run from an ordinary start, on a problem of these kinds, if the method can be traced."""
    for problems in (_CLASSES[kind] for kind in kinds if kind in _CLASSES and row_of(method).decay):
        with contextlib.suppress(Exception):  # it has run on this kind, so a fault only says that it cannot be traced
            prover = Prover(subject_of(method), problems)
            if not prover.decreases() and (found := refute(method, prover, 0)):
                return found[0]
    return None
