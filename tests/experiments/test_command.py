"""``python -m experiments``: every experiment at its quick size, repetition, resuming, missing data, own methods."""

import json
import signal
import sys

import numpy as np
import pytest

import pdflow as pf
from experiments import apd_svm
from experiments.__main__ import main, names
from experiments.contest import Contest
from experiments.lab import Lab

FIGURES = {
    "alia_depth": ["alia-depth-map", "alia-figure-1"],
    "alia_duals": ["alia-figure-3", "alia-figure-4", "alia-figure-5"],
    "alia_unmixing": ["alia-figure-2"],
    "apd_lad": ["apd-figure-1", "apd-figure-2"],
    "apd_svm": ["apd-figure-3", "apd-figure-4"],
    "idea": ["idea", "tutorial-flow"],
    "lan_li": ["lan-li-rates", "lan-li-smoothing"],
    "maia": ["lagrangian"],
}
OWN = """
import pdflow as pf

def update(p, s, h, ratio):
    s.x = p.f.prox(s.x - h * (p.A.T @ s.multiplier), h)
    s.multiplier = s.multiplier + ratio * h * (p.A @ s.x - s.y)

mine = pf.CustomMethod(update=update, step=0.01, parameters={"ratio": 1.0})
number = 3
"""


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def table(folder, name):
    return json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))


@pytest.fixture
def small(monkeypatch):
    """Makes apd_svm short at either size, with a grid of two ratios and no figures."""
    monkeypatch.setattr(Lab, "figure", lambda *_: None)
    compare = apd_svm.compare
    monkeypatch.setattr(apd_svm, "compare", lambda lab, name, problem, *_: compare(lab, name, problem, 20, (-1, 0)))


@pytest.mark.parametrize("name", sorted(set(names()) - {"alarms", "mutants"}))  # test_audit.py has those
@pytest.mark.audit
def test_the_quick_size(name, tmp_path, request):
    if name in ("alia_duals", "alia_unmixing"):
        request.getfixturevalue("data")
    assert main([name, "--out", str(tmp_path)]) == 0
    folder = tmp_path / "quick" / name
    figures = sorted(path.stem for path in folder.glob("*.png"))
    assert figures and figures == FIGURES.get(name, figures)
    tables = [table(folder, path.stem) for path in folder.glob("*.json")]
    cells = [cell for rows in tables for row in rows for cell in row.values()]
    assert cells and not any(cell == "diverged" or cell != cell for cell in cells)
    if name.startswith("apd"):
        assert all(row["composite residual"] < 0.05 for rows in tables for row in rows[:-1])
    if name == "alia_depth":
        assert table(folder, "depth-map")[0]["share within 1"] > 0.8
    if name == "lan_li":
        assert [row["slope of the violation"] for row in table(folder, "rates")] == pytest.approx([-1] * 4, abs=0.1)
    if name == "maia":
        assert {row["solved"] for row in table(folder, "summary") if row["variant"] == "adapt-admm"} == {"2 of 2"}


def test_an_interrupted_run_goes_on_and_repeats_exactly(small, tmp_path, monkeypatch, capsys):
    command, tune, tuned = ["apd_svm", "--full", "--out"], Contest.tune, []
    handler = signal.getsignal(signal.SIGINT)

    def watched(self, method):
        tuned.append(method)
        if len(tuned) == 4:  # Ctrl-C inside a solve, which on its own would return a result
            pf.solve(self.problem, method, callback=lambda _: signal.raise_signal(signal.SIGINT))
        return tune(self, method)

    assert main([*command, str(tmp_path / "whole")]) == 0
    monkeypatch.setattr(Contest, "tune", watched)
    assert main([*command, str(tmp_path / "cut")]) == 130
    assert "finished parts are kept" in capsys.readouterr().err
    assert main([*command, str(tmp_path / "cut")]) == 0
    assert len(tuned) == 17 + 1  # only the interrupted part was begun twice
    assert files(tmp_path / "cut/full/apd_svm") == files(tmp_path / "whole/full/apd_svm")
    assert main([*command, str(tmp_path / "cut"), "--fresh"]) == 0
    assert len(tuned) == 2 * 17 + 1
    assert signal.getsignal(signal.SIGINT) is handler


