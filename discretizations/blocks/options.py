"""The options of the ADAPT-ADMM family, and its set-up on a problem."""

import dataclasses
import math
from typing import Any, ClassVar, Self

import numpy as np

from discretizations.blocks import adapt_admm as scheme
from discretizations.blocks.bipp import bind_refresh, bind_sweep
from discretizations.blocks.shared import SweepNumbers, SweepState
from pdcore import inputs
from pdcore.arrays import Vector
from pdcore.block_problem import BlockProblem, as_times
from pdcore.domains import bind_refute, survey
from pdcore.errors import ProblemError, warn
from pdcore.method import Iteration, Method
from pdcore.problem import BaseProblem, Point
from pdcore.stationarity import floor
from pdcore.subproblems.smooth_parts import SmoothParts, take_apart, weak_convexity

_UPDATES = {"tested": scheme.TESTED, "never": scheme.NEVER, "always": scheme.ALWAYS}
_NAMES = {
    "tested": ("vp-admm", "adapt-admm"),
    "never": ("const-penalty", "adapt-penalty"),
    "always": ("const-vadmm", "adapt-vadmm"),
}
_DEFAULT_TOL, _LEAST_TOL = 1e-6, 1e-12  # for ρ and η: with tol=0, and the least that they shrink to


@dataclasses.dataclass(frozen=True, kw_only=True)
class AdaptADMM(Method):
    """Maia, Gutman, Monteiro and Silva's proximal ADMM for a BlockProblem, which need not be convex.

    A sweep moves each block in turn by a prox step of length λ_t on the augmented Lagrangian L_c(x; q), and leaves a
    residual v of stationarity. Then q += c(Ax − b) if L_c has nearly stopped falling. Once ‖v‖ ≤ ρ, the run ends if
    ‖Ax − b‖ ≤ η, and otherwise c doubles. With ρ = η = ε that takes O(ε⁻³) sweeps.

    Parameters
    ----------
    adaptive : bool
        Halve a block's step when it fails the test of descent (A-BIPP), or keep the steps constant (BIPP).
    updates : str
        When the multiplier is updated: "tested" as in Algorithms 1 to 3, "never" or "always".
    fixed_penalty : bool
        Stop at the first stationary point, feasible or not (Algorithm 1), instead of doubling the penalty.
    step : float or array, optional
        The prox step λ, or one per block. By default 10 at first if adaptive, else 1/(2 max(m, 1)).
    step_scale : float
        A factor on that default.
    weak_convexity : float or array, optional
        The constants m for that default, in place of those computed from f.
    penalty : float, optional
        c at first. By default 1/(1 + ‖Ax⁰ − b‖).
    rho, eta : float, optional
        The paper's ρ and η. By default tol·(1 + ‖∇f(x⁰)‖) and tol·(1 + ‖Ax⁰ − b‖). "solved" still means `tol`: if
        these are looser, they shrink and the run goes on.
    alpha, C : float, optional
        The paper's α and C, in the test of the multiplier. By default 100ρ² and 1000ρ.
    sigma : float
        The relative accuracy of the inner solver.
    rescale : bool
        State those defaults in the data's own units, where these are far from 1. This is not in the paper.
    update_times : array, optional
        Update the multiplier and the penalty at these times of the flow, and by no test. For `compare`.

    Examples
    --------
    >>> import pdflow as pf
    >>> problem = pf.models.box_qp([[-1.0, 0.0], [0.0, -1.0]], [0.1, -0.1], [[1.0, 1.0]], [0.0], 1)
    >>> result = pf.solve(problem, pf.AdaptADMM(eta=1e-9), certify=True)
    >>> result.x.round(6).tolist(), result.certificate.ok
    ([-1.0, 1.0], True)
    """

    accepts: ClassVar[tuple[type[BaseProblem], ...]] = (BlockProblem,)
    adaptive: bool = True
    updates: str = "tested"
    fixed_penalty: bool = False
    step: Any = None
    step_scale: float = 1.0
    weak_convexity: Any = None
    penalty: float | None = None
    rho: float | None = None
    eta: float | None = None
    alpha: float | None = None
    C: float | None = None
    sigma: float = 1 / 8
    rescale: bool = False
    update_times: Any = None

    def __post_init__(self) -> None:
        inputs.choice(self.updates, "updates", _UPDATES)
        for name in ("adaptive", "fixed_penalty", "rescale"):
            inputs.choice(getattr(self, name), name, (False, True))
        inputs.optional_numbers(self, ("penalty", "rho", "eta", "alpha", "C"))
        inputs.number(self.step_scale, "step_scale")
        inputs.number(self.sigma, "sigma", high=1 / 8, brackets="(]")
        for name in ("step", "weak_convexity"):
            if getattr(self, name) is not None:  # kept as numbers or tuples, so that options compare and hash
                values = inputs.weights(getattr(self, name), name)
                object.__setattr__(self, name, tuple(values.ravel().tolist()) if values.ndim else float(values))
        if self.update_times is not None:
            object.__setattr__(self, "update_times", as_times(self.update_times))
        if self.step is not None and not np.all(self.step):
            raise ProblemError("step must be positive")
        if self.step is not None and self.step_scale != 1:
            raise ProblemError("give step or step_scale, not both")
        if self.weak_convexity is not None and (self.adaptive or self.step is not None):
            raise ProblemError("weak_convexity sets the constant steps; pass adaptive=False with it, and no step")
        if self.update_times is not None and self.updates != "tested":
            raise ProblemError(f"update_times takes the place of the test; leave out updates={self.updates!r}")

    @property
    def name(self) -> str:
        return (
            "fp-admm" if self.fixed_penalty and self.updates == "tested" else _NAMES[self.updates][int(self.adaptive)]
        )

    @property
    def needs_convexity(self) -> bool:
        return False

    def with_step(self, step: float) -> Self:
        """The tests have no limit as the step shrinks, so `update_times` replace them. The inner error shrinks too."""
        times, sigma = self.update_times or (), min(self.sigma, max(step**4, 1e-30))
        changes: dict[str, Any] = {"adaptive": False, "updates": "tested", "weak_convexity": None, "step_scale": 1.0}
        return dataclasses.replace(self, step=step, sigma=sigma, update_times=times, **changes)

    def start(self, problem: BlockProblem, point: Point, tol: float) -> Iteration:
        if "value" not in problem.joined.f.provides:
            raise ProblemError(f"{self.name} needs the values of f and h; pass value= to Custom")
        smooth, domain, z = take_apart(problem), survey(problem), point.x
        if domain.unbounded:
            t = domain.unbounded[0]
            warn(
                f"the theory of {self.name} needs every h to have a bounded domain, but h[{t}] = {problem.h[t]!r} does "
                "not, so the run may diverge; add a bound such as functions.Box(-r, r)"
            )
        curvature, gain, objective = _units(problem) if self.rescale else (1.0, 1.0, 1.0)
        lam, m = self._steps(problem, smooth, curvature)
        r = problem.A.matvec(z) - problem.b
        c = self.penalty or curvature / gain / (gain + float(np.linalg.norm(r)))
        g, xi, v, pull = np.zeros((4, z.size))
        s = SweepState(z, g, r, xi, v, pull, lam, self.adaptive, SweepNumbers(c=c))

        scales, level, timed = problem.scales(z), tol or _DEFAULT_TOL, self.update_times is not None
        loop = scheme.LoopCounters(rho=self.rho or level * scales.gradient, eta=self.eta or level * scales.constraint)
        rules = scheme.UpdateRules(
            updates=_UPDATES[self.updates],
            C=self.C or 1000 * loop.rho,
            budget=loop.rho**2 / self.alpha if self.alpha else objective / 100,
            least_rho=min(loop.rho, _LEAST_TOL * scales.gradient),
            least_eta=min(loop.eta, _LEAST_TOL * scales.constraint),
            growth=1.0 if self.fixed_penalty else 2.0,
            largest_c=1e40 * c,
            may_stall=tol > 0,
            timed=timed,
            times=np.array(self.update_times or (), float),
        )
        q = point.multiplier.copy() if self.updates == "never" else point.multiplier
        refresh, ray = bind_refresh(problem, smooth, q, s), np.zeros(r.size)
        now = scheme.SweepRecord(lagrangian=refresh() + float((q + c / 2 * r) @ r), penalty=c, stationarity=math.nan)
        refute = bind_refute(problem, domain, z, r, loop.views()["eta"], ray)
        sweep, pace = bind_sweep(problem, smooth, self.sigma, s), float(lam.max())
        state = scheme.OuterLoop(sweep, refresh, refute, q, pace, rules, loop, now)
        told = rules._asdict() | {"updates": self.updates, "adaptive": self.adaptive, "sigma": self.sigma}
        seen = {"x": z, "multiplier": q, "answer": point.multiplier, "v": v, "steps": lam, "weak_convexity": m}
        return Iteration(
            scheme.step.bind(state, s),
            point,
            scalars=now,
            state=seen | told | loop.views() | now.views() | s.now.views(),
            publish=None if q is point.multiplier else scheme.estimate.bind(point.multiplier, q, r, loop, now),
            promising=scheme.promising.bind(loop, timed),
            suspects=self._suspects(),
            report=lambda: self._report(problem, state, s, ray),
        )

    def _steps(self, problem: BlockProblem, smooth: SmoothParts, unit: float) -> tuple[Vector, Vector | None]:
        """λ⁰, and the constants m if it rests on them."""
        count = len(problem.blocks)
        why = f"there are {count} blocks"
        if self.adaptive or self.step is not None:
            return inputs.vector(self.step or 10 * self.step_scale / unit, "step", count, why), None
        m = weak_convexity(problem, smooth) if self.weak_convexity is None else self.weak_convexity
        m = inputs.vector(m, "weak_convexity", count, why)
        return self.step_scale / (2 * np.maximum(m, unit)), m

    def _suspects(self) -> list[str]:
        suspects = [] if self.weak_convexity is None else ["the claimed weak_convexity is too small"]
        if not self.adaptive and (self.step is not None or self.step_scale > 1):
            suspects.insert(0, "the constant step is longer than 1/(2m)")
        return suspects

    def _report(self, problem: BlockProblem, state: scheme.OuterLoop, s: SweepState, ray: Vector) -> dict[str, Any]:
        now, loop, feasibility = state.now, state.loop, float(np.linalg.norm(s.r))
        words: dict[str, Any] = {}
        if not problem.convex and (loop.done or not loop.sweeps or state.rules.timed):
            words["message"] = 'The problem may be nonconvex, so "solved" means stationary, not globally optimal.'
        if loop.stalled:
            words["advice"] = (
                f"The point is stationary for the penalty {now.penalty:.3g}, but misses the constraints by "
                f"{feasibility:.1e}. "
            ) + ('Raise penalty, or use "adapt-admm".' if self.fixed_penalty else "They may be inconsistent.")
        return words | {
            "sweeps": loop.sweeps,
            "multiplier_updates": int(now.multiplier_updates),
            "penalty": now.penalty,
            "stationarity": now.stationarity,
            "feasibility": feasibility,
            "steps": s.lam.copy(),
            "inner_iterations": s.now.inner_iterations,
            "ray": ray / (np.linalg.norm(ray) or 1.0),
        }


def _units(problem: BlockProblem) -> tuple[float, float, float]:
    """Of the curvature of f, of A and of the objective. Each is 1 for data of ordinary size."""
    slope, length = problem.typical.gradient, float(np.linalg.norm(problem.typical_point)) or 1.0
    curvature, gain = (unit if 0 < unit < 1e-2 or unit > 1e3 else 1.0 for unit in (slope / length, problem.A.gain))
    return curvature, gain, floor(slope * length)
