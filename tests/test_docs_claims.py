"""What the manual says outside its examples. Where a claim stands in a table, the test reads it from the page."""

import ast
import dataclasses
import inspect
import json
import re
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import pdflow as pf
from pdflow import functions as fn
from pdflow import operators as op
from pdflow.cli import main
from pdflow.demo import lessons
from pdflow.running.flow_table import FLOWS

pytestmark = pytest.mark.usefixtures("interpreted")

ROOT = Path(__file__).parents[1]
A, b = np.random.default_rng(0).normal(size=(6, 4)), np.random.default_rng(1).normal(size=6)
NORM = np.linalg.norm(A, 2)

BOWL = pf.Problem(fn.SquaredL2([1.0, 4.0]))
LINE = pf.Problem(fn.SquaredL2([1.0, 3.0]).shift([1.0, 2.0]), A=[[1.0, 1.0]], b=1.0)
RIDGE = pf.Problem.composite(fn.SquaredL2(2.0), fn.SquaredL2().shift(b), A)
TWO_BLOCKS = pf.Problem(fn.SquaredL2(), fn.SquaredL2(), A, np.eye(6)[:, :3], b)
LASSO, LAD = pf.models.lasso(A, b), pf.models.lad(A, b, l1=0.1)
NONCONVEX = pf.BlockProblem(fn.Quadratic(np.diag([1.0, -4.0, 2.0])), fn.Box(-1, 1), np.ones((1, 3)), [0.5])


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def table(name, header):
    """The rows of the one table on a page whose header starts so, each as a list of cells."""
    (found,) = [text for text in re.findall(r"(?:^\|.*\n)+", page(name), re.M) if text.startswith(f"| {header} |")]
    rows = [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in found.splitlines()[2:]]
    assert rows
    return rows


def code(text):
    return re.findall(r"`([^`]+)`", text)


def named(name, header):
    """The rest of each row, by each name in its first cell."""
    return {word.strip('"'): rest for first, *rest in table(name, header) for word in code(first)}


def passage(name, start, end):
    """The names between two phrases of a page."""
    text = " ".join(page(name).split())
    assert text.count(start) == 1
    names = code(text.split(start)[1].split(end)[0])
    assert names
    return names


def run(problem, method, steps=3, **options):
    return pf.solve(problem, method, tol=0, max_iter=steps, **options)


def accepted(attempt):
    try:
        attempt()
    except pf.ProblemError:
        return False
    return True


def defaults(function):
    return {name: parameter.default for name, parameter in inspect.signature(function).parameters.items()}


# Names, signatures and defaults


@pytest.mark.parametrize(
    "name, header, module",
    [
        ("functions", "smooth", fn),
        ("functions", "norms and losses", fn),
        ("functions", "with a logarithm", fn),
        ("functions", "sets", fn),
        ("functions", "operator", op),
        ("models", "model", pf.models),
        ("blocks", "`pf.models.`", pf.models),
    ],
)
def test_a_call_in_a_table_has_the_real_arguments_and_defaults(name, header, module):
    calls = [call for call in named(name, header) if "(" in call and "[" not in call]
    assert calls
    for call in calls:
        shown = ast.parse(f"def {call.replace('*', '')}: pass").body[0]
        real, arguments = defaults(getattr(module, shown.name)), [argument.arg for argument in shown.args.args]
        assert arguments == list(real)[: len(arguments)], call
        for argument, default in zip(arguments[::-1], shown.args.defaults[::-1], strict=False):
            assert ast.literal_eval(default) == real[argument], call


@pytest.mark.parametrize("name, module", [("functions", fn), ("functions", op), ("models", pf.models)])
def test_a_reference_page_leaves_nothing_out(name, module):
    assert [each for each in module.__all__ if each != "Function" and not re.search(rf"\b{each}\b", page(name))] == []


