"""Proofs against rates and steps that are known in closed form, and against claims that must not be proved."""

import dataclasses
import math
import pickle
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

import pdflow as pf
from experiments.proofs import apd_instance, successive
from lyapunov.proofs import search
from lyapunov.proofs.trusted.algebra import is_semidefinite
from lyapunov.proofs.trusted.check import Lemma
from pdflow import functions as fn
from pdflow.studies import finding

ANY = pf.Convex()
STRONG = pf.ProblemClass(pf.Convex(0.1, 1.0))
SMOOTH = pf.ProblemClass(pf.Convex(L=1.0))
COMPOSITE = pf.ProblemClass(ANY, ANY, 1.0, "-I")
TWO_BLOCKS = pf.ProblemClass(ANY, ANY, 2.0, 1.5)
AT = {"theta": 0.3, "gamma": 0.7, "beta": 1.3}


def square(v):
    return v @ v


def descend(p, s, h):
    s.x = s.x - h * p.f.gradient(s.x)


def distance(p, s, z, h=0):
    return square(s.x - z.x)


def descent(h=1.0, rate=1.0, update=descend, energy=distance, **more):
    return pf.CustomMethod(update=update, step=h, energy=energy, rate=rate, **more)


def momentum(h, b, c):
    """With weights that are plain floats, so that they need not sum to 1."""

    def update(p, s, h):
        s.x, s.old = (1 + b) * s.x - b * s.old - h * p.f.gradient((1 + c) * s.x - c * s.old), s.x

    return pf.CustomMethod(update=update, setup=lambda p, s: setattr(s, "old", s.x), step=h)


def ball(h, b):
    """Its energy falls if h ≤ 2(1 − b)/L."""

    def energy(p, s, z, h):
        return p.f(s.x) - p.f(z.x) + b / (2 * h) * square(s.x - s.old)

    return momentum(h, b, 0.0).with_options(energy=energy)


def chambolle_pock(tau, sigma=1.0, theta=1.0):
    def update(p, s, h):
        x = p.f.prox(s.x - h * (p.A.T @ s.multiplier), h)
        s.multiplier = p.g.conjugate.prox(s.multiplier + sigma * (p.A @ (x + theta * (x - s.x))), sigma)
        s.x = x

    def energy(p, s, z, h):
        x, lam = s.x - z.x, s.multiplier - z.multiplier
        return square(x) / h, square(lam) / sigma, -2 * lam @ (p.A @ x)

    return pf.CustomMethod(update=update, energy=energy, step=tau)


def oscillator(decay):
    def energy(p, s, z):
        return p.f(s.x), -p.f(z.x), square((s.x - z.x) / 2 + s.v) / 2

    def field(p, s):
        return {"v": -s.v - p.f.gradient(s.x), "x": s.v}

    return pf.Flow(field, lambda p, s: setattr(s, "v", 0 * s.x), energy, decay)


def fails_again(proof, **given):
    assert proof.status == "refuted" and not proof
    with pytest.raises(AssertionError):
        exec(proof.counterexample.code, given)


@pytest.mark.parametrize(("h", "rate"), [(1.0, 0.81), (20 / 11, 81 / 121), (1.9, 0.81)])
def test_the_tight_rate_of_gradient_descent(h, rate):
    proof = pf.prove(descent(h, rate), STRONG)
    assert (
        proof and "at every step" in proof.claim and "‖x − x*‖²" in proof.claim and "proof is with" not in proof.claim
    )
    assert not pf.prove(descent(h, rate - 1e-12), STRONG)
    false = pf.prove(method := descent(h, rate - 1e-6), STRONG)
    fails_again(false, method=method)
    assert false.reachable and false.counterexample.variables == 1
    assert 0 <= pf.find_energy(method, STRONG).rate - rate < 2e-6


def test_the_multipliers_are_the_textbooks():
    proof = pf.prove(descent(1.0, 0.81), STRONG)
    weight = 2 * (1 - Fraction(1, 10))  # 2h(1 − hμ)
    assert proof.multipliers["E[1] ≤ 0.81·E[0]"] == {("f", 0, 1): weight, ("f", 1, 0): weight}
    assert "1.8 · f[0, 1]" in proof.explain() and "0.01 · ‖dx - 10 * g1‖²" in proof.explain()


