"""A formula that reads state of its own is neither proved nor compiled. One that only keeps a log is."""

import dataclasses
import functools
import itertools
import math
import random
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from types import SimpleNamespace

import numba
import numpy as np
import pytest

import pdflow as pf
from tests.lyapunov.descent import STRONG, descend, descent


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


def by_cache():
    log = functools.cache(list)
    return lambda p, s: log().append(1) or (30.0 if len(log()) > 500 else 1.0)


def by_jitclass():
    @numba.experimental.jitclass([("calls", numba.int64)])
    class Count:
        def __init__(self):
            self.calls = 0

    count = Count()
    return lambda p, s: setattr(count, "calls", count.calls + 1) or (30.0 if count.calls > 500 else 1.0)


def coin(draw):
    return lambda: lambda p, s: 30.0 if draw() < 1e-9 else 1.0


HIDDEN = {
    **{make.__name__: make for make in (by_iterator, by_generator, by_list, by_rotation, by_log, by_closure)},
    **{make.__name__: make for make in (by_global, by_array, by_object, by_class, by_problem)},
    **{make.__name__: make for make in (by_function_object, by_lookup, by_first_call, by_method)},
    **{make.__name__: make for make in (by_cache, by_jitclass)},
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


def test_a_global_that_setup_assigns_is_seen(no_runs):
    def method(**options):
        names = {"h": 1.0, "descend": descend}
        exec("def setup(p, s):\n    global h\n    h = 3.0\ndef update(p, s, _):\n    descend(p, s, min(h, 9))", names)
        return descent(setup=names["setup"], update=names["update"], **options)

    assert pf.prove(method(), STRONG).status == "refuted"
    assert pf.solve(BOWL, method(compiled=True), x0=[1.0, 1.0], max_iter=1).x == pytest.approx([0.7, -2.0])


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
