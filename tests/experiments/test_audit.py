"""A seeded part of the two experiments that test the certificate: mutants and false alarms."""

import json

import numpy as np
import pytest

import pdflow as pf
from experiments import alarms, mutants
from experiments.__main__ import main
from experiments.audit import mutation, planted
from pdflow.running.table import row_of


def last_row(folder, name):
    return json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))[-1]


@pytest.mark.audit
def test_a_sample_of_mutants_has_no_survivor_that_fails_to_converge(tmp_path):
    assert main(["mutants", "--out", str(tmp_path)]) == 0
    total = last_row(tmp_path / "quick" / "mutants", "scores")
    assert total["mutants"] >= 24 and total["either"] >= 0.75 * total["mutants"]
    assert total[mutants.WRONG] == 0


def test_each_kind_of_change_is_made_and_undone():
    bench = mutants.Bench(row_of("chambolle-pock").method)
    changes, before = bench.changes(), bench.cases[0].run(5).x
    assert {change.kind for change in changes} == {"sign", "coefficient", "term", "old value"}
    flipped = next(c for c in changes if c.kind == "sign" and c.module.endswith("chambolle_pock"))
    with mutation.interpreting(), mutation.applied(flipped):
        assert bench.cases[0].run(5).x != pytest.approx(before)
    assert bench.cases[0].run(5).x == pytest.approx(before)


@pytest.fixture(scope="module")
def blocks():
    return mutants.Bench(pf.AdaptADMM())


@pytest.mark.parametrize("bug", planted.BLOCK_BUGS, ids=str)
def test_each_planted_bug_is_caught(blocks, bug):
    assert blocks.judge(bug).verdict == mutants.CAUGHT


def test_code_that_is_planted_unchanged_passes(blocks):
    assert blocks.judge(planted.BLOCK_BUGS[0]._replace(new=planted.BLOCK_BUGS[0].old)).verdict == mutants.SAME


@pytest.mark.audit
def test_a_sample_of_runs_raises_no_false_alarm(tmp_path):
    assert main(["alarms", "--out", str(tmp_path)]) == 0
    total = last_row(tmp_path / "quick" / "alarms", "runs")
    assert total[alarms.PASSED] >= 0.9 * total["runs"] >= 50
    failures = json.loads((tmp_path / "quick" / "alarms" / "failures.json").read_text(encoding="utf-8"))
    assert [row for row in failures if row["kind"] == alarms.FALSE] == []


def test_a_very_long_prox_step_raises_no_alarm():
    assert [verdict.kind for verdict in alarms.verdicts(range(1, 2), ["apd-semi-x"])] != [alarms.FALSE]


@pytest.mark.parametrize("name", ["apd-implicit", "apd-semi-x"])
def test_a_very_long_prox_step_raises_no_alarm_whatever_the_last_digit_of_the_start(name):
    arguments, rng = alarms.trial(name, 1), np.random.default_rng(0)
    for _ in range(5):
        z = tuple(v * (1 + 2e-16 * rng.standard_normal(v.size)) for v in arguments["reference"])
        assert pf.solve(**arguments | {"reference": z, "warm_start": z}).certificate.first_violation is None


def test_a_run_that_round_off_drives_away_from_a_solution_counts_as_ruined():
    assert [verdict.kind for verdict in alarms.verdicts(range(338, 339), ["apd-semi-x"])] == [alarms.RUINED]


def test_a_step_that_is_too_long_would_count_as_an_alarm(monkeypatch):
    monkeypatch.setattr(alarms.drawing, "options", lambda rng, method: method.with_options(step_scale=5))
    assert alarms.FALSE in [verdict.kind for verdict in alarms.verdicts(range(12), ["apd-explicit"])]


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        pytest.param("augmented-lagrangian", 97, id="an underflow"),
        pytest.param("linearized-admm", 16, id="a start at the solution"),
        pytest.param("admm", 28, id="no rows"),
        pytest.param("adapt-penalty", 170, id="a stiff block"),
        pytest.param("adapt-penalty", 1066, id="a stiff block that is concave"),
        pytest.param("adapt-vadmm", 1132, id="the round-off of a far start"),
        pytest.param("const-vadmm", 3041, id="a multiplier that grows"),
        pytest.param("const-vadmm", 3267, id="a multiplier that grows, on small data"),
        pytest.param("ac-admm", 1007, id="a shortened step"),
        pytest.param("linearized-admm", 1223, id="a far centre"),
        pytest.param("condat-vu", 262, id="a far centre, on a saddle problem"),
        pytest.param("apd-semi-x", 3244, id="a long prox step in y"),
        pytest.param("ac-apdhg", 305, id="a long prox step in a smoothed problem"),
        pytest.param("const-penalty", 626, id="a long prox step in a block"),
        pytest.param("apd-gauss-seidel", 1320, id="a step that is repeated"),
        pytest.param("apd-gauss-seidel", 3302, id="a Newton solve with no digit left"),
        pytest.param("fast-ama", 3123, id="a far guess in a subproblem"),
        pytest.param("ac-admm", 3252, id="a run at rest under growing weights"),
        pytest.param("adapt-penalty", 3080, id="an inner solver out of trials"),
        pytest.param("condat-vu", 1469, id="a stiff quadratic in a subproblem"),
        pytest.param("adapdm-plus", 1669, id="a long prox step to the old x"),
        pytest.param("ac-aadmm", 1981, id="a long prox step in w"),
        pytest.param("malitsky-pock", 1376, id="an energy that rises against a poor reference"),
    ],
)
def test_runs_that_once_raised_an_alarm(name, seed):
    assert [verdict.kind for verdict in alarms.verdicts(range(seed, seed + 1), [name])] in (
        [alarms.PASSED],
        [alarms.NO_VERDICT],
    )


@pytest.mark.parametrize(
    ("name", "new"),
    [("douglas-rachford", "pass"), ("malitsky-pock", "0.5 * (s.ratio * h)"), ("adapdm", "0.5 * (gamma * growth)")],
)
@pytest.mark.audit
def test_a_scheme_that_comes_to_rest_too_soon_is_caught(name, new):
    bench = mutants.Bench(row_of(name).method)
    changes = [change for change in bench.changes() if change.new == new and name[:4] in change.module]
    assert changes and all(bench.judge(change).by_certify for change in changes)
