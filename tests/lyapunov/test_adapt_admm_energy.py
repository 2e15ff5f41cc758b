"""Each inequality of the ADAPT-ADMM certificate can fail."""

import numpy as np
import pytest

import pdflow as pf
from lyapunov import adapt_admm_outer
from lyapunov.slater import find_slater
from pdcore.compiled.callbacks import from_python
from pdcore.subproblems.adap_fista import LIMIT
from tests.adapt_admm_numpy import case


@pytest.mark.parametrize("kind", ["box", "mixed", "balls"])
def test_a_weak_convexity_constant_claimed_too_small_is_caught(kind):
    E = case(kind)
    true, false = (
        pf.solve(E.problem, pf.AdaptADMM(adaptive=False, weak_convexity=m), x0=E.x0, max_iter=200, certify=True)
        for m in (E.m, E.m / 10)
    )
    assert true.certificate.ok and not false.certificate.ok
    assert "weak_convexity is too small" in str(false.certificate.first_violation)


def test_a_constant_step_that_is_too_long_breaks_the_descent():
    problem = pf.models.box_qp([[-1.0]], [0.1], [[1.0]], [0.0], 10)
    result = pf.solve(problem, pf.AdaptADMM(adaptive=False, step=100, penalty=1.5), max_iter=3, certify=True)
    assert "(60)" in result.certificate.first_violation.inequality
    assert pf.solve(problem, pf.AdaptADMM(step=100, penalty=1.5), max_iter=3, certify=True).certificate.ok


def test_a_step_that_is_halved_for_want_of_trials_raises_no_alarm():
    f = pf.functions.Quadratic(1e-9 * np.eye(2), [1e-3, -1e-3])
    problem = pf.BlockProblem(f, pf.functions.L2Ball(1.0), [[1.0, 1.0]], [0.0], sizes=2)
    result = pf.solve(problem, pf.AdaptADMM(step=10, penalty=1e9), tol=0, max_iter=1, certify=True)
    assert result.info["steps"][0] < 10 and result.info["inner_iterations"] > LIMIT  # (66) alone would keep it at 10
    pf.assert_certified(result)
    constant = pf.solve(problem, pf.AdaptADMM(adaptive=False, step=10, penalty=1e9), tol=0, max_iter=1, certify=True)
    violation = constant.certificate.first_violation
    assert "(18)" in violation.inequality and "ran out of trials" in violation.cause


def test_the_energy_is_the_augmented_lagrangian():
    E = case("mixed")
    result = pf.solve(E.problem, x0=E.x0, max_iter=100, certify=True, record=True)
    trace, certificate = result.trace, result.certificate
    for ours, x in ((certificate.energy, trace.x[1:]), (certificate.bound, trace.x[:-1])):
        np.testing.assert_allclose(ours[1:], list(map(E.lagrangian, x, trace.multiplier[:-1], trace.penalty[1:])))


@pytest.mark.parametrize(
    ("name", "factor", "broken"),
    [("v", 1e6, "(62)"), ("v", 0.01, "(23)"), ("potential", -1, "T[i"), ("rho", 1e-6, "≤ ρ"), ("eta", 1e-9, "≤ η")],
)
def test_a_scheme_that_misreports_is_caught(name, factor, broken):
    class Lying(pf.AdaptADMM):
        def start(self, *arguments):
            iteration = super().start(*arguments)
            step, state = iteration.step, iteration.state

            def lie(*_):
                signal = step()
                if state["done"][0] or name in ("v", "potential"):
                    state[name] *= factor
                return signal

            iteration.step = from_python(lie)
            return iteration

    result = pf.solve(case("box").problem, Lying(), max_iter=3000, certify=True)
    assert broken in result.certificate.first_violation.inequality


def test_the_slater_point_is_feasible_with_its_ball_in_the_domain():
    for kind, slack in (
        ("box", lambda x: 1 - abs(x).max()),
        ("balls", lambda x: 1 - abs(x).reshape(3, 4).sum(1).max() / 2),
    ):
        E = case(kind)
        x, radius, highest, nu = find_slater(E.problem)
        np.testing.assert_allclose(E.A @ x, E.b, atol=1e-12)
        assert slack(x) / 4 < radius <= slack(x)  # the distance to the boundary
        assert (highest, nu) == (0, pytest.approx(np.linalg.svd(E.A)[1][-1]))
    assert find_slater(case("cauchy").problem).radius == 0  # a simplex has no interior
    assert find_slater(pf.models.box_qp(-np.eye(2), [0, 0], [[1, 1]], [2.0], 1)).radius == 0  # nor has one vertex


def test_the_bounds_on_the_multiplier_apply_and_can_fail(monkeypatch):
    problem = case("box").problem
    certificate = pf.solve(problem, "adapt-admm", certify=True).certificate
    assert certificate.ok and all(count for name, count in certificate.checked.items() if "(35)" in name)
    monkeypatch.setattr(adapt_admm_outer, "find_slater", lambda p, search: find_slater(p)._replace(nu=1e6))
    assert "(35)" in pf.solve(problem, "adapt-admm", certify=True).certificate.first_violation.inequality


def test_the_check_sees_down_to_a_small_residual_and_no_further():
    problem = case("box").problem
    early, late = (pf.solve(problem, "adapt-admm", tol=0, max_iter=n, certify=True, record=True) for n in (50, 3000))
    assert early.certificate.informative >= 40 and late.certificate.ok
    assert late.certificate.blind[-1]
    assert not late.certificate.blind[late.trace.stationarity[1:] > 1e-6].any()


def test_eta_is_the_bound_on_the_violation():
    problem = case("box").problem
    loose, tight = (pf.solve(problem, pf.AdaptADMM(eta=eta), tol=1e-3, certify=True) for eta in (None, 1e-7))
    assert tight.status == "solved" and tight.certificate.ok
    assert tight.info["feasibility"] <= 1e-7 < loose.info["feasibility"]
    with pytest.raises(pf.ProblemError, match="eta"):
        pf.AdaptADMM(eta=0)
