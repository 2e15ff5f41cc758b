"""An awkward idiom means the same compiled as in NumPy, or else it is refused with its line."""

import dataclasses
import math
import textwrap

import numpy as np
import pytest
import scipy.sparse as sp

import pdflow as pf
from pdcore.notation.scheme import INTERPRET

A = np.array([[0.6, 0.0, 0.3], [0.2, -0.5, 0.1]])
PROBLEM = pf.Problem(pf.functions.SquaredL2([1.0, 0.5, 0.2]).shift([1.0, -2.0, 3.0]), A=A, b=[1.0, 0.5])
STEP = "s.x = s.x - h * p.f.gradient(s.x)"

# Each is the body of an update, after "setup => " if it has one. A step of gradient descent follows it.
SAME = [
    "note = f'{s.k:4d}'",
    "zero = (0 * s.t) * (s.x @ s.x); h = min(h, zero / zero) + max(0.1, zero / zero)",
    "def attempt(t):\n    nonlocal x\n    x = t * s.x\n    return t < 0.3, 0\nx = 0; pf.backtrack(attempt, 1); s.x=x",
    "s.x = s.x + ((s.x @ s.x > 0) + (s.x @ s.x > 1)) + ~(s.x @ s.x > 4)",
    "s.x = s.x + ((s.k > 0) + (s.k > 1)) - ((s.k > 0) - (s.k > 2))",
    "s.m = 2 => s.x = s.x + s.k % np.int32(3) + (s.k * s.m) % 3; s.m = (3 * s.m + 1) % 7",
    "s.x = s.x + isinstance(s.x, np.ndarray) + 2 * isinstance(s.x, tuple | dict) + 4 * np.isscalar(s.t)",
    "s.x = s.x + np.random.RandomState(0).rand(3)",
    "s.x = s.x + np.random.default_rng(0).random(3)",
    "m = np.zeros(3)\nfor i in range(3):\n    m[:] = 0; m[i] = 1; s.x = s.x - h * m * (s.x @ s.x) / 9",
    "for i in range(3):\n    scratch[:] = np.eye(3)[i]; s.x = s.x + h * scratch * np.sin(s.x.sum())",
    "M = np.zeros((3, 3))\nfor i in range(3):\n    M[:] = np.roll(np.eye(3), i, 0); s.x = s.x - h * (M @ s.x)",
    "s.x = s.x + s.x.min(0) / 9 - s.x.max(-1) / 7 + np.min(s.x, axis=0) + np.max(s.x, 0) + s.x.sum(0) / 5",
    "s.x = s.x + s.x.max(initial=9.0) - s.x.min(initial=-8.0) / 2",
    "s.x = s.x + (s.k + 1) % 2 + (2 * s.k + 1) % 3 + s.k // 2",
    "s.x = s.x + ((s.x > 0) + (s.x > 1) + (s.x > 2))",
    "s.x = s.x + ((s.x > 0) * (s.x > 1) + (s.x > -1))",
    "s.x = s.x + ((s.x > 0) * 1 + (s.x > -1) * 1)",
    "s.x = s.x + (np.maximum(s.x > 0, s.x > 1) + abs(s.x > -1) + np.where(s.x > 1, s.x > 0, s.x < 0))",
    "s.x = s.x + (~(s.x > 0) & (s.x > -9) | mask) + (mask + (s.x > 0))",
    "s.x = s.x + (s.x > 0).sum() + (s.x > 0) @ s.x / 9 + (s.x > 0).min() + (s.x > 0).mean()",
    "s.x = s.x + (np.ones_like(s.x > 0) + (s.x > 0))",
    "s.x = s.x + ((s.k > 1) & (s.x @ s.x > 1))",
    "s.m = s.x > 0 => s.x = s.x + (s.m + (s.x > -1)); s.m = s.x > 1",
    "s.flag = 0 => s.x = np.where(s.flag, s.x, -s.x); s.flag = s.x.sum() > 0",
    "s.n = np.arange(3) => s.n += 1; s.x = s.x + s.n / 2",
    "s.c = 1 => s.c = s.c / 2 + 1; s.x = s.x + s.c",
    "s.c = np.array(0.5) => s.c += 1; s.x = s.x + s.c",
    "s.v = s.x[::-1].copy() => s.x += s.v",
    "s.v = s.x[::-1] => s.x = s.x + s.v",
    "s.v = np.zeros(3); s.v += s.x; s.x = s.x + s.v / 2",
    "s.x = s.x + -p.A.T @ (p.A @ s.x) + h * p.A.T @ p.b - p.A.T @ p.A @ s.x + (p.A.T * h) @ p.b + p.A.T / 2 @ p.b",
    "s.x = (np.eye(3) - h * p.A.T @ p.A) @ s.x + (A.T @ p.A).T @ s.x + p.b @ (2 * p.A) + p.A.T.dot(p.b)",
    "s.x = s.x - (1 / (1 + s.k)) * p.A.T @ (p.A + sp.csr_array(A)) @ s.x",
    "for _ in range(300):\n    s.x = 0.999 * s.x + 0.001 * np.sin(s.x)",
    "s.c = 0.5 => for _ in range(600):\n    s.c = 0.5 * s.c + 0.3\ns.x = s.x + s.c",
    "for _ in range(300):\n    s.x = 0.999 * s.x + 0.001\ns.x = s.x - h * p.A.T @ (p.A @ s.x)",
]
REFUSED = [
    "s.x = s.x + vars(s).get('k', 0)",
    "n = []; t, _ = pf.backtrack(lambda t: (n.append(1) or t < 0.3, 0), 1.0); h = t * len(n)",
    "try:\n    h = min(1 / s.k, 0.5)\nexcept ZeroDivisionError:\n    h = 0.1",
    "import copy; s.x = copy.copy(s).x",
    "s.x = s.x + (s.k & 1)",
    "s.x = s.x + (s.k | 2)",
    "s.x = s.x + (s.k ^ 1)",
    "s.x = s.x + (1 << s.k)",
    "s.x = s.x + ~(s.k > 1)",
    "s.x = s.x + round(s.t)",
    "s.x = s.x + divmod(s.k, 2)[1]",
    "s.x = s.x + {0: 1.0}.get(s.k, 2.0)",
    "s.x = s.x + ((s.t > 0) + (s.t > 0.4))",
    "s.x = s.x + ~(max(1.0, s.x @ s.x / 9) > 1)",
    "s.x = s.x + (s.x > 0) @ (s.x > -1)",
    "s.x = s.x + np.exp(s.x > 0)",
    "s.x = s.x + np.full_like(s.x > 0, 0.5)",
    "s.x = s.x + np.reciprocal(s.k + 2)",
    "s.x = s.x + len([1.0] * s.k)",
    "s.x = s.x + isinstance(s.t, np.floating)",
    "s.x = s.x + (s.x * np.ma.array([1.0, 2.0, 3.0], mask=[0, 1, 0])).sum()",
    "m = s.x > 0; m[:] = s.x; s.x = s.x + m",
    "s.m = s.x > 0 => s.x = s.x + (s.m + (s.x > -1)); s.m = s.x / 2",
    "s.n = np.arange(3) => s.n[:] = s.x; s.x = s.x + s.n",
    "s.n = np.full(3, 250, np.uint8) => s.n = s.n + 3; s.x = s.x + s.n / 99",
    "s.n = 7 => s.n = (1103515245 * s.n + 12345) % 2**31; s.x = s.x + s.n / 2**31",
    "s.c = np.array(0.5) => old = s.c; s.c += 1; s.x = s.x + old",
    "s.c = s.d = np.array(0.5) => s.c += 1; s.x = s.x + s.d",
    "s.c = np.array(0.5) => s.c[...] = 2; s.x = s.x + s.c",
    "s.v = s.x[::-1] => s.x += 1; s.x = s.x + s.v",
    "s.v = s.x[:] => s.x *= 0.5; s.x = s.x + s.v",
    "s.v = p.b => s.v *= 0.5; s.x = s.x + p.A.T @ p.b",
    "s.v = scratch => s.v += 1; s.x = s.x + 2 * scratch",
    "s.v = scratch; s.v += 1; s.x = s.x + s.v",
    "v = np.ones(3); s.v = v; v[0] = 2; s.x = s.x + s.v",
    "s.u = s.v = np.ones(3); s.u += s.x; s.x = s.x + s.v",
    "s.H = np.eye(3) => s.H[0, 0] /= 2; s.x = s.H @ s.x",
    "s.c = 1.0 => del s.c; s.c = 2.0",
]


