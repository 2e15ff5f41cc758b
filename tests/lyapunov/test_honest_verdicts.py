"""A certificate passes no broken run, fails no sound one, and says how much it could see."""

import dataclasses
from decimal import Decimal

import numpy as np
import pytest

import pdflow as pf
from discretizations.apd import weights
from lyapunov.certificate import Auditor, Checker
from pdcore.compiled.callbacks import from_python
from pdflow import functions as fn


def audit(rows, residual, **options):
    """The verdict on rows (E⁺, E, allowance)."""
    pending = iter(rows)

    def check(x, out, t):
        left, right, allowance = next(pending)
        out[:] = left, 1.0, left, right, allowance

    auditor = Auditor(Checker("it fell", ["E⁺ ≤ E"], from_python(check), **options), len(rows))
    auditor.rebase()
    for _ in rows:
        auditor.audit()
    return auditor.close(residual=residual)


def test_an_allowance_that_outgrows_the_start_is_no_excuse_far_from_a_solution():
    rows = [(0.5, 1.0, 1e-14), (1e20, 0.5, 1e22)]
    assert audit(rows, residual=1.0).first_violation.step == 2
    assert audit(rows[:1], residual=1.0).ok
    at_rest = audit([rows[0], (2e-20, 1e-20, 10.0)], residual=1.0)  # as at the solution of a smoothed problem
    assert at_rest.ok and at_rest.blind.tolist() == [False, True]


def test_an_energy_that_grows_by_its_weights_alone_keeps_its_excuse():
    rows = [(0.5, 1.0, 1e-14), (1e20, 0.5, 1e22)]
    assert audit(rows, residual=1.0, has_grown=lambda: False).ok
    assert not audit([rows[0], (1e20, 0.5, 1.0)], residual=1.0, has_grown=lambda: False).ok


def test_a_run_that_was_blind_throughout_passes_only_near_a_solution():
    rows = [(1e-9, 1e-9, 1e-3)] * 3
    assert "round-off hid all 3 steps" in repr(audit(rows, residual=0.5))
    assert not audit(rows, residual=0.5).ok
    near = audit(rows, residual=1e-9)
    assert (near.ok, near.informative, near.blind.tolist()) == (True, 0, [True] * 3)
    assert "at 0 of 3 steps" in near.claim


def test_a_false_rate_fails_however_large_the_first_energy():
    step, energy, start = (lambda x, k: x * [0.5, 1]), (lambda x, k: x @ x), np.array([1e6, 1.0])
    assert not pf.certify(step, energy, start, steps=1000, rate=0.25).ok
    assert pf.certify(step, energy, start, steps=1000, rate=0.25, rtol=1e-12).ok  # as the user asked
    assert not pf.certify(lambda x, k: x, lambda x, k: x @ x, np.ones(2), rate=0.5).ok
    assert not pf.certify(lambda x, k: x, lambda x, k: 1.0, np.ones(2), rate=0.5).ok


@pytest.mark.parametrize("compiled", [False, True])
def test_a_custom_methods_false_rate_fails(compiled):
    def update(p, s, h):
        s.x = s.x * np.array([0.5, 1])

    def energy(p, s, solution, h):
        return (s.x - solution.x) @ (s.x - solution.x)

    method = pf.CustomMethod(update=update, energy=energy, rate=0.25, compiled=compiled)
    problem = pf.Problem(fn.SquaredL2().shift(np.zeros(2)))
    assert not pf.solve(problem, method, x0=[1e6, 1.0], certify=True, tol=0, max_iter=1000).certificate.ok


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("away", [0.0, 1e-7, 1.0])
def test_true_claims_pass_from_near_the_solution(seed, away):
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(20, 4)), 30 * rng.normal(size=20)
    best, (L, *_, mu) = np.linalg.lstsq(A, b)[0], np.linalg.svd(A)[1] ** 2
    start = best + away * rng.normal(size=4)

    def f(x):
        return np.sum((A @ x - b) ** 2) / 2

    def step(x, k):
        return x - A.T @ (A @ x - b) / L

    for energy in (lambda x, k: f(x) - f(best), lambda x, k: 1.7 * (f(x) - f(best)), lambda x, k: sum((x - best) ** 2)):
        pf.assert_certified(pf.certify(step, energy, start, steps=300, rate=1 - mu / L))


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("away", [0.0, 1e-7, 1.0])
def test_a_custom_methods_true_claims_pass_from_near_the_solution(compiled, away):
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(20, 4)), 30 * rng.normal(size=20)
    problem, (L, *_, mu) = pf.Problem(fn.LeastSquares(A, b)), np.linalg.svd(A)[1] ** 2

    def update(p, s, h):
        s.x = s.x - h * p.f.gradient(s.x)

    for energy in (lambda p, s, z, h: p.f(s.x) - p.f(z.x), lambda p, s, z, h: (s.x - z.x) @ (s.x - z.x)):
        method = pf.CustomMethod(update=update, step=1 / L, energy=energy, rate=1 - mu / L, compiled=compiled)
        start = pf.solve(problem, tol=1e-10).x + away
        pf.assert_certified(pf.solve(problem, method, x0=start, certify=True, tol=0, max_iter=300))


