"""The library's own theorems, proved for classes of problems; and two questions about successive multipliers."""

import collections
import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import pdflow as pf
from discretizations.apd import gauss_seidel
from experiments.lab import Lab
from pdflow.running.flow_table import FLOWS
from pdflow.running.table import row_of

ANY, SMOOTH, STRONG = pf.Convex(), pf.Convex(L=1.0), pf.Convex(mu=0.1)
CLASSES = {
    "two blocks": pf.ProblemClass(ANY, ANY, 2.0, 1.5),
    "two smooth blocks": pf.ProblemClass(SMOOTH, SMOOTH, 2.0, 1.5),
    "one block": pf.ProblemClass(ANY, A=2.0),
    "composite": pf.ProblemClass(ANY, ANY, 2.0, "-I"),
    "composite, smooth part": pf.ProblemClass(SMOOTH + ANY, ANY, 2.0, "-I"),
    "composite, strongly convex": pf.ProblemClass(STRONG, ANY, 2.0, "-I"),
    "smooth composite": pf.ProblemClass(SMOOTH, SMOOTH, 2.0, "-I"),
    "regularized": pf.ProblemClass(SMOOTH + ANY),
    "smooth": pf.ProblemClass(SMOOTH),
}
# For each method, its class and the longest step that its theorem allows, as a multiple of the default step.
# Condat's condition is 1/τ ≥ L/2 + σ‖A‖², and the default has L for L/2.
# fmt: off
METHODS = {
    "apd-semi-y": ("two blocks", 1.0), "apd-semi-x": ("two blocks", 1.0), "apd-explicit": ("two blocks", 1.0),
    "apd-implicit": ("two blocks", math.inf), "apd-gauss-seidel": ("two blocks", math.inf),
    "admm": ("two blocks", None), "linearized-admm": ("two blocks", 1.0),
    "accelerated-ladmm": ("composite, strongly convex", None), "aladmm-ne": ("two blocks", None),
    "fast-ama": ("composite, strongly convex", None), "chambolle-pock": ("composite", 1.0),
    "chambolle-pock-accelerated": ("composite, strongly convex", None), "condat-vu": ("composite, smooth part", 10 / 9),
    "proximal-gradient": ("regularized", 1.0), "proximal-point": ("regularized", math.inf),
    "heavy-ball": ("regularized", 1.0), "nesterov": ("regularized", 1.0), "fista": ("regularized", 1.0),
    "extragradient": ("composite, smooth part", 1 / 0.9), "optimistic-gradient": ("composite, smooth part", 0.5 / 0.45),
    "douglas-rachford": ("regularized", math.inf), "augmented-lagrangian": ("one block", math.inf),
}
# fmt: on
_QUICK = ("apd-semi-y", "apd-explicit", "chambolle-pock")  # whose longest steps are sought at the quick size too
_FLOWS = dict.fromkeys(("gradient", "polyak", "su-boyd-candes", "high-resolution"), "smooth")
_FLOWS["admm"] = "smooth composite"


def _cell(step: float | None) -> str:
    return "" if step is None else "any" if step == math.inf else f"{step:.4f}"


def method_row(name: str, steps: int, lengthen: bool) -> list[Any]:
    kind, published = METHODS[name]
    proof, own, other = pf.prove(name, CLASSES[kind], steps), None, None
    every = "at every step" in proof.claim
    if lengthen and published:
        own = pf.longest_step(CLASSES[kind], name, steps=steps)
        if every and own < math.inf and steps > 1 and "no smooth part" not in proof.claim:
            other = pf.longest_step(CLASSES[kind], _without_energy(name))
    return [name, kind, proof.status, "all" if every else steps, _cell(published), _cell(own), _cell(other)]


def _without_energy(name: str) -> pf.CustomMethod:
    """Its `step_scale` is the built-in's, which may reach further into the scheme than h."""

    def scaled(part: str, p: Any, s: Any, *h: Any, step_scale: float) -> Any:
        code = getattr(row_of(name).method.with_options(step_scale=step_scale).formulas(), part)  # type: ignore[attr-defined]
        return code(p, s, *h) if callable(code) else code

    parts: Any = {part: functools.partial(scaled, part) for part in ("update", "step", "setup")}
    return dataclasses.replace(pf.CustomMethod.of(name), **parts, energy=None, parameters={"step_scale": 1.0})


def flow_rows() -> Iterator[list[Any]]:
    """The theorem of "alia-modified" has a remainder, so it is not of the form E′ ≤ −decay · E."""
    for name in (name for name, flow in FLOWS.items() if flow.energy and name != "alia-modified"):
        kind = _FLOWS.get(name, "two smooth blocks")
        try:
            proof = pf.prove(FLOWS[name], CLASSES[kind], at={"t": 1.0})
            yield [name, kind, proof.status, "all" if "at all times" in proof.claim else "one"]
        except pf.ProblemError:
            yield [name, kind, "cannot be traced", ""]


