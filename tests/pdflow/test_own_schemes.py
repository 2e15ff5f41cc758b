"""certify, CustomMethod, falsify and longest_step."""

import dataclasses

import numba
import numpy as np
import pytest

import pdflow as pf
from pdflow import functions as fn
from pdflow.running.table import ROWS
from tests.support import two_blocks


def halve(x, k):
    return x / 2


def square(x, k):
    return x @ x


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["python", "njit"])
def test_certify_checks_the_stated_rate(wrap):
    step, energy = wrap(halve), wrap(lambda x, k: (x * x).sum())
    certificate = pf.certify(step, energy, np.ones(2), steps=20, rate=0.25)
    assert isinstance(certificate, pf.Certificate)
    pf.assert_certified(certificate)
    np.testing.assert_allclose(certificate.energy, 2 * 0.25 ** np.arange(21))
    violation = pf.certify(step, energy, np.ones(2), rate=0.25 - 1e-9).first_violation
    assert (violation.step, violation.left) == (1, 0.5)


def test_the_rate_sees_the_state_before_the_step():
    assert pf.certify(lambda n, k: n + 1, lambda n, k: 1 / n, 1, rate=lambda n, k: n / (n + 1)).ok
    assert pf.certify(halve, square, np.ones(1), rate=lambda x, k: 0.1 if k == 6 else 1).first_violation.step == 7


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("when", [0, 3])
def test_an_energy_that_is_not_finite_never_passes(bad, when):
    certificate = pf.certify(halve, lambda x, k: bad if k == when else x @ x, np.ones(1), steps=3)
    assert certificate.first_violation.step == max(when, 1)


def test_a_rate_that_is_nan_and_a_run_of_no_steps_never_pass():
    assert not pf.certify(halve, square, np.ones(1), rate=lambda x, k: np.nan).ok
    with pytest.raises(AssertionError, match="no inequality was checked"):
        pf.assert_certified(pf.certify(halve, square, np.ones(1), steps=0))


def test_terms_set_the_allowance():
    def energy(x, k):
        return 1e8 + x @ x + 1e-8 * (k % 2), -1e8

    assert pf.certify(halve, energy, np.ones(1)).ok
    assert not pf.certify(halve, lambda x, k: sum(energy(x, k)), np.ones(1)).ok


def test_the_callers_state_is_not_changed():
    def in_place(state, k):
        state["x"] /= 2
        return state

    state = {"x": np.ones(2)}
    assert pf.certify(in_place, lambda state, k: square(state["x"], k), state).ok
    assert state["x"].tolist() == [1, 1]
    with pytest.raises(pf.ProblemError, match="returned None"):
        pf.certify(lambda x, k: None, square, np.ones(1))


def explicit_apd():
    """Scheme (55) with μ = 0 and γ₀ = β₀ = 1, so that γ = β = θ."""

    def setup(p, s, c):
        s.v, s.w, s.theta = s.x.copy(), s.y.copy(), 1.0

    def update(p, s, h, c):
        bar, step = s.multiplier + h / s.theta * (p.A @ s.v + p.B @ s.w - p.b), h**2 / (1 + h) / s.theta
        x = p.f.prox(s.x + h / (1 + h) * (s.v - s.x) - step * (p.A.T @ bar), step)
        y = p.g.prox(s.y + h / (1 + h) * (s.w - s.y) - step * (p.B.T @ bar), step)
        s.x, s.v, s.y, s.w = x, x + (x - s.x) / h, y, y + (y - s.y) / h
        s.multiplier += h / s.theta * (p.A @ s.v + p.B @ s.w - p.b)
        s.theta /= 1 + h

    def energy(p, s, at, h, c):
        squares = sum(d @ d for d in (s.v - at.x, s.w - at.y, s.multiplier - at.multiplier))
        return (
            p.f(s.x),
            p.g(s.y),
            -p.f(at.x),
            -p.g(at.y),
            at.multiplier @ (p.A @ s.x + p.B @ s.y - p.b),
            s.theta * squares / 2,
        )

    def flow(p, s, c):
        forces = {"v": p.f.gradient(s.x) + p.A.T @ s.multiplier, "w": p.g.gradient(s.y) + p.B.T @ s.multiplier}
        rates = {
            "x": s.v - s.x,
            "y": s.w - s.y,
            "multiplier": (p.A @ s.v + p.B @ s.w - p.b) / s.theta,
            "theta": -s.theta,
        }
        return rates | {name: -force / s.theta for name, force in forces.items()}

    return pf.CustomMethod(
        label="mine",
        setup=setup,
        update=update,
        energy=energy,
        flow=flow,
        step=lambda p, s, c: s.theta / np.sqrt(c * (p.A.norm**2 + p.B.norm**2)),
        rate=lambda p, s, h, c: 1 / (1 + h),
        parameters={"c": 2.0},
    )