def test_an_infeasible_run_is_not_printed_as_certified():
    problem = pf.Problem(fn.Box(0, 1), A=np.ones((1, 2)), b=5.0)
    for method in ("auto", "apd-explicit"):
        assert "certified" not in repr(pf.solve(problem, method, certify=True, max_iter=300))


def test_badly_scaled_data_raise_no_false_alarm():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(4, 8)), rng.normal(size=4)
    problem = pf.Problem.composite(fn.Box(0, 1e5), fn.L1().shift(1e5 * b), 1e-5 * A)
    pf.assert_certified(pf.solve(problem, "apd-semi-y", certify=True, max_iter=2000))
    method = pf.APD(coupling="implicit", linearize="y", restart=True)
    result = pf.solve(pf.models.lasso(A, b), method, tol=0, max_iter=5000)
    assert result.iterations == 5000
    assert result.info["theta"] > 0


@pytest.mark.parametrize("planted", [lambda alpha: alpha**2, lambda alpha: 0.5 * alpha, lambda alpha: 0 * alpha])
def test_apd_with_too_short_a_step_fails(monkeypatch, planted):
    right = weights.longest_step
    monkeypatch.setattr(weights, "longest_step", lambda p, s: planted(right(p, s)))
    rng = np.random.default_rng(0)
    problem = pf.models.lad(rng.normal(size=(20, 5)), rng.normal(size=20), l1=0.1)
    assert not pf.solve(problem, "apd-semi-y", certify=True, max_iter=50).certificate.ok


def test_apd_stays_informative_and_meets_corollary_3_1():
    rng = np.random.default_rng(0)
    problem = pf.models.lad(rng.normal(size=(20, 50)), rng.normal(size=20), l1=2.0)
    verdict = pf.solve(problem, "apd-semi-y", certify=True).certificate
    assert verdict.ok
    assert verdict.informative == verdict.steps == verdict.checked["P − P* ≤ θ (E₀ + (‖λ*‖ + M_g) R₀)"]
    assert f"{verdict.informative} of them informative" in repr(verdict)


@pytest.mark.parametrize("penalty", [0.01, 1.0, 100.0])
def test_gauss_seidel_is_certified_for_any_penalty(penalty):
    rng = np.random.default_rng(0)
    f, g = fn.L1(0.3) + fn.SquaredL2(0.01), fn.Huber()
    problem = pf.Problem(f, g, rng.normal(size=(4, 5)), 3 * rng.normal(size=(4, 3)), rng.normal(size=4))
    method = pf.APD(coupling="gauss-seidel", penalty=penalty)
    result = pf.solve(problem, method, certify=True, tol=0, max_iter=100, y0=np.full(3, 5.0))
    pf.assert_certified(result)
    assert result.info["theta"] == pytest.approx(1 / (1 + 100 * penalty))
    varied = dataclasses.replace(pf.CustomMethod.of(method), step=lambda p, s: penalty * s.theta)
    np.testing.assert_allclose(
        pf.solve(problem, varied, tol=0, max_iter=100, y0=np.full(3, 5.0)).x, result.x, atol=1e-8
    )


