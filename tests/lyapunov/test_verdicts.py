"""Code whose trace is not the code that runs is never proved, and a claim says all that it assumes."""

import dataclasses
import math
import pickle
from math import exp

import numpy as np
import pytest

import pdflow as pf
from experiments.proofs import CLASSES, METHODS, flow_rows
from pdflow.running.table import ROWS
from tests.lyapunov.descent import ANY, SMOOTH, STRONG, descend, descent, distance, gradient_flow


@pytest.mark.parametrize("name", METHODS)
def test_every_provable_method_is_proved(name):
    assert pf.prove(name, CLASSES[METHODS[name][0]], steps=3).status == "proved"


def test_the_table_has_every_method_that_claims_a_rate():
    assert {row.method.name for row in ROWS if row.decay} == METHODS.keys()


def test_every_provable_flow_is_proved():
    others = {name for name, _, verdict, _ in flow_rows() if verdict != "proved"}
    assert others == {"ac-pdhg", "ac-admm", "ac-apdhg", "ac-aadmm", "projected-gradient", "admm"}


# Views of a symbol


def forward_backward(p, s, h):
    s.x = p.f.nonsmooth.prox(s.x - h * p.f.smooth.gradient(s.x), h)


@pytest.mark.parametrize(
    ("method", "problems"),
    [
        (pf.Classic(variant="fista", step=100.0), pf.ProblemClass(ANY)),
        (pf.Classic(variant="proximal-gradient", step=1e-3), pf.ProblemClass(ANY)),
        (descent(update=forward_backward), pf.ProblemClass(ANY)),
        (descent(update=forward_backward, step=lambda p, s: 1 + p.f.smooth.lipschitz), pf.ProblemClass(ANY)),
        (pf.discretize(gradient_flow(), "proximal", step=1.0), pf.ProblemClass(pf.Convex(mu=0.1))),
        (pf.Classic(variant="extragradient", step=0.1), pf.ProblemClass(SMOOTH, ANY, 1.0, "-I")),
    ],
)
def test_members_of_a_class_without_L_may_have_a_smooth_part(method, problems):
    proof = pf.prove(method, problems, steps=5)
    assert proof.status == "refuted"
    with pytest.raises(AssertionError):
        exec(proof.counterexample.code, {"method": method})


def test_a_split_that_ignores_the_smooth_constant_is_not_proved_even_if_no_run_fails(no_runs):
    proof = pf.prove(descent(update=forward_backward), pf.ProblemClass(ANY))
    assert proof.status == "undecided"
    assert "Convex(L=1.0) + Convex()" in proof.claim
    assert pf.prove(descent(update=forward_backward), pf.ProblemClass(SMOOTH + ANY))


def test_a_claim_names_the_smooth_part_that_it_leaves_out():
    assert "with no smooth part in f" in pf.prove("fista", pf.ProblemClass(ANY)).claim


@pytest.mark.parametrize(
    "look",
    [
        lambda p, s: p.f.is_zero,
        lambda p, s: "gradient" in p.f.provides,
        lambda p, s: p.f.cheap_prox,
        lambda p, s: p.A.isometry,
        lambda p, s: p.problem.terms[0].size > 20,
        lambda p, s: p.f.function.size > 20,
        lambda p, s: p.A.operator.shape[1] > 20,
    ],
)
def test_what_differs_between_members_cannot_be_looked_at(look, no_runs):
    with pytest.raises(pf.ProblemError, match="not the same for all problems"):
        pf.prove(descent(step=lambda p, s: 0.5 if look(p, s) else 1.0), STRONG)


# Numbers that are looked at


@pytest.mark.parametrize("weight", [lambda t: np.exp(100 * t), lambda t: math.exp(100 * t), lambda t: exp(100 * t)])
def test_a_weight_keeps_its_derivative(weight):
    assert (
        pf.prove(gradient_flow(lambda p, s, z: weight(s.t) * distance(p, s, z)), STRONG, at={"t": 0.01}).status
        == "refuted"
    )


@pytest.mark.parametrize(
    "weight", [lambda t: 1 + 100 * float(t), lambda t: math.pow(1 + t, 100), lambda t: math.gamma(9 + t)]
)
def test_a_weight_that_loses_its_derivative_is_refused(weight):
    def derived(p, s):
        s.w = weight(s.t)

    in_energy = gradient_flow(lambda p, s, z: weight(s.t) * distance(p, s, z))
    in_a_field = gradient_flow(lambda p, s, z: s.w * distance(p, s, z), derived=derived)
    for flow in (in_energy, in_a_field):
        with pytest.raises(pf.ProblemError, match="loses its derivative"):
            pf.prove(flow, STRONG, at={"t": 0.01})