@pytest.mark.parametrize(
    "name, header, column, subject",
    [
        ("alia", "`pf.ALiA(...)`", 0, pf.ALiA),
        ("auto-conditioned", "option", 0, pf.AutoConditioned),
        ("barrier", "option of `pf.Barrier`", 0, pf.Barrier),
        ("blocks", "option of `pf.AdaptADMM`", 1, pf.AdaptADMM),
        ("comparing", "argument | default | meaning |\n|---|---|---|\n| `method`", 0, pf.compare),
        ("flows", "argument of `Flow`", 0, pf.Flow),
    ],
)
def test_an_option_in_a_table_exists_and_has_the_default_shown(name, header, column, subject):
    real, compared = defaults(subject), 0
    for option, cells in named(name, header).items():
        default = real[option.split("(")[0]]
        if re.fullmatch(r'`?("[\w-]+"|[\d.,e/]+|None|True|False)`?', cells[column]):
            assert eval(cells[column].strip("`").replace(",", "")) == default, option
            compared += 1
    assert compared >= 3


def test_the_statuses():
    assert set(named("solving", "status")) == {status.value for status in pf.Status}


def test_the_lessons():
    assert tuple(named("gallery", "name")) == lessons.NAMES
    assert "eleven lessons" in (ROOT / "README.md").read_text(encoding="utf-8") and len(lessons.NAMES) == 11


def test_the_extras():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert set(named("installing", "extra")) == set(project["optional-dependencies"])


def test_the_tables_of_attributes():
    result = run(RIDGE, "apd-semi-y", certify=True)
    for name, header, subject in [
        ("solving", "field", result),
        ("certificates", "field", result.certificate),
        ("flows", "on a path", pf.integrate(LINE)),
        ("comparing", "attribute", pf.compare(LINE)),
    ]:
        attributes = [word.split("(")[0] for word in named(name, header) if word != "path(t)"]
        assert [each for each in attributes if not hasattr(subject, each)] == []


@pytest.mark.parametrize(
    "name, start, end, problem, method",
    [
        ("apd", "The trace has", "###", RIDGE, "apd-semi-y"),
        ("auto-conditioned", "The trace adds", ", which", RIDGE, "ac-pdhg"),
        ("barrier", "The trace has", ", in the", LAD, "barrier"),
        ("blocks", "The trace adds", "A warm", NONCONVEX, "adapt-admm"),
        ("classics", "The trace has", "**", LASSO, "douglas-rachford"),
        ("default-solver", "shorter s. The trace has", "##", LASSO, "newton"),
        ("default-solver", "| The trace has", "##", LAD, "halpern"),
        ("solving", "`trace.objective`,", "and the method's", RIDGE, "admm"),
    ],
)
def test_the_columns_of_a_trace(name, start, end, problem, method):
    trace = run(problem, method, record=True).trace
    assert [column for column in passage(name, start, end) if not hasattr(trace, column)] == []


@pytest.mark.parametrize(
    "name, end, problem, method",
    [
        ("alia", '"held" marks', RIDGE, "alia-2"),
        ("barrier", "The trace", LAD, "barrier"),
        ("blocks", "The trace", NONCONVEX, "adapt-admm"),
    ],
)
def test_the_entries_of_info(name, end, problem, method):
    assert set(passage(name, "`result.info` has", end)) <= set(run(problem, method).info)


@pytest.mark.parametrize("path", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda p: p.name)
def test_a_link_to_a_section_finds_it(path):
    missing = []
    for file, anchor in re.findall(r"\]\(([\w./-]*)#([^)]+)\)", path.read_text(encoding="utf-8")):
        headings = re.findall(r"^#+ (.*)", (path.parent / (file or path.name)).read_text(encoding="utf-8"), re.M)
        if anchor not in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]:
            missing.append(f"{file}#{anchor}")
    assert missing == []


# Functions and models

