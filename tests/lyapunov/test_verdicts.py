"""Code whose trace is not the code that runs is never proved, and a claim says all that it assumes."""

import dataclasses
import itertools
import math
import pickle
import random
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from math import exp
from types import SimpleNamespace

import numba
import numpy as np
import pytest

import pdflow as pf
from experiments.proofs import CLASSES, METHODS, flow_rows
from lyapunov.proofs import search
from pdflow.running.table import ROWS
from pdflow.studies import proving

ANY, SMOOTH = pf.Convex(), pf.Convex(L=1.0)
STRONG = pf.ProblemClass(f=pf.Convex(mu=0.1, L=1.0))


def distance(p, s, z, h=0):
    return (s.x - z.x) @ (s.x - z.x)


def descend(p, s, h):
    s.x = s.x - h * p.f.gradient(s.x)


def descent(**options):
    return pf.CustomMethod(**{"update": descend, "energy": distance} | options)


def gradient_flow(energy=distance, **options):
    return pf.Flow(lambda p, s: {"x": -p.f.gradient(s.x)}, energy=energy, **options)


@pytest.fixture
def no_runs(monkeypatch):
    """The first line of defence must hold alone."""
    monkeypatch.setattr(proving, "failing_run", lambda *_: (None, ""))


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


# State outside the state


def late():
    return [1.0] * 50 + [30.0]


def by_iterator():
    steps = iter(late())
    return lambda p, s: next(steps)


def by_generator():
    steps = (h for h in itertools.cycle(late()))
    return lambda p, s, draw=steps.__next__: draw()


def by_list():
    steps = late()
    return lambda p, s: steps.pop(0)


def by_rotation():
    steps = late()
    return lambda p, s: steps.append(steps.pop(0)) or steps[0]


def by_log():
    log = []
    return lambda p, s: log.append(1) or (30.0 if len(log) > 50 else 1.0)


def by_closure():
    calls = 0

    def step(p, s):
        nonlocal calls
        calls += 1
        return 30.0 if calls > 50 else 1.0

    return step


def by_global():
    names = {}
    exec("calls = 0\ndef step(p, s):\n    global calls\n    calls += 1\n    return 1.0 + 29 * (calls > 50)", names)
    return names["step"]


def by_array():
    calls = np.zeros(1)
    return lambda p, s: np.add(calls, 1, out=calls).item() // 50 * 29 + 1


def by_object():
    class Schedule:
        __slots__ = ("calls",)

        def __call__(self, p, s):
            self.calls = getattr(self, "calls", 0) + 1
            return late()[min(self.calls, 50)]

    return Schedule()


def by_class():
    class Count:
        calls = 0

    def step(p, s):
        Count.calls += 1
        return late()[min(Count.calls, 50)]

    return step


def by_problem():
    def step(p, s):
        p.calls = getattr(p, "calls", 0) + 1
        return late()[min(p.calls, 50)]

    return step


def by_function_object():
    f = pf.functions.L1()
    f.calls = 0

    def step(p, s):
        f.calls += 1
        return 30.0 if f.calls > 500 else 1.0

    return step


def by_lookup():
    names = {"n": 0}
    exec("def step(p, s):\n    globals()['n'] += 1\n    return 30.0 if globals()['n'] > 500 else 1.0", names)
    return names["step"]


def by_first_call():
    first = [0.01]
    return lambda p, s: first.pop() if first else 1.0


def by_method():
    class Tossing:
        draw = staticmethod(numba.njit(lambda: np.random.random()))  # noqa: NPY002

        def step(self, p, s):
            return 30.0 if self.draw() < 1e-9 else 1.0

    return Tossing().step


def coin(draw):
    return lambda: lambda p, s: 30.0 if draw() < 1e-9 else 1.0


HIDDEN = {
    **{make.__name__: make for make in (by_iterator, by_generator, by_list, by_rotation, by_log, by_closure)},
    **{make.__name__: make for make in (by_global, by_array, by_object, by_class, by_problem)},
    **{make.__name__: make for make in (by_function_object, by_lookup, by_first_call, by_method)},
    "a generator": coin(np.random.default_rng(0).random),
    "a new generator": coin(lambda: np.random.default_rng().random()),
    "NumPy's own": coin(lambda: np.random.rand()),  # noqa: NPY002
    "Python's own": coin(lambda: random.random()),
    "a new one of Python's": coin(lambda: random.Random().random()),
    "Numba's": coin(numba.njit(lambda: np.random.random())),  # noqa: NPY002
    "the clock": coin(lambda: time.time()),
}
BOWL = pf.Problem(pf.functions.SquaredL2([0.1, 1.0]))