@pytest.mark.parametrize(
    "step",
    [
        lambda p, s: np.where(s.t <= 0.3, 0.1, 30.0),
        lambda p, s: 0.1 if s.t <= 0.3 else 30.0,
        lambda p, s: 0.1 + 30 * np.ceil(np.maximum(s.t - 0.3, 0)),
        lambda p, s: 0.1 + 30 * np.maximum(np.sign(s.t - 0.3), 0),
    ],
)
def test_a_jump_is_decided_as_in_a_run(step, no_runs):
    assert 0.1 + 0.1 + 0.1 > 0.3
    assert pf.prove(descent(step=step), STRONG, steps=3).status == "proved"
    assert pf.prove(descent(step=step), STRONG, steps=4).status == "refuted"


def test_bits_of_the_count(no_runs):
    with pytest.raises(pf.ProblemError, match="k % 2"):
        pf.prove(descent(step=lambda p, s: 30.0 - 29 * ((s.k + 1) & 1)), STRONG, steps=4)
    assert pf.prove(descent(step=lambda p, s: 30.0 - 29 * ((s.k + 1) % 2)), STRONG, steps=4).status == "refuted"


# Arrays with two names


def test_a_field_that_shares_its_array_is_not_changed_in_place(no_runs):
    def shared(p, s):
        s.old = s.x

    def copied(p, s):
        s.old = s.x.copy()

    def update(p, s, h):
        s.old[:] = s.x
        s.x -= 30 * p.f.gradient(s.x)
        s.x[:] = s.old - h * p.f.gradient(s.old)

    assert pf.prove(descent(update=update, setup=copied), STRONG)
    with pytest.raises(pf.ProblemError, match="shares its array"):
        pf.prove(descent(update=update, setup=shared), STRONG)

    def shares_later(p, s, h):
        if s.k:
            return update(p, s, h)
        s.x = s.old = s.x - h * p.f.gradient(s.x)

    with pytest.raises(pf.ProblemError, match="shares its array"):
        pf.prove(descent(update=shares_later, setup=copied), STRONG, steps=3)


def test_an_energy_must_leave_the_state_and_the_solution_alone(no_runs):
    def in_the_state(p, s, z, h):
        d = s.x
        d -= z.x
        return d @ d

    def in_the_solution(p, s, z, h):
        d = z.x
        d -= s.x
        return d @ d

    for energy, words in ((in_the_state, "changes the state"), (in_the_solution, "changes the solution")):
        with pytest.raises(pf.ProblemError, match=words):
            pf.prove(descent(energy=energy), STRONG)


# Sizes


@pytest.mark.parametrize(
    "size",
    [
        lambda p, s: s.x.size,
        lambda p, s: len(s.x),
        lambda p, s: s.x.shape[0],
        lambda p, s: np.size(s.x),
        lambda p, s: np.shape(s.x)[0],
        lambda p, s: p.f.size,
        lambda p, s: p.f.shape[0],
        lambda p, s: p.A.shape[1],
        lambda p, s: np.zeros(s.x.size).size,
        lambda p, s: np.ones(s.x.shape).sum(),
        lambda p, s: sum(1 for _ in range(s.x.size)),
        lambda p, s: 21 if s.x.size == 1000 else 1,
        lambda p, s: 21 if s.x.size > 1000 else 1,
    ],
)
def test_a_look_at_a_size_is_noticed(size, no_runs):
    def setup(p, s):
        s.c = min(1.0, 20 / size(p, s))

    for method in (descent(step=lambda p, s: min(1.0, 20 / size(p, s))), descent(setup=setup, step=lambda p, s: s.c)):
        with pytest.raises(pf.ProblemError, match="size of the problem"):
            pf.prove(method, STRONG)


def test_the_size_of_an_absent_right_side_is_a_look_too():
    method = dataclasses.replace(pf.CustomMethod.of("chambolle-pock"), step=lambda p, s: max(0.25, p.b.size / 1000))
    with pytest.raises(pf.ProblemError, match="size of the problem"):
        pf.prove(method, CLASSES["composite"])


def test_zeros_of_a_size_and_a_test_for_an_absent_block_are_no_looks():
    def setup(p, s):
        s.u, s.v, s.w = np.zeros(s.x.size), np.full(len(s.x), 0.0), np.zeros(s.x.shape, dtype=float)

    def update(p, s, h):
        if s.x.size > 0 and not p.b.size:
            s.x = s.x - h * p.f.gradient(s.x + s.u + s.v + s.w)

    assert pf.prove(descent(update=update, setup=setup), STRONG)


# The second line of defence


def test_code_that_knows_it_is_traced_is_refuted_by_a_run():
    method = descent(step=lambda p, s: 30.0 if type(s.x) is np.ndarray else 1.0)
    proof = pf.prove(method, STRONG)
    assert proof.status == "refuted"
    with pytest.raises(AssertionError):
        exec(proof.counterexample.code, {"method": method})
    flow = pf.Flow(lambda p, s: {"x": (1 if type(s.x) is np.ndarray else -1) * p.f.gradient(s.x)}, energy=distance)
    assert pf.prove(flow, STRONG).status == "refuted"


