import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
import scipy.sparse as sp

import pdflow as pf
from pdcore.subproblems import augmented
from pdflow import functions as fn
from tests.support import Counted, clarabel


def solver(h, B):
    return augmented.bind_augmented(pf.Problem(f=h, A=B).terms[0])


def test_orthogonal_columns_take_one_prox():
    rng = np.random.default_rng(0)
    B, q, z = 2 * np.linalg.qr(rng.standard_normal((7, 4)))[0], rng.standard_normal(7), np.zeros(4)
    assert solver(fn.L1(0.3), B)(q, z, 0.5) == 0
    c = -B.T @ q
    np.testing.assert_allclose(z, np.sign(c) * np.maximum(np.abs(c) - 0.3, 0) / 2, atol=1e-14)


def test_a_quadratic_takes_one_product_whatever_the_penalty():
    rng = np.random.default_rng(1)
    B, C, d = rng.standard_normal((4, 6)), rng.standard_normal((3, 6)), rng.standard_normal(3)
    counted, z = Counted(B), np.zeros(6)
    solve = solver(2 * fn.LeastSquares(C, d) + fn.Linear(np.ones(6)), counted)
    counted.products = counted.adjoints = 0
    for rho in (1e-3, 1.0, 1e3):
        q = rng.standard_normal(4)
        assert solve(q, z, rho) < 1e-8
        expected = np.linalg.solve(2 * C.T @ C + rho * B.T @ B, 2 * C.T @ d - 1 - B.T @ q)
        np.testing.assert_allclose(z, expected, rtol=1e-8)
    assert (counted.products, counted.adjoints) == (0, 3)


@pytest.mark.parametrize("n", [5, 1200])
def test_a_singular_quadratic_gets_a_minimizer(n):
    B, z = sp.diags_array([-np.ones(n - 1), np.ones(n - 1)], offsets=[0, 1], shape=(n - 1, n)), np.zeros(n)
    q = np.random.default_rng(2).standard_normal(n - 1)
    assert solver(fn.Zero(), B)(q, z, 2.0) < 1e-9
    np.testing.assert_allclose(B @ z, -q / 2, atol=1e-8)


def test_a_large_quadratic_matches_a_sparse_solve():
    rng, n = np.random.default_rng(3), 1500
    B, c, q = sp.random_array((900, n), density=0.003, rng=rng), rng.standard_normal(n), rng.standard_normal(900)
    z = np.zeros(n)
    assert solver(fn.SquaredL2().shift(c), B)(q, z, 3.0) < 1e-9
    np.testing.assert_allclose(z, sp.linalg.spsolve((sp.eye_array(n) + 3 * B.T @ B).tocsc(), c - B.T @ q), atol=1e-9)


@pytest.mark.parametrize("rho", [0.1, 10.0])
def test_the_inner_iteration_matches_clarabel(rho):
    rng = np.random.default_rng(4)
    B, C, q, z = rng.standard_normal((5, 8)), rng.standard_normal((2, 8)), rng.standard_normal(5), np.zeros(8)
    assert solver(fn.LeastSquares(C) + fn.L1(0.3), B)(q, z, rho) < 1e-10

    def objective(v):
        return cp.sum_squares(C @ v) / 2 + 0.3 * cp.norm1(v) + q @ B @ v + rho / 2 * cp.sum_squares(B @ v)

    assert objective(z).value == pytest.approx(clarabel(objective(cp.Variable(8))), abs=1e-8)


@pytest.mark.parametrize("far", [1e6, 1e9])
@pytest.mark.parametrize("uneven", [1.0, 30.0])
def test_a_guess_far_out_in_the_null_space_is_brought_back(far, uneven):
    rng = np.random.default_rng(5)
    B, q, z = rng.standard_normal((2, 6)), 100 * rng.standard_normal(2), far * rng.standard_normal(6)
    B[:, 0] /= uneven
    assert solver(fn.L1(), B)(q, z, 10.0) < 1e-9

    def objective(v):
        return cp.norm1(v) + q @ B @ v + 5 * cp.sum_squares(B @ v)

    assert objective(z).value == pytest.approx(clarabel(objective(cp.Variable(6))), rel=1e-8)


def test_an_unfinished_iteration_reports_a_true_bound_on_its_error():
    B, q, z = np.diag([1.0, 1e-5, 2e-5]), -np.ones(3), np.zeros(3)
    error = solver(fn.NonNegative(), Counted(B))(q, z, 1.0)  # by products alone, the columns cannot be evened out
    assert (z > 0).all()
    assert 1e-8 < np.linalg.norm(B.T @ (q + B @ z)) <= error * (1 + 1e-6)


@pytest.mark.parametrize("matrix", [np.asarray, scipy.sparse.csr_array])
def test_columns_of_very_different_lengths_are_no_obstacle(matrix):
    d, z = np.array([1.0, 1e-5, 2e-5, 0.0]), np.zeros(4)
    solver(fn.L1(1e-6) + fn.Box(-1, 6e4), matrix(np.diag(d)))(-np.ones(4), z, 1.0)
    np.testing.assert_allclose(z, [1 - 1e-6, 6e4, 47500, 0], rtol=1e-12)