def test_the_tight_rate_of_douglas_rachford():
    problems = pf.ProblemClass(pf.Convex(0.1, 1.0) + ANY)
    method = pf.CustomMethod.of(pf.Classic(variant="douglas-rachford", step=3.0))
    assert pf.prove(method.with_options(rate=100 / 169), problems)
    assert pf.prove(method.with_options(rate=0.5917), problems).status == "refuted"
    assert pf.find_energy(method, problems).rate == pytest.approx(100 / 169, abs=2e-6)


@pytest.mark.parametrize("q", [0.1, 0.01, 1e-4])
def test_triple_momentum(q):
    r, problems = 1 - math.sqrt(q), pf.ProblemClass(pf.Convex(q, 1.0))
    found = pf.find_energy(momentum(1 + r, r**2 / (2 - r), r**2 / (1 + r) / (2 - r)), problems)
    assert 0 <= found.rate - r**2 < 2e-6 and found.proof and pf.prove(found.method, problems)


def test_a_found_energy_is_its_formula_and_certifies_a_run():
    b = (1 - 0.1**0.5) / (1 + 0.1**0.5)
    found, names = pf.find_energy(momentum(1.0, b, b), STRONG), {}
    assert found.rate == pytest.approx(0.565236, abs=2e-6)  # AutoLyap's value
    exec(found.formula, names)
    problem = pf.Problem(fn.Quadratic(np.diag([0.1, 0.4, 1.0])).shift([1.0, 2.0, 3.0]))
    options = {"certify": True, "tol": 0, "max_iter": 20, "reference": ([1.0, 2.0, 3.0], [], [])}
    methods = [
        found.method.with_options(energy=e) for e in (names["energy"], pickle.loads(pickle.dumps(found.method.energy)))
    ]
    runs = [pf.solve(problem, method, **options).certificate for method in methods]
    assert runs[0].ok and runs[1].ok and runs[0].energy == pytest.approx(runs[1].energy)
    assert not pf.solve(problem, found.method.with_options(rate=0.2), **options).certificate.ok


def test_polyaks_tuning_has_no_energy_where_it_can_cycle():
    assert pf.find_energy(momentum(4 / 1.2**2, (0.8 / 1.2) ** 2, 0.0), pf.ProblemClass(pf.Convex(0.04, 1.0))) is None


def test_any_float_will_do_as_a_momentum():
    for b in np.random.default_rng(0).uniform(0, 1, 8).tolist():
        assert pf.prove(ball(1.9 * (1 - b), b), SMOOTH)


def test_chambolle_pock():
    assert pf.prove(chambolle_pock(1 / 0.7, 0.7), COMPOSITE)
    fails_again(pf.prove(chambolle_pock(1.0001), COMPOSITE), method=chambolle_pock(1.0001))
    assert pf.longest_step(COMPOSITE, chambolle_pock(1.0).with_options(energy=None)) == pytest.approx(4 / 3, abs=2e-5)
    found = pf.find_energy(chambolle_pock(1.3), COMPOSITE)
    assert found.rate == 1 and found.proof
    problem = pf.Problem.composite(fn.L1(0.1), fn.L1().shift([1.0, -2.0]), [[0.6, 0.8], [-0.8, 0.6]])
    assert pf.solve(problem, found.method, certify=True, tol=0, max_iter=30).certificate.ok


def test_flows():
    problems = pf.ProblemClass(pf.Convex(0.25))
    assert "at all times" in pf.prove(oscillator(0.5), problems).claim
    fails_again(pf.prove(oscillator(0.52), problems), flow=oscillator(0.52))
    found = pf.find_energy(oscillator(0.0), problems)
    assert found.rate == pytest.approx(2 / 3, abs=2e-6)  # 4√μ/3
    problem = pf.Problem(fn.Quadratic(np.diag([0.25, 3.0])))
    assert pf.integrate(problem, found.flow, 3.0, x0=[1.0, 1.0]).certificate.ok
    proof = pf.prove("apd", TWO_BLOCKS, at=AT)
    assert proof and "theta = 0.3" in proof.claim and "these numbers only" in proof.claim