def test_two_runs_repeat_exactly(tmp_path):
    for out in "ab":
        assert main(["apd_svm", "--out", str(tmp_path / out)]) == 0
    assert files(tmp_path / "a/quick/apd_svm") == files(tmp_path / "b/quick/apd_svm")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("alia_duals", ["libsvm/abalone", "LIBSVM Data", "PDFLOW_DATA"]),
        ("alia_unmixing", ["spectra/USGS_1995_Library.mat", "MUA_SparseUnmixing", "PDFLOW_DATA"]),
        ("alia_depth", ["pip install scikit-image"]),
    ],
)
def test_missing_data_is_named_and_the_rest_runs(name, words, small, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PDFLOW_DATA", str(tmp_path))
    monkeypatch.setitem(sys.modules, "skimage.data", None)
    assert main([name, "apd_svm", "--out", str(tmp_path)]) == 1
    message = capsys.readouterr().err
    assert all(word in message for word in words)
    assert (tmp_path / "quick/apd_svm/apd-figure-4.md").exists()


def test_own_methods_are_tuned_beside_the_others_and_never_stored(small, tmp_path, capsys):
    (tmp_path / "own.py").write_text(OWN)
    methods = ["--method", f"{tmp_path / 'own.py'}:mine", "--method", "fast-ama"]
    assert main(["apd_svm", "--full", "--out", str(tmp_path), *methods]) == 0
    folder = tmp_path / "full/apd_svm"
    plain, strong = ({row["method"]: row for row in table(folder, f"apd-figure-{n}")} for n in (3, 4))
    assert plain["mine"]["ratio"] in ("0.1", "1") and "fast-ama" not in plain
    assert "fast-ama is left out of apd-figure-3" in capsys.readouterr().out
    assert strong["fast-ama"] | {"method": "Fast-AMA"} == strong["Fast-AMA"]
    assert not list(folder.glob("parts/*mine*"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("own.py", "FILE.py:VARIABLE"),
        ("other.py:mine", "file that exists"),
        ("own.py:number", "does not define number as a method"),
        ("condat", "did you mean"),
        ("auto", "nothing to tune"),
    ],
)
def test_a_bad_method_is_refused(given, message, tmp_path, monkeypatch, capsys):
    (tmp_path / "own.py").write_text(OWN)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="2"):
        main(["--method", given])
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("trial", [None, 300])
def test_tuning_picks_the_fewest_iterations(trial):
    rng = np.random.default_rng(0)
    problem = pf.models.lasso(rng.standard_normal((10, 20)), rng.standard_normal(10))
    counts = {r: pf.solve(problem, pf.ALiA(sigma=r), max_iter=2000).iterations for r in 10.0 ** np.arange(-3, 3)}
    curve = Contest("lasso", problem, 2000, (-3, 2), trial).tune(pf.ALiA())
    assert curve.status == "solved" and curve.ratio == pytest.approx(min(counts, key=counts.get))


def test_a_penalty_stands_for_the_same_steps_as_a_ratio(tmp_path):
    """Linearized ADMM is Chambolle-Pock with the two half steps in the other order."""
    rng = np.random.default_rng(0)
    problem = pf.models.lasso(rng.standard_normal((10, 20)), rng.standard_normal(10))
    methods = {"admm": pf.ADMM(variant="linearized-admm"), "pdhg": pf.PDHG()}
    curves = Contest("lasso", problem, 200, (2, 2)).run(Lab(tmp_path, full=False), methods)
    assert curves["admm"].final() == pytest.approx(curves["pdhg"].final(), rel=0.1)
