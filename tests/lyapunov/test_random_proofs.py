"""What is proved of a random scheme of awkward idioms holds in a plain NumPy loop on members of the class."""

import collections
import itertools
import math
import random
from types import SimpleNamespace

import numpy as np
import pytest

import pdflow as pf
from pdflow.studies import proving

MU, L, STEPS = 0.1, 1.0, 120
# Each is a step, or a factor on it, that is sound or is not. Some are sound at first, or in few dimensions.
FACTORS = [
    *("1.0", "0.5", "1.9", "2.5", "1 / p.f.lipschitz", "math.sqrt(2)", "1 + 1 / (s.k + 2)", "1 + s.k % 2 / 2") * 3,
    *("1 + 9 * (s.k % 3 == 2)", "1 + s.k / 50", "1 + 9 * (1 - ((s.k + 1) & 1))", "1 + 9 * (1 + ~(s.k > 1) < 0)"),
    *("np.where(s.t <= 0.3, 1, 9)", "1 if s.t <= 0.3 else 9", "1 + 9 * np.floor(s.t / 0.8)", "min(1, 9 - s.k)"),
    *("max(1, s.x.size / 20)", "1 + len(s.x) // 40", "1 + 9 * (p.f.shape[0] == 7)", "1 + 9 * p.f.is_zero"),
    *("next(steps)", "1 + 9 * (coin.random() < 0.05)", "log.append(0) or 1", "log.append(0) or 1 + len(log) // 30"),
    *("1 + 9 * isinstance(s.k, int)", "1 + 9 * ((s.k > 0) + (s.k > 1) > 1)"),
]
SETUPS = ["s.old = s.x", "s.old = s.x[:]", "s.old = s.x.copy()", "s.old = +s.x", "s.old = np.zeros(s.x.size)"]
UPDATES = [
    "s.x = s.x - c * p.f.gradient(s.x)",
    "s.x -= c * p.f.gradient(s.x)",
    "s.x[:] = p.f.prox(s.x, c)",
    "s.old = s.x; s.x = s.old - c * p.f.gradient(s.old)",
    "s.old[:] = s.x; s.x -= 9 * p.f.gradient(s.x); s.x[:] = s.old - c * p.f.gradient(s.old)",
    "g = p.f.gradient(s.x); d = g; d *= 3; s.x = s.x - c * g",
    "g = p.f.gradient(s.x); d = +g; d *= 3; s.x = s.x - c * g",
    "s.x, s.old = s.x - c * p.f.smooth.gradient(s.x), s.x",
    "s.x = p.f.nonsmooth.prox(s.x - c * p.f.gradient(s.x), c)",
    "old = s.x; s.x -= c * p.f.gradient(s.x); s.x = 2 * old - s.x",
    "s.X = s.x - c * p.f.gradient(s.x)",
]
ENERGIES = [
    "(s.x - z.x) @ (s.x - z.x)",
    "p.f(s.x) - p.f(z.x)",
    "np.sum((s.x - z.x) ** 2)",
    "np.linalg.norm(s.x - z.x) ** 2",
]


def functions(source):
    names = {"np": np, "math": math, "log": [], "coin": random.Random(0), "steps": itertools.cycle([1] * 11 + [30])}
    exec(source, names)
    return {name: names[name] for name in ("setup", "update", "energy")}


class Member:
    """A Huber function plus a quadratic, in NumPy alone."""

    lipschitz, is_zero = L, False
    nonsmooth = SimpleNamespace(prox=lambda v, h: v.copy())

    def __init__(self, size, rng):
        self.shape, self.centre, self.smooth = (size,), rng.normal(size=size), self
        self.c = (L - MU) * np.resize([1.0, 0.0, 0.5], size)

    def __call__(self, x):
        d = abs(x - self.centre)
        return MU / 2 * d @ d + self.c @ np.where(d < 1, d * d / 2, d - 0.5)

    def gradient(self, x):
        return MU * (x - self.centre) + self.c * np.clip(x - self.centre, -1, 1)

    def prox(self, v, h):
        d = v - self.centre
        inner = d / (1 + h * (MU + self.c))
        return self.centre + np.where(abs(inner) < 1, inner, (d - h * self.c * np.sign(d)) / (1 + h * MU))


@np.errstate(all="ignore")
def holds(source, h, rate, size, steps):
    rng, code = np.random.default_rng(size), functions(source)
    p = SimpleNamespace(f=Member(size, rng))
    s, z = SimpleNamespace(x=p.f.centre + rng.normal(size=size), k=0, t=0.0), SimpleNamespace(x=p.f.centre)
    code["setup"](p, s)
    for _ in range(steps):
        if s.k % 7 == 6:  # so that a late fault does not drown in round-off
            s.x[:] = p.f.centre + rng.normal(size=size)
        before = code["energy"](p, s, z, h)
        code["update"](p, s, h)
        s.k, s.t = s.k + 1, s.t + h
        if not code["energy"](p, s, z, h) <= rate * before * (1 + 1e-12) + 1e-14:
            return False
    return True


@pytest.mark.audit
def test_what_is_proved_holds_in_numpy(monkeypatch):
    monkeypatch.setattr(proving, "failing_run", lambda *_: (None, ""))  # so that the trace alone is on trial
    monkeypatch.setattr(proving, "refute", lambda *_: None)
    rng, problems, counts = np.random.default_rng(0), pf.ProblemClass(pf.Convex(MU, L)), collections.Counter()
    for _ in range(400):
        h, rate = float(rng.choice([0.1, 1.0])), float(rng.choice([1.0, 1.0, 0.99, 0.85]))
        source = (
            f"def setup(p, s): {rng.choice(SETUPS)}\n"
            f"def update(p, s, h): c = ({rng.choice(FACTORS)}); c = c * (h if c < 9 else 1); {rng.choice(UPDATES)}\n"
            f"def energy(p, s, z, h): return {rng.choice(ENERGIES)}"
        )
        try:
            proof = pf.prove(pf.CustomMethod(**functions(source), step=h, rate=rate), problems, steps=5)
        except pf.ProblemError:
            proof = None
        steps = STEPS if proof is None or "at every step" in proof.claim else 5
        true = all(holds(source, h, rate, size, steps) for size in (1, 7, 100))
        assert true or not proof, f"{proof}\n{source}"
        counts[bool(proof), true] += 1
    assert counts[True, True] > 80
    assert counts[False, False] > 80