NORMS_AND_CONES = [
    fn.L1(),
    fn.L2(),
    fn.Linf(),
    fn.SortedL1([4, 3, 2, 1]),
    fn.L21(shape=(2, 2)),
    fn.GroupL2(2),
    fn.Nuclear(shape=(2, 2)),
    fn.NonNegative(),
    fn.Monotone(),
    fn.SecondOrderCone(),
    fn.PSDCone((2, 2)),
]


@pytest.mark.parametrize("f", NORMS_AND_CONES, ids=lambda f: type(f).__name__)
def test_which_norms_and_cones_have_a_prox_with_l2(f):
    (rule,) = [row[0] for row in table("functions", "sum") if row[0].startswith("a cone")]
    for other in (fn.L2(), fn.L2Ball()):
        has_prox = accepted(lambda other=other: (f + other).prox(np.arange(4.0)))
        assert has_prox == (f"other than {type(f).__name__}," not in rule)


def test_the_examples_of_sums_have_a_prox():
    shapes = {"Nuclear": (2, 2), "L1([1, 2])": 2, "Box(0, 0.1)": 12}
    for _, example, _ in table("functions", "sum"):
        f = eval(code(example)[0], vars(fn) | {"A": A, "b": b})
        x = np.ones(next((shape for term, shape in shapes.items() if term in example), 4))
        assert np.isfinite(f(f.prox(x))), example


def test_the_dagger_marks_the_functions_that_take_an_axis():
    for header in ("norms and losses", "sets"):
        for first, _ in table("functions", header):
            for name, dagger in re.findall(r"`(\w+)\([^`]*`( †)?", first):
                assert ("axis" in defaults(getattr(fn, name))) == (bool(dagger) or name == "L21"), name


def test_a_set_allows_a_relative_error_of_1e_9():
    assert (fn.Box(0, 1)([1 + 5e-10]), fn.Box(0, 1)([1 + 5e-9])) == (0, np.inf)


def test_without_a_value_only_the_answer_can_be_certified():
    problem = pf.Problem(fn.Custom(gradient=lambda x: x - 1, lipschitz=1.0, shape=2))
    result = pf.solve(problem, certify=True)
    assert np.isnan(result.objective) and result.certificate.ok
    with pytest.raises(pf.ProblemError, match="needs the value"):
        pf.solve(problem, "fista", certify=True)


def test_the_engine_of_each_model():
    labels, rows, wells = np.sign(b), np.ones((1, 2)), -np.eye(2)
    arguments = dict.fromkeys(("lasso", "lad", "quantile"), (A, b)) | {
        "logistic": (A, labels, 0.1),
        "svm": (A, labels),
        "basis_pursuit": (A.T, b[:4]),
        "tv_denoise": (A,),
        "qp": (np.eye(4), b[:4], A, -1, 1),
        "depth_map": (abs(A), abs(A), 2),
        "unmixing": (abs(A.T), abs(A.T)),
        "box_qp": (wells, [0.1, 0.2], rows, [0.5]),
        "distributed_qp": ([wells] * 2, [[0.1, 0.2]] * 2, [rows] * 2, [0.5]),
        "distributed_cauchy": ([[1.0, 2.0]] * 2, [1.0, 2.0], [np.array([[1.0, 0.0]])] * 2, [0.5]),
    }
    for call, (_, engine) in named("models", "model").items():
        model = call.split("(")[0]
        assert pf.solve(getattr(pf.models, model)(*arguments[model]), max_iter=5).method == code(engine)[0], model
    assert pf.solve(pf.models.tv_denoise(b)).method == "barrier"
    assert pf.solve(pf.models.lasso(aslinearoperator(A), b)).method == "halpern"


@pytest.mark.parametrize("model", ["lasso", "logistic", "lad", "quantile", "svm"])
def test_y_holds_the_predictions(model):
    result = pf.solve(getattr(pf.models, model)(A, np.sign(b), l2=0.1, intercept=True))
    assert np.allclose(result.y, A @ result.x + result.intercept, atol=1e-5)