def steep(weight):
    """A problem whose prox steps are far longer than x, since the weights start at 1."""
    rng = np.random.default_rng(0)
    A, centre = rng.normal(size=(2, 4)), rng.normal(size=4)
    return pf.Problem(fn.L2(weight).shift(centre), fn.L1(weight), A, rng.normal(size=(2, 3)), rng.normal(size=2))


def test_gauss_seidel_keeps_the_cut_of_a_repeated_step_until_a_restart():
    def penalties(**options):
        method = pf.APD(coupling="gauss-seidel", penalty=1e6, **options)
        result = pf.solve(steep(1e6), method, certify=True, record=True, tol=0, max_iter=100)
        pf.assert_certified(result)
        return result.trace.alpha[1:] / result.trace.theta[:-1]

    c = penalties()
    assert c[-1] < 1e6 / 3 and (np.diff(c) <= 1e-12 * c[1:]).all()
    assert np.diff(penalties(restart=True)).max() > 1e3


@pytest.mark.parametrize("coupling", ["implicit", "semi-x", "gauss-seidel"])
def test_no_step_is_taken_from_a_newton_solve_that_has_lost_its_digits(coupling):
    problem, method = steep(1e8), pf.APD(coupling=coupling, gamma0=1e-6)
    result = pf.solve(problem, method, multiplier0=pf.solve(problem).multiplier, record=True, tol=0, max_iter=20)
    x, alpha, theta = result.trace.x[1:], result.trace.alpha[1:], result.trace.theta[:-1]
    terms = 1e8 + (1 + alpha) / theta * (1 + np.linalg.norm(x, axis=1))
    assert (result.trace.inner_error[1:] <= 1e-4 * terms).all()
    assert result.iterations == 20 or result.status == "stalled"


def test_a_long_prox_step_rounds_at_the_size_of_its_argument():
    """So x is known far less well than its own size suggests, and the allowances must say so."""
    v = np.random.default_rng(0).normal(size=5)
    v *= (1e10 + 1) / np.linalg.norm(v)
    length = sum(Decimal(entry) ** 2 for entry in v).sqrt()  # to 28 digits
    exact = np.array([float(Decimal(entry) * (1 - 10**10 / length)) for entry in v])
    assert np.linalg.norm(exact) == pytest.approx(1, rel=1e-4)
    assert 1e-9 < np.linalg.norm(fn.L2().prox(v, 1e10) - exact) < 2e-14 * np.linalg.norm(v)


@pytest.mark.parametrize("name", ["linearized-admm", "chambolle-pock", "condat-vu"])
def test_a_short_move_beside_a_far_centre_raises_no_alarm(name):
    rng = np.random.default_rng(0)
    problem = pf.Problem.composite(fn.L2(1e-6).shift(1e6 * rng.normal(size=4)), fn.L1(1e-9), rng.normal(size=(3, 4)))
    method = pf.ADMM(variant=name, penalty=1.0) if "admm" in name else pf.PDHG(variant=name, ratio=1.0)
    pf.assert_certified(pf.solve(problem, method, certify=True, tol=0, max_iter=200))


@pytest.mark.parametrize("centre", [0.0, 1.3])
def test_a_smooth_term_does_not_hide_the_round_off_of_a_difference(centre):
    def f(x):
        return (x - centre) @ (x - centre) / 2 - 2.88

    def energy(x, k):
        return f(x) + 2.88 + 0.3 * (x - centre) @ (x - centre)

    def step(x, k):
        return x - 0.2 * (x - centre)

    pf.assert_certified(pf.certify(step, energy, np.array([0.7, 2.9]), steps=300, rate=0.64))
    assert not pf.certify(step, energy, np.array([0.7, 2.9]), steps=300, rate=0.6399).ok


@pytest.mark.parametrize("compiled", [False, True])
def test_the_round_off_of_far_larger_states_excuses_no_rise(compiled):
    def update(p, s, h):
        s.x = (1 + 1e-11) * s.x

    method = pf.CustomMethod(update=update, energy=lambda p, s, z, h: s.x @ s.x, compiled=compiled)
    problem, solution = pf.Problem(pf.functions.SquaredL2([1.0, 1.0])), ([0.0, 0.0], [], [])
    assert not pf.solve(problem, method, x0=[1.0, 1.0], max_iter=5, certify=True, reference=solution).certificate.ok
