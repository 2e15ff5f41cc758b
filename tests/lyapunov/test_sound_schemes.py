"""Textbook schemes, written as their papers have them, get a verdict."""

import dataclasses

import numpy as np
import pytest

import pdflow as pf
from lyapunov.proofs import search
from tests.lyapunov.descent import ANY, SMOOTH, STRONG, descent, distance, gradient_flow


def keep_z(p, s):
    s.z = s.x


def douglas_rachford(p, s, h):
    s.x = p.f.smooth.prox(s.z, h)
    s.z = s.z + p.f.nonsmooth.prox(2 * s.x - s.z, h) - s.x


def davis_yin(p, s, h):
    s.x = p.f.nonsmooth.prox(s.z, h)
    s.y = p.g.prox(2 * s.x - s.z - h * p.f.smooth.gradient(s.x), h)
    s.z = s.z + s.y - s.x


def test_the_fixed_point_of_douglas_rachford_is_solved_for():
    def energy(p, s, z, h):
        d = s.z - z.x - h * p.f.smooth.gradient(z.x)
        return d @ d

    problems = pf.ProblemClass(pf.Convex(1.0, 2.0) + ANY)
    method = pf.CustomMethod(update=douglas_rachford, setup=keep_z)
    assert pf.find_energy(method, problems).rate == pytest.approx(4 / 9, abs=2e-6)
    assert "‖z − z*‖²" in pf.prove(dataclasses.replace(method, energy=energy, rate=0.445), problems).claim
    assert pf.prove(dataclasses.replace(method, energy=energy, rate=0.44), problems).status == "refuted"


def test_the_fixed_point_of_davis_yin_is_solved_for():
    def energy(p, s, z, h):
        d = s.z - z.x + h * (p.f.smooth.gradient(z.x) + z.multiplier)
        return d @ d

    problems = pf.ProblemClass(SMOOTH + ANY, ANY, "I", "-I")
    method = pf.CustomMethod(update=davis_yin, setup=keep_z, energy=energy)
    assert pf.longest_step(problems, method) == 2.0
    assert pf.find_energy(method, problems).rate == 1


def test_parameters_that_setup_does_not_name():
    def setup(p, s):
        s.old = s.x.copy()

    def update(p, s, h, momentum):
        s.x, s.old = s.x - h * p.f.gradient(s.x) + momentum * (s.x - s.old), s.x

    proof = pf.prove(descent(update=update, setup=setup, parameters={"momentum": 0.01}, step=0.1), STRONG)
    assert (proof.status, proof.reachable) == ("refuted", False)


@pytest.mark.parametrize(("rule", "status"), [("implicit", "proved"), ("explicit", "refuted")])
def test_a_scheme_of_a_flow_that_reads_b(rule, status):
    flow = pf.Flow(
        lambda p, s: {"x": -p.f.gradient(s.x) - p.A.T @ s.multiplier, "multiplier": p.A @ s.x - p.b},
        energy=lambda p, s, z: distance(p, s, z) + (s.multiplier - z.multiplier) @ (s.multiplier - z.multiplier),
    )
    assert pf.prove(pf.discretize(flow, rule, step=0.5), pf.ProblemClass(SMOOTH, A=1.0)).status == status


def test_a_saddle_vector_in_the_state():
    """The anchored extragradient method of Yoon and Ryu, and its energy."""

    def setup(p, s):
        s.anchor = p.saddle.get(s)

    def update(p, s, h):
        T, z = p.saddle, p.saddle.get(s)
        pulled = z + (s.anchor - z) / (s.k + 2)
        T.set(s, pulled - h * T(pulled - h * T(z)))

    def energy(p, s, z, h):
        d, e = p.saddle.get(s) - p.saddle.get(z), s.anchor - p.saddle.get(z)
        return d @ d + e @ e / (s.k + 1) * 2

    method = pf.CustomMethod(update=update, setup=setup, step=0.1, energy=energy, rate=1.5)
    problems = pf.ProblemClass(SMOOTH, A=1.0)
    assert pf.prove(method, problems, steps=2)
    assert pf.prove(dataclasses.replace(method, rate=0.9), problems, at={"k": 20}).status == "refuted"
    problem = pf.Problem(pf.functions.SquaredL2([1.0, 0.5]), A=[[0.6, 0.8]], b=[1.0])
    runs = [pf.solve(problem, dataclasses.replace(method, compiled=c), max_iter=9, certify=True) for c in (True, False)]
    np.testing.assert_allclose(runs[0].x, runs[1].x, rtol=1e-13)
    assert all(run.certificate.ok for run in runs)


