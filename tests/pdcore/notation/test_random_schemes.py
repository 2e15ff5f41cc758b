"""Random schemes give the same iterates compiled, interpreted and in NumPy."""

import dataclasses

import numpy as np
import pytest

import pdflow as pf
from pdcore.notation.scheme import INTERPRET
from pdflow import functions as fn

SPACES = {"x": ["x", "v", "u"], "y": ["y", "w"], "rows": ["multiplier", "r"]}


def random_source(rng):
    """The text of an update. Every operation is bounded, so that round-off cannot grow."""

    def number(depth):
        if depth == 0:
            return rng.choice(["h", "s.a", "s.c", "0.3", "2", "1 / (s.k + 2)"])
        a, b, space = number(depth - 1), number(depth - 1), rng.choice(list(SPACES))
        forms = [
            f"np.exp(-abs({a} - {b}))",
            f"min({a}, {b})",
            f"np.where({a} < 0.41, {b}, 0.5)",
            f"np.sqrt(abs({a}) + 1)",
        ]
        return rng.choice([*forms, f"min(1, abs({vector(space, depth - 1)} @ {vector(space, depth - 1)}))"])

    def vector(space, depth):
        if depth == 0:
            return rng.choice([f"s.{name}" for name in SPACES[space]] + local[space])
        a, b, t = vector(space, depth - 1), vector(space, depth - 1), number(depth - 1)
        forms = [
            f"(0.5 * ({a} - {b}))",
            f"np.clip({a} * {b}, -1, 1)",
            f"({a} / (1 + abs({t})))",
            f"np.maximum({a}, -0.2)",
        ]
        if space == "rows":
            return rng.choice([*forms, f"(p.A @ {vector('x', depth - 1)})", f"(p.B @ {vector('y', depth - 1)} - p.b)"])
        f, M = ("f", "A") if space == "x" else ("g", "B")
        oracles = [f"p.{f}.prox({a}, 0.1 + abs({t}))", f"p.{f}.smooth.gradient({a})"]
        return rng.choice([*forms, *oracles, *oracles, f"(p.{M}.T @ {vector('rows', depth - 1)})"])

    local, lines = {space: [] for space in SPACES}, []
    for i in range(6):
        space, kind = rng.choice(list(SPACES)), rng.integers(8)
        first, second = rng.permutation(SPACES[space])[:2]
        if kind == 0:
            lines.append(f"s.{first}, s.{second} = s.{second}, s.{first}")
        elif kind == 1:
            lines.append(f"s.{first} = s.{second} = {vector(space, 1)}")
        elif kind == 2:
            lines.append(f"s.a, s.c = {number(2)}, s.a")
        elif kind == 3 and i > 2:
            lines.append(f"if not p.b.size or {bool(rng.integers(2))}: return")
        elif kind == 4:
            trial = f"lambda t: (t * t < 0.1 + abs({number(1)}), t * {vector(space, 1)})"
            lines.append(f"s.c, s.{first} = pf.backtrack({trial}, 3.0)")
        elif kind == 5:
            lines.append(f"z{i} = {vector(space, 2)}")
            local[space].append(f"z{i}")
        else:
            lines.append(f"s.{first} = {vector(space, 2)}")
    return "def update(p, s, h):\n    " + "\n    ".join(lines)


def setup(p, s):
    rng = np.random.default_rng(1)
    s.a, s.c = 0.7, -0.2
    for names in SPACES.values():
        for name in names:
            setattr(s, name, rng.normal(size=getattr(s, names[0]).size))
    s.u = s.v


def problems():
    rng = np.random.default_rng(0)
    A, B, f = (
        0.3 * rng.normal(size=(3, 5)),
        0.3 * rng.normal(size=(3, 4)),
        fn.L1(0.1) + fn.SquaredL2().shift(np.ones(5)),
    )
    return [pf.Problem(f, fn.Huber(), A, B, rng.normal(size=3)), pf.Problem(f, A=A), pf.Problem(f)]


def compare(seed):
    source, names = random_source(np.random.default_rng(seed)), {"np": np, "pf": pf}
    exec(source, names)
    fast = pf.CustomMethod(update=names["update"], setup=setup, step=0.4, compiled=True)
    slow = dataclasses.replace(fast, compiled=False)
    ours, theirs = (pf.solve(problems()[seed % 3], m, tol=0, max_iter=5, record=True).trace for m in (fast, slow))
    for name in set(ours) - {"time", "primal", "dual", "gap"}:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-9, atol=1e-11, err_msg=f"{name} in\n{source}")


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.audit
def test_compiled_as_in_numpy(seed):
    compare(seed)


def test_interpreted_as_in_numpy():
    token = INTERPRET.set(True)
    try:
        for seed in range(100, 250):
            compare(seed)
    finally:
        INTERPRET.reset(token)