def test_a_nested_list_is_a_list_of_blocks_and_an_array_is_one_matrix():
    entries = [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]
    assert pf.BlockProblem(A=entries, b=0).A.shape == (3, 2)
    assert pf.BlockProblem(A=np.array(entries), b=0).A.shape == (2, 3)


# Methods


@pytest.mark.parametrize("name", named("classics", "method | takes"))
def test_what_a_classic_takes_and_its_default_step(name):
    takes, step, flow, time, _ = named("classics", "method | takes")[name]
    kinks = pf.Problem.composite(fn.L1(), fn.L1().shift(b), op.Identity(6))
    fits = {
        "an objective": [BOWL, LASSO],
        "an objective, or two nonsmooth functions": [BOWL, LASSO, kinks],
        "any convex `Problem`": [BOWL, LASSO, kinks, LAD, TWO_BLOCKS],
        "a constraint, or $f(x) + g(Ax)$": [LASSO, kinks, LAD, TWO_BLOCKS],
    }[takes]
    assert [p for p in (BOWL, LASSO, kinks, LAD, TWO_BLOCKS) if accepted(lambda p=p: run(p, name))] == fits
    assert code(flow) == [pf.methods()[name].flow]

    result = run(fits[0], name, record=True)
    taken = result.info["step"]
    assert result.trace.t[1] == pytest.approx({"$s$": taken, r"$\sqrt s$": taken**0.5}[time])
    if step.startswith("$"):
        formula = step.strip("$").replace(r"\beta", "0.75")
        assert taken == pytest.approx(eval(formula, {"L": 4}))
        if takes.startswith("an objective"):
            assert run(pf.Problem(fn.L1([1.0, 2.0])), name).info["step"] == pytest.approx(eval(formula, {"L": 1}))


@pytest.mark.parametrize("family, free", [(pf.ADMM, "penalty"), (pf.PDHG, "ratio")])
def test_the_options_of_each_baseline(family, free):
    values = {"step": 0.01, "step_scale": 0.5, "mu": 1.0, "average": True, "relaxation": 0.9, free: 0.01}
    options = [field.name for field in dataclasses.fields(family) if field.name != "variant"]
    for name, (*_, listed) in named("baselines", f"variant | needs | rate | options beside `{free}`").items():
        taken = {o for o in options if accepted(lambda o=o, n=name: run(RIDGE, family(variant=n, **{o: values[o]})))}
        assert taken == {free, *code(listed)}, name


@pytest.mark.parametrize("name", [m.name for m in pf.methods().values() if m.needs.startswith(("gradients", "∇f"))])
def test_a_gradient_method_needs_a_lipschitz_constant_only_if_its_row_says_so(name):
    f = fn.Custom(value=lambda x: x @ x / 2, gradient=lambda x: x)
    problem = pf.Problem.composite(f, fn.L1().shift(b), A)
    assert accepted(lambda: run(problem, name)) == ("L" not in pf.methods()[name].needs.split(", "))


def test_the_defaults_that_a_theorem_limits():
    mu = RIDGE.f.strong_convexity
    assert run(RIDGE, "accelerated-ladmm").info["penalty"] == pytest.approx(mu / (2 * NORM**2))
    assert run(RIDGE, "fast-ama").info["penalty"] == pytest.approx(0.99 * mu / NORM**2)
    assert run(RIDGE, "tran-dinh-zhu").info["ratio"] == pytest.approx((mu / (3 * NORM)) ** 2)
    assert run(RIDGE, "chambolle-pock-accelerated", record=True).trace.step[0] >= 1 / mu