def test_code_that_cannot_run_is_not_proved():
    proof = pf.prove(descent(step=lambda p, s: 1 / (type(s.x) is not np.ndarray)), STRONG)
    assert proof.status == "undecided"
    assert "ZeroDivisionError" in proof.claim
    proof = pf.prove(descent(step=lambda p, s: math.nan if type(s.x) is np.ndarray and s.x.size > 1 else 1.0), STRONG)
    assert proof.status == "undecided"


# What a claim says


def test_at_must_name_a_number_that_is_read():
    with pytest.raises(pf.ProblemError, match=r"nothing in custom reads"):
        pf.prove(descent(), STRONG, at={"h": 5.0})
    assert pf.prove(descent(step=lambda p, s: s.h), STRONG, at={"h": 5.0}).status == "refuted"


def test_a_claim_says_what_it_used():
    assert "f.lipschitz = 1: the class's" in pf.prove(descent(step=lambda p, s: 1 / p.f.lipschitz), STRONG).claim
    assert "class's" not in pf.prove(descent(), STRONG).claim
    claim = pf.prove(descent(rate=lambda p, s, h: 5 + s.k), STRONG, steps=3).claim
    assert "the rates 5, 6, 7" in claim
    assert "lets E grow" in claim
    assert (
        "with s.h = 0"
        in pf.prove(pf.Flow(lambda p, s: {"x": (s.h - 1) * p.f.gradient(s.x)}, energy=distance), STRONG).claim
    )


def test_a_claim_about_the_saddle_operator_says_how_the_problem_is_stated():
    def extragradient(p, s, h):
        T, z = p.saddle, p.saddle.get(s)
        T.set(s, T.prox(z - h * T(T.prox(z - h * T(z), h)), h))

    def energy(p, s, z, h):
        return (p.saddle.get(s) - p.saddle.get(z)) @ (p.saddle.get(s) - p.saddle.get(z))

    method = pf.CustomMethod(update=extragradient, energy=energy, step=0.4)
    assert "not stated by Problem.composite" in pf.prove(method, pf.ProblemClass(SMOOTH, SMOOTH, 1.0, 1.0)).claim
    assert pf.prove(method, pf.ProblemClass(SMOOTH, SMOOTH, 1.0, "-I")).status == "refuted"


def test_a_step_that_update_returns_is_a_number_that_changes():
    def update(p, s, h):
        descend(p, s, h)
        return 1.0 + s.k // 100

    method = descent(update=update, energy=lambda p, s, z, h: h * distance(p, s, z))
    assert "no other step is covered" in pf.prove(method, STRONG).claim
    assert "taken as a run's first" in pf.prove(method, STRONG, at={"k": 7}).claim


def test_a_number_that_is_steady_only_in_fractions_changes():
    def update(p, s, h):
        s.c = (1 - s.c) * 2 - 1
        descend(p, s, s.c)

    method = descent(update=update, setup=lambda p, s: setattr(s, "c", 1 / 3))
    assert "no other step is covered" in pf.prove(method, STRONG).claim


def test_a_claim_says_that_a_smooth_part_needs_a_gradient():
    assert "f must provide its gradient" in pf.prove(descent(update=forward_backward, rate=0.81), STRONG).claim


def test_longest_step_looks_beyond_its_first_guesses():
    assert pf.longest_step(STRONG, descent(step=0.5, rate=0.81)) == pytest.approx(3.8, abs=1e-4)
    assert pf.longest_step(STRONG, descent(step=1e-4)) == pytest.approx(2e4, rel=1e-4)


def test_faulty_code_gets_a_clear_error():
    for thing, steps, words in (
        (pf.Flow(lambda p, s: (s.x,), energy=distance), 1, "must return a dictionary"),
        (descent(step=lambda p, s: [1.0, 0.5][s.k]), 2, "the step that follows"),
    ):
        with pytest.raises(pf.ProblemError, match=words):
            pf.prove(thing, STRONG, steps)
    with pytest.raises(pf.ProblemError, match="give the class an L"):
        pf.prove(descent(step=lambda p, s: 1 / p.f.lipschitz), pf.ProblemClass(ANY))


def test_a_slip_that_moves_nothing_is_no_theorem():
    def update(p, s, h):
        s.X = s.x - h * p.f.gradient(s.x)

    with pytest.raises(pf.ProblemError, match=r"moves no vector.*s\.X"):
        pf.prove(descent(update=update), STRONG)


def test_longest_step_says_what_its_number_covers():
    longest = pf.longest_step(STRONG, descent())
    assert (longest, longest.proof.status, longest.beyond.status) == (2.0, "proved", "refuted")
    assert pickle.loads(pickle.dumps(longest)) == 2.0
    growing = descent(step=lambda p, s: 1.0 + s.k)
    with pytest.warns(UserWarning, match="first step only"):
        assert pf.longest_step(STRONG, growing) == 2.0
    assert pf.longest_step(STRONG, growing, steps=4) == 0.5
    with pytest.raises(pf.ProblemError, match="none was refuted"):
        pf.longest_step(STRONG, descent(energy=lambda p, s, z, h: p.f(s.x)))
    assert pf.longest_step(STRONG, descent(rate=0.01)) == 0.0