def method(idiom, **options):
    setup, _, update = idiom.rpartition(" => ")
    names = {
        "pf": pf,
        "np": np,
        "sp": sp,
        "math": math,
        "A": A,
        "scratch": np.zeros(3),
        "mask": np.array([True, False, False]),
    }
    body = textwrap.indent(f"{update}\n{STEP}", "    ")
    exec(f"def setup(p, s):\n    {setup or 'pass'}\ndef update(p, s, h):\n{body}", names)
    return pf.CustomMethod(update=names["update"], setup=names["setup"], step=0.3, **options)


def run(scheme, **options):
    return pf.solve(PROBLEM, scheme, x0=[0.5, -1.5, 2.5], tol=0, max_iter=4, **options)


@pytest.mark.parametrize("idiom", SAME)
def test_an_idiom_that_is_kept(idiom):
    np.testing.assert_allclose(run(method(idiom, compiled=True)).x, run(method(idiom)).x, rtol=1e-12)


@pytest.mark.parametrize("idiom", REFUSED)
def test_an_idiom_that_is_refused(idiom):
    assert np.isfinite(run(method(idiom)).x).all()
    with pytest.raises(pf.ProblemError, match=r"cannot compile .*Remedy"):
        run(method(idiom, compiled=True))


@pytest.mark.audit
def test_idioms_in_random_pairs():
    """One may leave a field of another kind, or shared, for the next to trip over."""
    rng, token, compared = np.random.default_rng(0), INTERPRET.set(True), 0
    idioms = [idiom for idiom in (*SAME, *SAME, *SAME, *REFUSED) if "00)" not in idiom]
    try:
        for _ in range(200):
            setups, _, updates = zip(*(idiom.rpartition(" => ") for idiom in rng.choice(idioms, 2)), strict=True)
            idiom = "; ".join(filter(None, setups)) + " => " + "\n".join(updates)
            try:
                plain = run(method(idiom)).x
            except (ValueError, TypeError):  # the pair is not valid NumPy
                continue
            try:
                fast = run(method(idiom, compiled=True)).x
            except pf.ProblemError:
                continue
            np.testing.assert_allclose(fast, plain, rtol=1e-9, err_msg=idiom)
            compared += 1
    finally:
        INTERPRET.reset(token)
    assert compared > 60