@pytest.mark.parametrize(
    ("rule", "status"), [("explicit", "refuted"), ("semi-implicit", "proved"), ("implicit", "proved")]
)
def test_derived_schemes(rule, status):
    problems = pf.ProblemClass(pf.Convex(0.25, 1.0))
    assert pf.prove(pf.discretize(oscillator(0.5), rule, step=0.5), problems).status == status


def test_the_longest_steps_of_apd():
    assert pf.longest_step(TWO_BLOCKS, "apd-semi-y", at=AT) == 1
    with pytest.warns(UserWarning, match="first step only"):
        assert pf.longest_step(TWO_BLOCKS, "apd-explicit") == pytest.approx(math.sqrt(2), abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_badly_scaled_apd(seed):
    assert apd_instance(seed)[1:] == ("proved", "refuted")


def test_a_refutation_says_where_it_starts():
    ordinary, by_hand = (pf.prove(pf.APD(step_scale=1.01), TWO_BLOCKS, at=at) for at in (None, AT))
    assert ordinary.reachable and not by_hand.reachable and "may never reach" in by_hand.claim
    fails_again(ordinary)
    fails_again(by_hand)


def test_a_linearized_block_has_a_shorter_limit():
    problems, method = pf.ProblemClass(pf.Convex(L=3.0) + ANY, ANY, 2.0, 1.5), pf.APD(coupling="explicit")
    assert pf.prove(method.with_options(step_scale=1.396), problems, at=AT)
    fails_again(pf.prove(method.with_options(step_scale=1.4), problems, at=AT))


def test_a_counterexample_that_is_no_quadratic():
    proof = pf.prove(ball(1.3, 0.45), SMOOTH)
    assert ".through(" in proof.counterexample.code and proof.reachable
    fails_again(proof, method=ball(1.3, 0.45))


def test_falsify_runs_the_worst_case():
    assert pf.falsify(pf.APD(step_scale=1.01), "nonsmooth", trials=1, steps=1, verbose=False).variables == 2
    assert pf.falsify("apd-semi-y", "nonsmooth", trials=1, steps=1, verbose=False) is None


def test_a_claim_covers_only_the_steps_that_were_proved():
    method = descent(lambda p, s: 1 + math.sqrt(s.k) / 1.5)  # the fourth step is longer than 2
    proof = pf.prove(method, SMOOTH, steps=3)
    assert proof and "3 steps" in proof.claim and "no later step" in proof.claim
    assert pf.prove(method, SMOOTH, steps=4).status == "refuted"
    assert pf.longest_step(SMOOTH, descent(lambda p, s: np.where(s.k > 0, 4.0, 1.0)), steps=2) == 0.5


def test_a_field_that_keeps_a_gradient():
    def update(p, s, h):
        s.x = s.x - h * s.slope
        s.slope = p.f.gradient(s.x)

    def setup(p, s):
        s.slope = p.f.gradient(s.x)

    assert "any start" in pf.prove(descent(1.0, 0.81, update, setup=setup), STRONG).claim
    assert not pf.prove(descent(1.0, 0.8, update, setup=setup), STRONG)
    assert not pf.prove(descent(1.0, 0.81, update, setup=lambda p, s: setattr(s, "slope", 0 * s.x)), STRONG)


def test_successive_multipliers_with_a_growing_penalty():
    problems = pf.ProblemClass(ANY, pf.Convex(2.25), 2.0, 1.5)
    assert pf.prove(successive(1.0, growing=True, spend=True), problems)
    assert not pf.prove(successive(1.0, growing=True), problems)


def multipliers(b):
    def update(p, s, h):
        s.x = p.f.augmented_prox(s.x, np.inf, p.A, b * p.b - s.multiplier / h, h)
        s.multiplier = s.multiplier + h * (p.A @ s.x - b * p.b)

    return pf.CustomMethod(update=update, energy=lambda p, s, z, h: square(s.multiplier - z.multiplier))


def shrinking(p, s, h):
    s.x = (1 - 1e-12) * s.x - h * p.f.gradient(s.x)


@pytest.mark.parametrize(
    "method",
    [
        descent(energy=lambda p, s, z, h: 0.0),
        descent(energy=lambda p, s, z, h: distance(p, s, z) - distance(p, s, z)),
        descent(update=lambda p, s, h: descend(p, s, -h), energy=lambda p, s, z, h: -distance(p, s, z)),
        descent(energy=lambda p, s, z, h: p.f(s.x)),
        descent(energy=lambda p, s, z, h: square(s.x)),
        descent(update=shrinking),
    ],
    ids=["zero", "cancelling", "negative", "without f*", "from the origin", "no fixed point"],
)
def test_unsound_claims_are_not_proved(method):
    assert pf.prove(method, STRONG).status == "undecided"


def test_a_scheme_that_forgets_b_or_moves_the_solution():
    problems = pf.ProblemClass(ANY, A=1.0)
    assert pf.prove(multipliers(1), problems)
    assert "fixed point" in pf.prove(multipliers(0), problems).claim
    assert pf.find_energy(descent(update=shrinking), STRONG) is None


def test_what_is_proved_passes_on_runs_and_most_of_the_rest_is_refuted():
    rng, verdicts = np.random.default_rng(1), []

    def member(rng):
        points = rng.normal(size=(3, 2))
        return pf.Problem(STRONG.f.through(points, points * rng.uniform(0.1, 1, (3, 1)), 0.3 * (points**2).sum(1)))

    for h, b, c, weight, rate in rng.uniform([0.2, 0, 0, 0, 0.85], [1.6, 0.6, 0.6, 1, 1], (12, 5)).round(2).tolist():

        def energy(p, s, z, h, weight=weight):
            return p.f(s.x) - p.f(z.x) + weight / 2 * square(s.x - s.old)

        method = momentum(h, b, c).with_options(energy=energy, rate=rate)
        verdicts.append(pf.prove(method, STRONG).status)
        for _ in range(4 * (verdicts[-1] == "proved")):
            start = {"x0": 3 * rng.normal(size=2), "reference": ([0.0, 0.0], [], [])}
            assert pf.solve(member(rng), method, tol=0, max_iter=15, certify=True, **start).certificate.ok
        if verdicts[-1] == "proved":
            quadratic = pf.Problem(fn.Quadratic(np.diag([0.1, 0.5, 1.0])).shift([1.0, -2.0, 3.0]))
            assert pf.falsify(method, problems=lambda rng, q=quadratic: q, trials=1, verbose=False) is None
    assert verdicts.count("proved") >= 3 and verdicts.count("refuted") >= 3 and "undecided" not in verdicts


def test_an_interpolant_is_in_its_class_whatever_the_data():
    rng = np.random.default_rng(0)
    f = pf.Convex(0.2, 2.0).through(*rng.normal(size=(2, 4, 3)), rng.normal(size=4))
    for x, y in rng.normal(size=(30, 2, 3)):
        d, e = x - y, f.gradient(x) - f.gradient(y) - 0.2 * (x - y)
        assert f(x) - f(y) - f.gradient(y) @ d - 0.1 * d @ d - e @ e / 3.6 > -1e-10
        assert f.prox(x, 0.7) + 0.7 * f.gradient(f.prox(x, 0.7)) == pytest.approx(x, abs=1e-6)


def test_the_check_does_not_trust_the_search(monkeypatch):
    tiny = Fraction(1, 10**60)
    assert is_semidefinite([[Fraction(1), Fraction(2)], [Fraction(2), Fraction(4)]])
    assert not is_semidefinite([[Fraction(1), Fraction(2)], [Fraction(2), 4 - tiny]])
    assert not is_semidefinite([[Fraction(0), tiny], [tiny, Fraction(1)]])
    lemma = pf.prove(descent(1.0, 0.81), STRONG)._lemmas[0]
    for name in lemma.values:
        with pytest.raises(ArithmeticError):
            dataclasses.replace(lemma, values=lemma.values | {name: lemma.values[name] - tiny})
    with pytest.raises(ArithmeticError):
        Lemma("nothing", lemma.model, lemma.blocks, {})
    monkeypatch.setattr(search, "holds", lambda *_: True)
    monkeypatch.setattr(search, "solve", lambda M, *_: search.Answer(1.0, np.zeros(len(M[0])), []))
    with pytest.raises(ArithmeticError):
        pf.prove(descent(1.0, 0.9), STRONG)


def line_search(p, s, h):
    def attempt(t):
        x = s.x - t * p.f.gradient(s.x)
        return p.f(x) <= p.f(s.x), x

    s.x = pf.backtrack(attempt, h)[1]


def remembering(p, s, h):
    descend(p, s, h)
    s.h = 1 / (1 + square(p.f.gradient(s.x)))


def counting(p, s, h):
    s.hidden.count += 1
    descend(p, s, h * s.hidden.count)


def many_steps(p, s, h):
    for _ in range(200):
        descend(p, s, h)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (descent(lambda p, s: 1 / np.linalg.norm(p.f.gradient(s.x))), "adaptive.*falsify"),
        (descent(update=line_search), "line search.*falsify"),
        (descent(lambda p, s: s.h, update=remembering, setup=lambda p, s: setattr(s, "h", 1.0)), "adaptive"),
        (descent(lambda p, s: 2 / s.x.size), "size of the problem"),
        (descent(lambda p, s: np.random.default_rng().random()), "random"),
        (descent(update=lambda p, s, h: setattr(s, "x", np.maximum(s.x, 0))), "not linear"),
        (descent(energy=lambda p, s, z, h: np.linalg.norm(s.x - z.x)), "square it"),
        (descent(energy=lambda p, s, z, h: distance(p, s, z) ** 2), "not quadratic"),
        (descent(update=counting, setup=lambda p, s: setattr(s, "hidden", SimpleNamespace(count=0))), "hidden count"),
        (descent(update=many_steps), "more than 9 points"),
        (descent(energy=None), "find_energy"),
        (pf.APD(restart=True), "restart=False"),
        ("alia-1", "falsify"),
        ("auto", "name a scheme"),
    ],
)
def test_refusals(method, words):
    with pytest.raises(pf.ProblemError, match=words):
        pf.prove(method, STRONG)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pf.Convex(mu=1.0, L=1.0), "L must exceed mu"),
        (lambda: pf.Convex(mu=-1.0), "mu"),
        (lambda: ANY + ANY, "one smooth part"),
        (lambda: pf.ProblemClass(fn.L1()), "class of functions"),
        (lambda: pf.ProblemClass(ANY, ANY, 1.0), "g and B go together"),
        (lambda: pf.ProblemClass(ANY, A="identity"), "A"),
        (lambda: pf.prove(descent(), ANY), "ProblemClass"),
        (lambda: pf.prove(descent(), pf.ProblemClass(ANY)), "needs the gradient of f"),
        (lambda: pf.prove("apd-semi-y", TWO_BLOCKS, at={"thetta": 1}), "theta"),
        (lambda: pf.find_energy("apd-semi-y", TWO_BLOCKS), "numbers change.*theta"),
        (lambda: pf.find_energy(descent(lambda p, s: 1 / (1 + s.k)), STRONG), "numbers change: k"),
        (lambda: pf.longest_step(STRONG, descent(), x0=[1.0]), "leave out x0"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(pf.ProblemError, match=words):
        call()


def test_a_long_search_shows_its_progress_and_takes_ctrl_c(monkeypatch, capsys):
    solve, calls = search.solve, []

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) > 3:
            raise KeyboardInterrupt
        return solve(*arguments)

    monkeypatch.setattr(finding, "PATIENCE", 0)
    monkeypatch.setattr(search, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        pf.find_energy(momentum(1.0, 0.5, 0.5), STRONG)
    assert "find_energy" in capsys.readouterr().err