@pytest.mark.parametrize(
    "name",
    [
        *("apd-semi-y", "alia-1", "alia-2", "ac-pdhg", "ac-admm", "ac-apdhg", "ac-aadmm"),
        *("linearized-admm", "flip-admm", "accelerated-ladmm", "aladmm-ne", "fast-ama"),
        *("chambolle-pock", "chambolle-pock-accelerated", "condat-vu", "adapdm", "tran-dinh-zhu"),
    ],
)
def test_a_step_takes_one_product_each_way(name):
    products = []
    counted = LinearOperator(
        A.shape, lambda x: products.append("A") or A @ x, lambda y: products.append("Aᵀ") or A.T @ y, dtype=float
    )
    problem = pf.Problem.composite(fn.ElasticNet(0.01, 0.01), fn.L1().shift(b), counted)

    def cost(steps):
        products.clear()
        run(problem, name, steps)
        return np.array([products.count("A"), products.count("Aᵀ")])

    cost(1)  # the norm is computed once
    assert (cost(15) - cost(5)).tolist() == [20 if name == "tran-dinh-zhu" else 10, 10]


@pytest.mark.parametrize(
    "one, other",
    [
        (pf.AutoConditioned(), pf.AutoConditioned(scheme="admm")),
        (pf.AutoConditioned(accelerated=True), pf.AutoConditioned(scheme="admm", accelerated=True)),
        (pf.ADMM(variant="accelerated-ladmm", penalty=1.0), pf.ADMM(variant="flip-admm", penalty=1.0)),
        (pf.ADMM(variant="aladmm-ne"), pf.ADMM(variant="aladmm-ne", relaxation=0.8)),
        (pf.ADMM(variant="flip-admm"), pf.ADMM(variant="flip-admm", relaxation=1.0)),
        (pf.ALiA(rule=1), pf.ALiA(rule=1, kappa=1.5)),
        (pf.ALiA(), pf.ALiA(kappa=(1 + 5**0.5) / 2, epsilon=0.25e-3)),
    ],
)
def test_methods_that_are_said_to_coincide(one, other):
    x = run(LAD, one, 20).x
    assert x.any() and np.allclose(x, run(LAD, other, 20).x, rtol=0, atol=1e-10)


def test_theta_is_raised_to_its_floor_before_each_step():
    inner = pf.Problem(fn.LeastSquares(A, b) + fn.L1(), A=np.ones((1, 4)), b=1.0)
    for problem, floor in ((LAD, 1e-6), (inner, 1e-4)):
        trace = run(problem, pf.APD(coupling="implicit", linearize="none"), 30, record=True).trace
        assert trace.theta[-1] * (1 + trace.alpha[-1]) == pytest.approx(floor)
    assert run(LAD, pf.APD(coupling="implicit", theta_min=0), 20).info["theta"] < 1e-8


def test_the_first_steps_and_penalty_for_many_blocks():
    adaptive, constant = (run(NONCONVEX, name, 0).info for name in ("adapt-admm", "vp-admm"))
    assert adaptive["steps"].tolist() == [10] * 3 and constant["steps"] == pytest.approx([1 / 2, 1 / 8, 1 / 2])
    assert adaptive["penalty"] == pytest.approx(1 / (1 + 0.5))


def test_the_names_of_the_variants_for_many_blocks():
    for updates, (adaptive, constant) in named("blocks", "multiplier, `updates=`").items():
        assert pf.AdaptADMM(updates=updates).name == code(adaptive)[0]
        assert pf.AdaptADMM(updates=updates, adaptive=False).name == code(constant)[0]


def test_auto_detects_that_there_is_no_solution_and_the_convex_schemes_do_not():
    infeasible = pf.Problem(fn.Box(0, 1), A=[[1.0, 1.0]], b=5.0)
    unbounded = pf.Problem(fn.Linear([1.0, 0.0]), A=[[0.0, 1.0]], b=0.0)
    for problem, status, objective in ((infeasible, "infeasible", np.inf), (unbounded, "unbounded", -np.inf)):
        result = pf.solve(problem)
        assert (result.status, result.objective) == (status, objective)
        for name in ("apd-semi-y", "alia-2", "ac-pdhg", "admm", "chambolle-pock"):
            assert pf.solve(problem, name, max_iter=300).status in ("max_iter", "diverged")


# Flows