def test_a_sum_of_three_classes_is_a_clear_error():
    with pytest.raises(pf.ProblemError, match="third term"):
        SMOOTH + ANY + ANY


def test_a_certificate_of_infeasibility_is_not_taken_for_an_answer():
    matrices = [np.ones((1, 1, 1)), -np.ones((1, 1, 1))]
    assert search.solve(matrices, [True, True], np.ones(1)).margin == pytest.approx(-1)
    assert np.isnan(search.solve(matrices, [True, False], np.ones(1)).margin)


def multiplier_error(p, s, z, h):
    return (s.multiplier - z.multiplier) @ (s.multiplier - z.multiplier)


def test_dual_ascent():
    def update(p, s, h):
        s.x = p.f.conjugate.gradient(-p.A.T @ s.multiplier)
        s.multiplier = s.multiplier + h * (p.A @ s.x - p.b)

    method = pf.CustomMethod(update=update, energy=multiplier_error, step=0.5)
    assert pf.prove(method, pf.ProblemClass(pf.Convex(0.5, 2.0), A=1.0)).status == "proved"


def test_the_implicit_rule_needs_no_smooth_part():
    assert pf.prove(pf.discretize(gradient_flow(), "implicit", step=1.0), pf.ProblemClass(ANY)).status == "proved"


@pytest.mark.parametrize("step", [1e-6, 500.0, 1000.0])
def test_the_round_off_of_an_inner_solve_refutes_nothing(step):
    method = pf.Classic(variant="augmented-lagrangian", step=step)
    assert pf.prove(method, pf.ProblemClass(SMOOTH + ANY, A=1.0)).status == "proved"


def test_an_energy_that_is_found_for_a_default_penalty_says_so():
    found = pf.find_energy("linearized-admm", pf.ProblemClass(ANY, ANY, 2.0, 1.5))
    assert "such as a penalty" in found.proof.claim


def test_the_energy_of_a_flow_with_a_prox():
    """On μx²/2 it is x′ = −μx/(1 + μ)."""
    flow = pf.Flow(lambda p, s: {"x": p.f.prox(s.x, 1.0) - s.x})
    assert pf.find_energy(flow, pf.ProblemClass(pf.Convex(mu=1.0))).rate == pytest.approx(1.0, abs=2e-6)


def test_a_flow_that_takes_a_sum_apart_is_run_on_those_parts():
    def field(p, s):
        u = s.x - p.f.smooth.gradient(s.x) - p.A.T @ s.multiplier
        pull = p.f.nonsmooth.prox(u, 1.0) - s.x
        return {"x": s.v, "v": pull - s.v, "multiplier": 0.5 * (p.A @ (s.x + 2 * s.v) - p.b)}

    flow = pf.Flow(field, lambda p, s: setattr(s, "v", 0 * s.x))
    assert "as stated" in pf.find_energy(flow, pf.ProblemClass(SMOOTH + pf.Convex(mu=0.5), A="I")).proof.claim


def test_the_longest_step_of_extragradient_is_that_of_its_smooth_members():
    """Without a smooth part in g's conjugate it would be 1.30. The default step is 0.9/L."""
    longest = pf.longest_step(pf.ProblemClass(SMOOTH + ANY, ANY, 2.0, "-I"), "extragradient")
    assert longest == pytest.approx(1 / 0.9, rel=1e-3)
