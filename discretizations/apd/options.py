"""The options of the accelerated primal-dual schemes, and the choice of their formulas."""

import dataclasses
import functools
from typing import Any, ClassVar, Self

from discretizations.apd import explicit, gauss_seidel, implicit, many_blocks, restart, semi_implicit, weights
from discretizations.apd.setup import COUPLINGS, ManyBlocks, setup, view
from pdcore import inputs
from pdcore.block_problem import BlockProblem
from pdcore.errors import ProblemError
from pdcore.method import Iteration
from pdcore.notation import Formulas, Oracles, Scheme, State, Stepper, Value
from pdcore.problem import BaseProblem, Point, Problem

_UPDATES = {
    "explicit": explicit.update,
    "semi-x": semi_implicit.update_x_first,
    "semi-y": semi_implicit.update_y_first,
    "implicit": implicit.update,
    "gauss-seidel": gauss_seidel.update,
}
_MANY = {"explicit": many_blocks.update_explicit, "implicit": many_blocks.update_implicit}
# The iterates carry round-off divided by θ, and an inner iteration has more of it than a closed form.
_THETA_MIN, _THETA_MIN_INEXACT = 1e-6, 1e-4


@dataclasses.dataclass(frozen=True, kw_only=True)
class APD(Scheme):
    """Luo and Zhang's accelerated primal-dual scheme.

    With velocities v and w, a step α, and weights θ, γ and β that each step divides by about 1 + α::

        x⁺ = prox_{s f}(x̃ − s Aᵀλ̄),   v⁺ = x⁺ + (x⁺ − x)/α,   and y⁺, w⁺ likewise
        λ⁺ = λ + (α/θ)(Av⁺ + Bw⁺ − b)

    The last iterate's errors are of the order of θ, which falls as 1/k, or as 1/k² if the blocks that limit the step
    are strongly convex.

    Parameters
    ----------
    coupling : str
        Which new blocks enter λ̄: "implicit" (both), "semi-x", "semi-y" or "explicit" (neither). With "gauss-seidel",
        which is not in the paper, x sees the new x, and y sees both.
    linearize : str
        Whose smooth part is used by its gradient: "none", "x", "y" or "xy". "auto" linearizes a block that has no
        cheap prox; if both blocks are implicit, only a block that has no prox at all.
    gamma0, beta0 : float, optional
        The starting weights of x and y. By default μ if that is positive, else 1.
    mu_f, mu_g : float, optional
        Strong convexity constants, in place of those that the functions declare.
    step : float, optional
        A constant α, run as given. By default the longest that the theorem allows, or 2 where it allows any.
    step_scale : float
        A factor on that default.
    theta_min : float, optional
        θ is held here once it gets this far. By default 0; with the implicit coupling 1e-6, or 1e-4 with a prox that
        is an inner iteration.
    restart : bool
        Restart from rest when the residuals call for it. This is not in the paper, and is often far faster.
    penalty : float, optional
        For "gauss-seidel", the c of its step α = cθ. By default the rough size of the multiplier over that of Ax.

    Notes
    -----
    On a convex BlockProblem, x is the first block and y stands for each of the others; beta0 and mu_g default to gamma0
    and mu_f. More than two blocks need the explicit or the implicit coupling.

    Examples
    --------
    >>> import pdflow as pf
    >>> problem = pf.models.lad([[1.0], [1.0], [1.0]], [1.0, 2.0, 7.0])
    >>> result = pf.solve(problem, pf.APD(restart=True), certify=True)
    >>> result.x.round(3).tolist(), result.certificate.ok
    ([2.0], True)
    """

    accepts: ClassVar[tuple[type[BaseProblem], ...]] = (Problem, BlockProblem)
    coupling: str = "semi-y"
    linearize: str = "auto"
    gamma0: float | None = None
    beta0: float | None = None
    mu_f: float | None = None
    mu_g: float | None = None
    step: float | None = None
    step_scale: float = 1.0
    theta_min: float | None = None
    restart: bool = False
    penalty: float | None = None

    def __post_init__(self) -> None:
        inputs.choice(self.coupling, "coupling", COUPLINGS)
        inputs.choice(self.linearize, "linearize", ("auto", "none", "x", "y", "xy"))
        inputs.choice(self.restart, "restart", (False, True))
        inputs.number(self.step_scale, "step_scale")
        inputs.optional_numbers(self, ("gamma0", "beta0", "step", "penalty"))
        inputs.optional_numbers(self, ("mu_f", "mu_g"), brackets="[)")
        inputs.optional_numbers(self, ("theta_min",), high=1, brackets="[]")
        if self.step is not None and self.step_scale != 1:
            raise ProblemError("give step or step_scale, not both")
        if self.restart and self.theta_min:
            raise ProblemError("restart=True resets θ by itself; leave out theta_min")
        if self.penalty is not None and self.coupling != "gauss-seidel":
            raise ProblemError(f'penalty is for coupling="gauss-seidel"; {self.name} takes its step from the norms')

    @property
    def name(self) -> str:
        return f"apd-{self.coupling}"

    def option_names(self) -> list[str]:
        return [name for name in super().option_names() if name != "penalty" or self.coupling == "gauss-seidel"]

    def with_step(self, step: float) -> Self:
        return dataclasses.replace(self, step=step, step_scale=1.0, theta_min=0.0, restart=False)

    def formulas(self) -> Formulas:
        step = gauss_seidel.step if self.coupling == "gauss-seidel" else self._scaled_step
        own_setup, own_view = (functools.partial(code, options=self) for code in (setup, view))
        return Formulas(_UPDATES[self.coupling], self.step or step, own_setup, view=own_view)

    def _scaled_step(self, p: Oracles, s: State) -> Value:
        return self.step_scale * weights.longest_step(p, s)

    def start(self, problem: BaseProblem, point: Point, tol: float) -> Iteration:
        p = view(problem, self)
        stepper = Stepper(self._for_a_run(p), problem, p.variables(point) if isinstance(p, ManyBlocks) else point)
        memory, blocks = stepper.memory, stepper.memory.read("blocks")
        unlimited = self.coupling != "gauss-seidel" and not any(X.coupling for X in blocks)  # by any operator
        free = unlimited and not any(X.lipschitz for X in blocks)  # nothing limits the step
        iteration = stepper.iteration(
            check_every=1 if free else 10,
            max_iter=1000 if free and not self.step else 100_000,
            suspects=self._suspects(),
            report=lambda: {"theta": memory.read("theta"), "t": memory.read("t")},
        )
        exact = all(X.linearized or X.f.cheap_prox for X in blocks)
        default = unlimited * (_THETA_MIN if exact else _THETA_MIN_INEXACT)
        measure = problem.measure(point) if self.restart and not free else None
        theta_min = default if self.theta_min is None else self.theta_min
        iteration.point, iteration.restart = point, restart.bind_restarts(stepper, theta_min, measure)
        if not self.step and self._has_inner_solves(blocks):
            iteration.step = restart.retrying.bind(iteration.step, memory.cell("_share"), memory.cell("retries"))
        iteration.state = {**self.facts(), **iteration.state}
        return iteration

    def facts(self) -> dict[str, Any]:
        return {"step": self.step, "step_scale": self.step_scale}

    def _has_inner_solves(self, blocks: Any) -> bool:
        return any(X.f.size and not X.coupling and (self.coupling == "implicit" or not X.A.isometry) for X in blocks)

    def _for_a_run(self, p: Oracles) -> Formulas:
        """The formulas, with the bookkeeping for restarts, retries and the trace."""
        plain = self.formulas()

        def begin(p: Oracles, s: State) -> None:
            setup(p, s, self)
            s._share = 1.0
            if self.restart:
                restart.anchor(s)

        def step(p: Oracles, s: State) -> Value:
            return s._share * plain.step(p, s) if callable(plain.step) else plain.step

        def update(p: Oracles, s: State, alpha: Value) -> None:
            (plain.update if len(s.blocks) == 2 else _MANY[self.coupling])(p, s, alpha)
            s.inner_error = sum(X.f.inner_error() for X in s.blocks) if self._has_inner_solves(s.blocks) else 0
            if self.coupling == "gauss-seidel":  # its energy lets c fall but not rise, so a retry's cut stays
                s.c = s._share * s.c

        return Formulas(update, step, begin, view=lambda problem: p)

    def _suspects(self) -> list[str]:
        suspects = [f"{name}={mu:g} is too large" for name, mu in (("mu_f", self.mu_f), ("mu_g", self.mu_g)) if mu]
        if self.step is not None:
            suspects.insert(0, f"step={self.step:g} is longer than the theorem allows by then")
        if self.step_scale > 1:
            suspects.insert(0, f"step_scale={self.step_scale:g} makes the step longer than the theorem allows")
        return suspects