def test_the_parameters_of_the_classic_flows():
    for name, (_, parameters, _) in named("classics", "flow").items():
        assert set(code(parameters)) - {"h"} == set(FLOWS[name].parameters), name


def test_polyaks_default_damping():
    for problem, damping in ((pf.Problem(fn.SquaredL2([4.0, 9.0])), 4.0), (pf.Problem(fn.Huber([1.0, 2.0])), 1.0)):
        default, given = (pf.integrate(problem, "polyak", x0=[1.0, 1.0], **k) for k in ({}, {"damping": damping}))
        assert np.allclose(default(1.0).x, given(1.0).x)


def test_integrate_takes_a_flows_name_or_an_options_object_but_not_a_methods_name():
    by_name, by_method = (pf.integrate(LASSO, flow) for flow in ("su-boyd-candes", pf.Classic(variant="fista")))
    assert np.allclose(by_name(1.0).x, by_method(1.0).x) and by_name.smoothing == 0.01
    with pytest.raises(pf.ProblemError, match="not a known flow"):
        pf.integrate(LASSO, "fista")


@pytest.mark.parametrize("rule", named("flows", "rule"))
def test_the_order_and_the_rate_of_each_rule(rule):
    _, order, rate = named("flows", "rule")[rule]
    flow = pf.Flow(lambda p, s: {"x": -p.f.gradient(s.x)}, energy=lambda p, s, solution: s.x @ s.x, decay=1.5)
    scheme, hd = pf.discretize(flow, rule, step=0.1), 0.15
    assert pf.compare(BOWL, scheme, x0=[1.0, 1.0]).order == pytest.approx(int(order), abs=0.1)
    bound = run(BOWL, scheme, x0=[1.0, 1.0], certify=True).certificate.bound
    series = 1 - hd + hd**2 / 2 - hd**3 / 6 + hd**4 / 24
    expected = series if rate == "$e^{-hd}$ up to the term in $h^4$" else eval(rate.strip("$"), {"hd": hd})
    assert bound[1] / bound[0] == pytest.approx(expected, rel=1e-12)


def test_a_study_draws_the_fields_that_the_scheme_and_the_flow_share():
    assert pf.compare(LINE, "apd-explicit").plot(what="v").get_ylabel() == "v"
    plt.close("all")
    study = pf.compare(BOWL, "heavy-ball", x0=[1.0, 1.0])
    assert "v" in study.path.states
    with pytest.raises(pf.ProblemError, match="what must be one of"):
        study.plot(what="v")


def test_the_default_steps_of_a_study():
    study = pf.compare(LINE)
    assert study.steps == pytest.approx(study.steps[0] / np.array([1, 2, 4])) and study.steps[0] <= 1 / 200
    assert np.isnan(pf.compare(LINE, steps=[0.01]).order)


# The command


def test_the_flags_of_the_command(capsys):
    with pytest.raises(SystemExit):
        main(["solve", "--help"])
    real = set(re.findall(r"--[a-z][\w-]*", capsys.readouterr().out)) - {"--help"}
    assert {flag.split()[0] for flag in named("files", "option")} == real


def test_the_keys_of_the_json_report(tmp_path, capsys):
    keys = {about: set(code(names)) for about, names in table("files", "about")}
    common = keys["the input"] | keys["the run"] | keys["the answer"]
    program, data = tmp_path / "plan.mps", tmp_path / "data.csv"
    program.write_text(re.search(r"^NAME plan$.*?^ENDATA\n", page("files"), re.M | re.S)[0])
    data.write_text("a,b,y\n1,2,0\n2,1,1\n0,3,0\n")
    for arguments, more in [
        ([program], keys["a program only"]),
        ([data, "--model", "lad"], keys["a model only"]),
        ([data, "--model", "svm"], keys["a model only"] | keys["a classifier only"]),
    ]:
        assert main(["solve", *map(str, arguments), "--json"]) == 0
        assert set(json.loads(capsys.readouterr().out)) == common | more