def test_a_custom_method_reproduces_a_built_in_one():
    problem = two_blocks(0).problem()
    mine, ours = (
        pf.solve(problem, m, tol=0, max_iter=50, certify=True, record=True) for m in (explicit_apd(), "apd-explicit")
    )
    assert mine.method == "mine"
    pf.assert_certified(mine)
    for name in ("x", "multiplier", "t", "primal"):
        np.testing.assert_allclose(mine.trace[name], ours.trace[name], atol=1e-9)
    np.testing.assert_allclose(mine.certificate.energy, ours.certificate.energy, rtol=1e-7)

    mine, ours = (pf.compare(problem, m, 0.5, [0.01, 0.005]) for m in (explicit_apd(), "apd-explicit"))
    np.testing.assert_allclose(mine.errors, ours.errors, rtol=1e-6)
    path = pf.integrate(problem, explicit_apd(), 0.5, certify=True)
    pf.assert_certified(path)
    assert path.energy[-1] == pytest.approx(ours.path.energy[-1], rel=1e-7)


def test_a_sweep_varies_a_custom_methods_parameters():
    rows = pf.sweep(two_blocks(0).problem(), explicit_apd(), {"c": [2.0, 0.01]}, max_iter=500, progress=False)
    assert [row.status for row in rows] == ["max_iter", "diverged"]


def test_a_custom_method_without_energy_or_flow_says_so():
    bare, problem = dataclasses.replace(explicit_apd(), energy=None, flow=None), two_blocks(0).problem()
    for request in (lambda: pf.solve(problem, bare, certify=True), lambda: pf.falsify(bare)):
        with pytest.raises(pf.ProblemError, match="energy"):
            request()
    for request in (pf.compare, pf.integrate):
        with pytest.raises(pf.ProblemError, match=r"no .*flow"):
            request(problem, bare)


@pytest.mark.parametrize(
    ("update", "message"),
    [(lambda p, s, h: s.x / 2, "return nothing"), (lambda p, s, h: setattr(s, "x", s.y), r"s\.x must have 7")],
)
def test_mistakes_in_an_update_are_named(update, message):
    with pytest.raises(pf.ProblemError, match=message):
        pf.solve(two_blocks(0).problem(), pf.CustomMethod(update=update))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": None}, "step must be a number"),
        ({"step": lambda p, s: p.f.nonsmooth.gradient(s.x)}, "step must return one number"),
        ({"step": lambda p, s: None}, "step must return one number"),
        ({"step_scale": None}, "step_scale must be a number"),
        ({"parameters": [1.0]}, "parameters must be a dictionary"),
    ],
)
def test_mistakes_in_the_options_are_named(options, message):
    with pytest.raises(pf.ProblemError, match=message):
        pf.solve(two_blocks(0).problem(), pf.CustomMethod(update=lambda p, s, h: None, **options))


@pytest.mark.parametrize("coupling", ["semi-x", "semi-y", "explicit"])
def test_falsify_finds_a_small_counterexample_to_a_doubled_step(coupling, capsys):
    found = pf.falsify(pf.APD(coupling=coupling, step_scale=2))
    assert found.variables <= 4
    printed = capsys.readouterr().out
    assert found.code in printed
    with pytest.raises(AssertionError, match=f"step {found.violation.step} breaks"):
        exec(printed, {})
    exec(printed.replace("step_scale=2", "step_scale=1"), {})
    assert pf.falsify(pf.APD(coupling=coupling, step_scale=2), verbose=False).code == found.code


def test_falsify_finds_a_false_weak_convexity():
    found = pf.falsify(pf.AdaptADMM(adaptive=False, weak_convexity=0.0), verbose=False)
    assert found.variables == 1
    with pytest.raises(AssertionError, match="weak_convexity is too small"):
        exec(found.code, {})


STEPWISE = [row.method for row in ROWS if row.energy and row.stepwise]


@pytest.mark.parametrize("method", STEPWISE, ids=lambda method: method.name)
@pytest.mark.audit
def test_falsify_finds_nothing_against_a_built_in_method(method, capsys):
    assert pf.falsify(method, trials=80) is None
    assert "not a proof" in capsys.readouterr().out


def test_longest_step_finds_the_stability_limit_of_gradient_descent():
    def update(p, s, h):
        s.x = s.x - h * p.f.gradient(s.x)

    method = pf.CustomMethod(update=update, step=lambda p, s: 1 / p.f.lipschitz, energy=lambda p, s, at, h: s.x @ s.x)
    assert pf.longest_step(pf.Problem(fn.SquaredL2([5.0])), method, x0=[1.0]) == pytest.approx(2, rel=0.011)


def test_longest_step_of_a_built_in_method():
    problem = two_blocks(0).problem()
    longest = pf.longest_step(problem, "apd-explicit")
    assert longest >= np.sqrt(2)  # c = 1 is enough, where the paper has c = 2
    for scale, ok in ((longest, True), (1.02 * longest, False)):
        method = pf.APD(coupling="explicit", step_scale=scale)
        assert pf.solve(problem, method, tol=0, max_iter=200, certify=True).certificate.ok == ok


def test_longest_step_takes_the_problem_first():
    with pytest.raises(pf.ProblemError, match="first argument must be a Problem"):
        pf.longest_step("apd-explicit", two_blocks(0).problem())


def test_a_negative_energy_cannot_meet_a_rate_below_one():
    assert (
        "0 ≤ E" in pf.certify(lambda x, k: 2 * x, lambda x, k: -x @ x, np.ones(1), rate=0.5).first_violation.inequality
    )
    assert pf.certify(halve, lambda x, k: x @ x - 5, np.ones(1)).ok