def test_products_of_operators_are_those_of_the_matrices():
    x = np.array([0.5, -1.5, 2.5])
    for _ in range(4):
        x = x - 0.3 * A.T @ A @ x + -A.T @ PROBLEM.b
        x = x - 0.3 * PROBLEM.f.gradient(x)
    np.testing.assert_allclose(run(method("s.x = s.x - h * p.A.T @ p.A @ s.x + -p.A.T @ p.b")).x, x, rtol=1e-13)
    with pytest.raises(pf.ProblemError, match="write A @ x"):
        run(method("s.x = p.A.T * p.b"))


def test_a_long_chain_is_certified():
    def energy(p, s, z, h):
        total = 0.0
        for _ in range(600):
            total = total + s.x @ s.x
        return total

    scheme = method("for _ in range(300):\n    s.x = 0.999 * s.x + 1e-4 * s.x\nreturn", compiled=True, energy=energy)
    assert run(scheme, certify=True).certificate.ok


def test_a_flow_with_a_refilled_mask():
    def field(p, s):
        mask, rate = np.zeros(3), 0
        for i in range(3):
            mask[:] = np.eye(3)[i]
            rate = rate - (i + 1) * (mask * s.x if i else s.x * mask) - mask * s.x
        return {"x": rate}

    path = pf.integrate(PROBLEM, pf.Flow(field, compiled=True), 1.0, x0=np.ones(3))
    np.testing.assert_allclose(path.x[-1], np.exp([-2.0, -3.0, -4.0]), rtol=1e-7)


def test_a_callback_may_change_an_array_that_the_step_reads():
    def iterate(compiled):
        w = np.ones(3)

        def update(p, s, h):
            s.x = s.x - h * (w * p.f.gradient(s.x))

        scheme = pf.CustomMethod(update=update, step=0.3, compiled=compiled)
        return run(scheme, callback=lambda *_: np.multiply(w, 0.5, out=w) is None).x

    np.testing.assert_allclose(iterate(True), iterate(False), rtol=1e-13)


def test_the_step_and_the_energy_may_share_a_scratch_array():
    def iterate(compiled):
        w = np.zeros(3)

        def update(p, s, h):
            w[:] = 1.0
            s.x = s.x - h * (w * p.f.gradient(s.x))

        def energy(p, s, z, h):
            w[:] = 2.0
            return (w * s.x) @ s.x

        return run(pf.CustomMethod(update=update, step=0.3, energy=energy, compiled=compiled), certify=True).x

    np.testing.assert_allclose(iterate(True), iterate(False), rtol=1e-13)


def test_step_is_asked_once_for_each_iteration():
    steps = iter([0.1, 0.2, 0.3, 0.4])
    scheduled = dataclasses.replace(method("pass"), step=lambda p, s: next(steps))
    assert run(scheduled, record=True).trace["step"][-4:].tolist() == [0.1, 0.2, 0.3, 0.4]

    def halving(p, s):
        s.c = s.c / 2
        return s.c

    for compiled in (False, True):
        scheme = dataclasses.replace(method("s.c = 1.0 => pass", compiled=compiled), step=halving)
        assert run(scheme, record=True).trace["step"][-4:].tolist() == [0.5, 0.25, 0.125, 0.0625]
