"""A problem as a formula sees it: `p.f`, `p.g`, `p.A`, `p.B` and `p.b`, on flat vectors."""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pdcore.arrays import Shape, Vector, length
from pdcore.compiled import Routine, call, routine
from pdcore.errors import ProblemError
from pdcore.functions.base import Function
from pdcore.functions.coordinatewise import Zero
from pdcore.functions.maximizer import bind_maximizer
from pdcore.notation.calls import Oracle, Procedure, reader
from pdcore.notation.control import stop
from pdcore.notation.dimensions import Guarded, check_asker
from pdcore.notation.graph import symbolic
from pdcore.notation.products import OperatorOracle, operator_oracle
from pdcore.notation.values import Traced, Value
from pdcore.operators.spectrum import probe
from pdcore.operators.structured import Null
from pdcore.problem import BaseProblem, Term
from pdcore.subproblems.augmented import bind_augmented
from pdcore.subproblems.newton import Coupled, bind_newton

if TYPE_CHECKING:
    from pdcore.notation.views import Saddle


class FunctionOracle:
    """``f(x)``, ``f.gradient(x)``, ``f.prox(x, step)``, the constants, and the `smooth` and `nonsmooth` parts.

    A prox that is an inner iteration notes its error, as the norm of a subgradient, in `errors[0]`. A subproblem
    notes what is left of its equation for the multiplier in `errors[1]`. The parts share that array.
    """

    function, shape, size, is_zero = Guarded[Function](), Guarded[Shape](), Guarded[int](), Guarded[bool]()

    def __init__(
        self, function: Function, shape: Shape, letter: str = "f", space: Hashable = None, errors: Vector | None = None
    ) -> None:
        self.function, self.shape, self.size, self.letter = function, shape, math.prod(shape), letter
        self.errors = np.zeros(2) if errors is None else errors
        self._space, self._solvers = space or letter, dict[Any, Any]()
        self.is_zero = not self.size or isinstance(function, Zero)

    def value(self, x: Value) -> Value:
        return (self._value.check(x), 0)[1] if self.is_zero else self._value(x)

    __call__ = value

    def gradient(self, x: Value) -> Value:
        return np.zeros_like(self._gradient.check(x)) if self.is_zero else self._gradient(x)

    def prox(self, x: Value, step: Value = 1.0) -> Value:
        """argmin f(z) + ‖z − x‖²/(2·step)"""
        return self._prox.check(x).copy() if self.is_zero else self._prox(x, step)

    def augmented_prox(self, v: Value, h: Value, M: Any, c: Value, rho: Value) -> Value:
        """argmin f(z) + ‖z − v‖²/(2h) + ρ‖Mz − c‖²/2. With ``h=np.inf`` it is the subproblem of ADMM.

        If MᵀM is a multiple of I, this is one prox. Otherwise it is an inner solve, down to round-off.
        """
        M = M if isinstance(M, OperatorOracle) else self._solver(id(M), lambda: (operator_oracle(M), M))[0]
        if M.shape[1] != self.size:
            raise ProblemError(f"augmented_prox needs a matrix with {self.size} columns, not one of shape {M.shape}")
        anchored = type(h) is Traced or h < math.inf
        if not self.size or (anchored and not M.shape[0]):
            return self.prox(v, h)
        if M.isometry and "prox" in self.provides:
            if not anchored:
                return self.prox(M.T @ c if M.isometry == 1 else M.T @ c / M.isometry, 1 / (rho * M.isometry))
            step = 1 / (1 / h + rho * M.isometry)
            return self.prox(step / h * v + step * rho * (M.T @ c), step)
        if not anchored and not symbolic():
            return self._solver(("admm", M), lambda: self._without_anchor(M))([-rho * c, v], [rho])[1]
        return joint_prox([(self, M, v, h, rho)], -rho * c)[1]

    def hessian_vector(self, x: Value, v: Value) -> Value:
        """∇²f(x) v"""
        return np.zeros_like(self._gradient.check(v)) if self.is_zero else self._hessian([x, v])[1]

    def maximizer(self, v: Value, mu: float | None = None) -> Value:
        """argmax ⟨v, z⟩ − f(z), for a strongly convex f."""
        modulus = mu or self.strong_convexity
        bind = functools.partial(bind_maximizer, self.function, self.shape, modulus)
        return self._solver("maximizer", lambda: self._oracle("maximizer", bind, sensitivity=lambda: (1 / modulus, 0)))(
            v
        )

    def prox_error(self) -> Value:
        """That of the last prox or subproblem, as the norm of a subgradient."""
        return reader(self.errors)()

    def inner_error(self) -> Value:
        """What the last `joint_prox` left of its equation for the multiplier."""
        return reader(self.errors[1:])()

    @property
    def provides(self) -> frozenset[str]:
        check_asker("provides")
        return self.function.provides

    @property
    def cheap_prox(self) -> bool:
        check_asker("cheap_prox")
        return self.function.cheap_prox

    @property
    def lipschitz(self) -> float | None:
        return self.function.lipschitz

    @property
    def strong_convexity(self) -> float:
        return self.function.strong_convexity

    @functools.cached_property
    def offset(self) -> float:
        """The size of the point that the function is centred on. Its prox carries the round-off of that."""
        form = self.function.piecewise
        return self.function.extent if form is None else length(form.centre + np.zeros(self.size))

    @functools.cached_property
    def smooth(self) -> "FunctionOracle":
        return self._relative(self.function.split()[0] or Zero(), self.letter)

    @functools.cached_property
    def nonsmooth(self) -> "FunctionOracle":
        return self._relative(self.function.split()[1] or Zero(), self.letter)

    @functools.cached_property
    def conjugate(self) -> "FunctionOracle":
        return self._relative(self.function.conjugate(), f"{self.letter}_star")

    def __repr__(self) -> str:
        return repr(self.function)

    def _relative(self, function: Function, letter: str) -> "FunctionOracle":
        return (
            self
            if function is self.function
            else FunctionOracle(function, self.shape, letter, self._space, self.errors)
        )

    def _solver(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._solvers:
            self._solvers[key] = make()
        return self._solvers[key]

    def _oracle(self, word: str, bind: Callable[[], Routine] | None = None, **options: Any) -> Oracle:
        operation: Any = word
        bind = bind or functools.partial(self.function.bind, operation, self.shape)
        gives, noun = (None, "a function") if word == "value" else (self.size, f"a {word}")
        made = Oracle(f"{word}_{self.letter}", bind, self.size, gives, noun=noun, spaces=(self._space,) * 2, **options)
        made.meaning = self, word
        return made

    @functools.cached_property
    def _value(self) -> Oracle:
        return self._oracle(
            "value", sensitivity=lambda: self._slope_and_curvature, derivative=lambda x, dx: self.gradient(x) @ dx
        )

    @functools.cached_property
    def _gradient(self) -> Oracle:
        return self._oracle(
            "gradient", sensitivity=lambda: (self.lipschitz or 0.0, 0.0), derivative=self.hessian_vector
        )

    @functools.cached_property
    def _prox(self) -> Oracle:
        def noting() -> Routine:
            return _noting.bind(self.function.bind("prox", self.shape), self.errors)

        return self._oracle("prox", None if self.function.cheap_prox else noting, in_place=True)

    @functools.cached_property
    def _hessian(self) -> Procedure:
        xv, out = np.empty(2 * self.size), np.empty(self.size)
        run = _applied.bind(self.function.hessian_product(self.shape), xv, out, np.zeros(1), np.zeros(1))
        return Procedure(f"hessian_{self.letter}", run, np.split(xv, 2), (), [out])

    def _without_anchor(self, M: OperatorOracle) -> Procedure:
        q, z, rho = np.empty(M.shape[0]), np.empty(self.size), np.empty(1)
        run = _applied.bind(bind_augmented(self.term(M)), q, z, rho, self.errors)
        return Procedure(f"solve_{self.letter}", run, [q, z], [rho], [z])

    def term(self, M: OperatorOracle) -> Term:
        return Term(self.letter, self.function, M.operator, self.shape)

    @functools.cached_property
    def _slope_and_curvature(self) -> tuple[float, float]:
        """Rough ones, for round-off: the nonsmooth part's slope is that of a long chord in its domain."""
        smooth, rest = self.function.split()
        slope = 0.0
        if rest is not None:
            term, value = Term("", rest, Null(0, self.size), self.shape), rest.bind("value", self.shape)
            far = 10 * math.sqrt(self.size) * (rest.extent or 1.0) * probe(self.size)
            ends = term.into_domain(far), term.into_domain(0 * far)
            slope = abs(value(ends[0]) - value(ends[1])) / (length(ends[0] - ends[1]) or 1.0)
        return slope if math.isfinite(slope) else 0.0, (smooth and smooth.lipschitz) or 0.0


def joint_prox(blocks: Sequence[tuple[Any, ...]], lam_hat: Value, guess: Value = None) -> tuple[Value, ...]:
    """λ and each z from λ = λ̂ + Σ σ M z and z = prox_{h f}(v − h Mᵀλ), for blocks (f, M, v, h, σ), by Newton's method.

    The search starts from `guess`, or else from the last λ. If it fails, the run ends as "stalled".
    """
    if symbolic():
        return symbolic().joint_prox(blocks, lam_hat)
    functions, operators, anchors, steps, weights = zip(*blocks, strict=True)
    starts = [] if guess is None else [guess]

    def make() -> Procedure:
        parts = [Coupled.of(f.term(M), f.errors) for f, M in zip(functions, operators, strict=True)]
        given, lam = np.zeros((2, operators[0].shape[0]))
        newton = bind_newton([f.term(M) for f, M in zip(functions, operators, strict=True)], parts)
        run = _applied.bind(newton, given, lam, np.zeros(1), functions[0].errors[1:])
        vectors = [given, *(part.c for part in parts), *[lam] * len(starts)]
        numbers = [part.step for part in parts] + [part.weight for part in parts]
        return Procedure("newton", run, vectors, numbers, [lam, *(part.z for part in parts)])

    solve = functions[0]._solver((functions, operators, len(starts)), make)
    error, *solution = solve([lam_hat, *anchors, *starts], [*steps, *weights])
    stop(error == math.inf)
    return tuple(solution)


@routine
def _noting(x: Vector, out: Vector, t: float, /, prox: Routine, error: Vector) -> None:
    error[0] = call(prox, x, out, t)


@routine
def _applied(run: Routine, x: Vector, out: Vector, t: Vector, error: Vector) -> float:
    error[0] = call(run, x, out, t[0])
    return error[0]


class Oracles:
    """`f`, `g`, `A`, `B` and `b`. A problem with one block has an empty y.

    On a saddle problem, min max f(x) + ⟨Ax, y⟩ − g(y), `g` here is the conjugate of that g, and its y is the
    multiplier. So the user's own g is ``p.g.conjugate``, and the field ``s.y`` stands for Ax.
    """

    problem = Guarded[BaseProblem]()

    def __init__(self, problem: BaseProblem, terms: Sequence[Term] | None = None) -> None:
        first, second = terms or problem.terms
        self.problem, self.b = problem, problem.b.copy()
        self.f, self.g = FunctionOracle(first.function, first.shape), FunctionOracle(second.function, second.shape, "g")
        self.A = OperatorOracle(first.operator, "A", ("f", "rows"))
        self.B = OperatorOracle(second.operator, "B", ("g", "rows"))

    @functools.cached_property
    def objective(self) -> FunctionOracle:
        """F(x) = f(x) + g(Ax) as one function, or `f` itself. If a scheme sets x alone, y and the multiplier follow."""
        from pdcore.notation.views import objective

        return objective(self)

    @functools.cached_property
    def saddle(self) -> "Saddle":
        """The Lagrangian's monotone operator, on all the variables as one."""
        from pdcore.notation.views import Saddle

        return Saddle(self)