def apd_instance(seed: int) -> tuple[str, str, str]:
    """The verdicts at the limit of the step, and 1% past it, with every scalar drawn from six decades."""
    rng = np.random.default_rng([0, seed])
    coupling, limit = (("semi-y", 1.0), ("explicit", math.sqrt(2)), ("semi-x", 1.0))[seed % 3]
    gamma, beta, A, B, *mu = (10 ** rng.uniform(-3, 3, 6)).tolist()
    problems = pf.ProblemClass(pf.Convex(mu[0] * (seed % 2)), pf.Convex(mu[1] * (seed % 2)), A, B)
    at = {"theta": 10 ** rng.uniform(-6, 0), "gamma": gamma, "beta": beta}
    at_limit, past = (pf.prove(pf.APD(coupling=coupling, step_scale=k * limit), problems, at=at) for k in (1, 1.01))
    return f"apd-{coupling}", at_limit.status, past.status


def successive(c: float, linearize: str = "none", growing: bool = False, spend: bool = False) -> pf.CustomMethod:
    """apd-gauss-seidel with its own energy, and with what the built-in does not offer.

    With `growing`, c²θ stays constant, so that θ falls as 1/k². With `spend`, β decays as if g were only convex.
    """
    base: Any = pf.CustomMethod.of(pf.APD(coupling="implicit", linearize=linearize, gamma0=1.0, beta0=1.0))

    def setup(p: Any, s: Any) -> None:
        base.setup(p, s)
        s.coupling, s.c = "gauss-seidel", c

    def update(p: Any, s: Any, alpha: Any) -> None:
        beta = s.beta
        gauss_seidel.update(p, s, alpha)
        s.c = s.c * np.sqrt(1 + alpha) if growing else s.c
        s.beta = beta / (1 + alpha) if spend else s.beta

    return dataclasses.replace(base, setup=setup, update=update, step=gauss_seidel.step)


def open_ends(steps: int) -> Iterator[list[Any]]:
    """L = γ₀ = β₀ = 1 and μ_g = ‖B‖², so that each conjectured limit is c = 1."""
    parts, strong = SMOOTH + ANY, pf.ProblemClass(ANY, pf.Convex(mu=2.25), 2.0, 1.5)
    cases = {
        "x linearized": (pf.ProblemClass(parts, ANY, 2.0, 1.5), {"linearize": "x"}),
        "y linearized": (pf.ProblemClass(ANY, parts, 2.0, 1.5), {"linearize": "y"}),
        "both linearized": (pf.ProblemClass(parts, parts, 2.0, 1.5), {"linearize": "xy"}),
        "1/k², β as in the paper": (strong, {"growing": True}),
        "1/k², β without μ": (strong, {"growing": True, "spend": True}),
    }
    for name, (problems, options) in cases.items():
        yield [name, steps, *(pf.prove(successive(c, **options), problems, steps).status for c in (0.1, 1.0, 2.0))]  # type: ignore[arg-type]


def run(lab: Lab) -> None:
    steps = 10 if lab.full else 1
    rows = [lab.part(n, functools.partial(method_row, n, steps, lab.full or n in _QUICK)) for n in METHODS]
    lab.table("methods", ("method", "class", "verdict", "steps", "published", "provable", "with any energy"), rows)
    lab.table("flows", ("flow", "class", "verdict", "times"), list(flow_rows()))

    verdicts = lab.part("apd", lambda: collections.Counter(map(apd_instance, range(200 if lab.full else 3))))
    counts = [[*key, count] for key, count in sorted(verdicts.items())]
    lab.table("apd", ("method", "at the limit", "1% past it", "instances"), counts)
    if lab.full:
        ends = lab.part("successive", lambda: list(open_ends(steps)))
        lab.table("successive", ("variant", "steps", "c = 0.1", "c = 1", "c = 2"), ends)

    figure, limited = Figure(figsize=(7, 4), layout="constrained"), [row for row in rows if row[5] not in ("", "any")]
    ax = figure.subplots()
    for column, label, marker in ((4, "published", "|"), (5, "provable", "o"), (6, "with any energy", "x")):
        steps_of = [float(row[column]) if row[column] not in ("", "any") else np.nan for row in limited]
        ax.plot(steps_of, [row[0] for row in limited], marker, markersize=9, label=label)
    ax.set(xlabel="longest step / default step")
    ax.legend()
    lab.figure("longest-steps", figure)