@pytest.mark.parametrize("make", HIDDEN.values(), ids=HIDDEN)
def test_hidden_state_is_neither_proved_nor_compiled(make, no_runs):
    with pytest.raises(pf.ProblemError, match="random numbers"):
        pf.prove(descent(step=make()), STRONG)
    with pytest.raises(pf.ProblemError, match="random numbers"):
        pf.solve(BOWL, descent(step=make(), compiled=True), x0=[1.0, 1.0])


def test_hidden_state_in_setup_in_a_field_or_between_two_functions(no_runs):
    calls = 0

    def tossing(p, s):
        s.c = HIDDEN["a new generator"]()(p, s)

    def keeping(p, s):
        s.steps = iter(late())

    def counting(p, s, h):
        nonlocal calls
        calls += 1
        descend(p, s, h)

    for method in (
        descent(setup=tossing, step=lambda p, s: s.c),
        descent(setup=keeping, step=lambda p, s: next(s.steps)),
        descent(update=counting, step=lambda p, s: 30.0 if calls > 50 else 1.0),
    ):
        with pytest.raises(pf.ProblemError, match="random numbers"):
            pf.prove(method, STRONG)


def test_a_closure_over_the_state_may_read_only_what_never_changes(no_runs):
    def setup(p, s):
        s.c = 0.5
        s.fixed, s.growing = (lambda: s.c), (lambda: 1 + s.k / 50)

    assert pf.prove(descent(setup=setup, step=lambda p, s: s.fixed()), STRONG)
    assert pf.solve(BOWL, descent(setup=setup, step=lambda p, s: s.fixed(), compiled=True)).status == "solved"
    growing = descent(setup=setup, step=lambda p, s: s.growing(), compiled=True)
    for attempt in (lambda: pf.prove(growing, STRONG), lambda: pf.solve(BOWL, growing)):
        with pytest.raises(pf.ProblemError, match="state that changes"):
            attempt()


def test_logs_counts_and_caches_are_proved_and_compiled():
    log, times, stats, cache, calls = [], [], SimpleNamespace(calls=0, total=0), {}, 0

    def update(p, s, h):
        nonlocal calls
        calls += 1
        stats.calls += 1
        log.append((calls, s.k))
        times.append(time.perf_counter())
        stats.total += stats.calls // 1000
        stats.stamp = datetime.now()
        if calls % 100 == 0 and len(log) > 5:
            print(f"call {calls}", len(log))
        descend(p, s, cache.setdefault("h", 0.5))

    assert pf.prove(descent(update=update), STRONG)
    compiled, plain = (
        pf.solve(BOWL, descent(update=update, compiled=c), x0=[1.0, 1.0], max_iter=9) for c in (True, False)
    )
    np.testing.assert_allclose(compiled.x, plain.x, rtol=1e-14)
    assert stats.calls == len(log) == len(times) > 9
    assert min(np.diff(times)) >= 0
    assert (stats.total, type(stats.stamp)) == (0, datetime)


def test_the_check_leaves_the_callers_objects_alone():
    class Experiment:
        def __init__(self):
            self.rng, self.log, self.steps = np.random.default_rng(0), [], iter([0.5, 0.25])
            self.data = {
                "c": 1.0,
                "seen": np.ma.array([1.0, 2.0], mask=[0, 1]),
                "rows": [{"i": i} for i in range(3000)],
            }

        def update(self, p, s, h):
            self.log.append(1)
            descend(p, s, min(h, self.data["c"]) + np.zeros(s.x.size).sum())

    def solved(_):
        np.random.rand()  # noqa: NPY002
        return pf.solve(BOWL, descent(update=own.update, compiled=True), x0=[1.0, 1.0]).status

    own = Experiment()
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(solved, range(40))) == {"solved"}
    with pytest.raises(pf.ProblemError, match="random numbers"):
        pf.prove(descent(step=lambda p, s: next(own.steps) * own.rng.random()), STRONG)
    assert (set(own.log), list(own.steps), own.rng.random()) == ({1}, [0.5, 0.25], np.random.default_rng(0).random())


def test_a_flow_with_a_coin_runs_in_numpy():
    draws = iter(itertools.repeat(1.0))
    flow = pf.Flow(lambda p, s: {"x": -next(draws) * p.f.gradient(s.x)})
    assert pf.integrate(BOWL, flow, 1.0, x0=[0.0, 1.0]).x[-1, 1] == pytest.approx(1 / math.e)
    with pytest.raises(pf.ProblemError, match=r"next\(draws"):
        pf.integrate(BOWL, dataclasses.replace(flow, compiled=True), 1.0, x0=[0.0, 1.0])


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


# Sound schemes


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
