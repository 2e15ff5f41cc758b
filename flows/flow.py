"""`Flow`: a differential equation on a problem, written in the notation."""

import contextlib
import dataclasses
import functools
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from pdcore import inputs
from pdcore.errors import ProblemError
from pdcore.functions.envelope import smoothed
from pdcore.notation import Oracles, replaced
from pdcore.notation.stand_ins import plain, traceable
from pdcore.problem import BaseProblem, Point, Problem

Code = Callable[..., Any]

_CLOCK = {"k", "t", "h"}
_MOMENT = 1e-12  # how long after a singular start the field is first evaluated, relative to the times at hand
_NEGLIGIBLE = 1e-9


def enveloped(problem: Any, smoothing: float) -> Any:
    """The problem with a Moreau envelope for each nonsmooth part. The same object if it has none."""
    functions = [smoothed(term.function, smoothing) for term in problem.terms]
    same = all(new is term.function for new, term in zip(functions, problem.terms, strict=True))
    return problem if same else problem.with_functions(*functions)


@dataclasses.dataclass(frozen=True)
class Flow:
    """A differential equation on a problem, for `integrate` and `discretize`.

    Each function gets the problem `p` and the state `s`, as those of a `CustomMethod` do, and those `parameters` that
    it names. ``s.t`` is the time. ``s.h`` is the step of the scheme beside the flow, or 0 if there is none.

    Parameters
    ----------
    field : callable
        ``field(p, s)`` returns the time derivatives, as a dictionary by field of the state.
    setup : callable, optional
        ``setup(p, s)`` adds fields to the state, which starts with `x`, `y` and `multiplier`.
    energy : callable, optional
        ``energy(p, s, solution)`` is a number, or a tuple of terms. It is claimed to obey E′ ≤ −decay · E.
    decay : float or callable
        A number, or ``decay(p, s)``.
    t0 : float
        The time at which the flow starts. A damping such as 3/t may be infinite there, if the flow starts from rest.
    parameters : dict
        Keywords for all the functions. `integrate`, `discretize` and `sweep` can change them.
    label : str
        The name in results and plots.
    derived : callable, optional
        ``derived(p, s)`` sets the fields that have no equation of their own and follow from the others.
    frequency : callable, optional
        ``frequency(p, s)`` estimates the fastest oscillation. It gets the first state, with an array of times as
        ``s.t``. With it, `integrate` refuses at once a horizon that is out of reach.
    smoothing : float
        The parameter of the Moreau envelope by which `integrate` replaces a nonsmooth function.
    regularizer : callable
        ``regularizer(problem, smoothing)`` makes that replacement, or returns the problem itself if none is needed.
    h : float
        The value of ``s.h`` where no scheme gives one.
    compiled : bool, optional
        Whether the field becomes a compiled kernel. By default it does if it can be traced, and else runs in NumPy.
    rtol : float, optional
        If given, a certificate's allowance is at least this times the largest energy. By default it follows the real
        errors.
    accepts : tuple of types
        The kinds of problem that it takes. A `BlockProblem` is seen as one block.
    needs_convexity : bool
        Whether a nonconvex problem is refused.

    Examples
    --------
    >>> import pdflow as pf
    >>> descent = pf.Flow(lambda p, s: {"x": -p.f.gradient(s.x)})
    >>> path = pf.integrate(pf.Problem(pf.functions.SquaredL2([1.0])), descent, t_end=1.0, x0=[1.0])
    >>> round(float(path.x[-1, 0]), 9)  # 1/e
    0.367879441
    """

    field: Code
    setup: Code | None = None
    energy: Code | None = None
    decay: float | Code = 0.0
    t0: float = 0.0
    parameters: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    label: str = "flow"
    _: dataclasses.KW_ONLY
    derived: Code | None = None
    frequency: Code | None = None
    smoothing: float = 1e-2
    regularizer: Code = enveloped
    h: float = 0.0
    compiled: bool | None = None
    rtol: float | None = None
    accepts: tuple[type[BaseProblem], ...] = (Problem,)
    needs_convexity: bool = True

    def __post_init__(self) -> None:
        for name in ("field", "regularizer", "setup", "energy", "derived", "frequency"):
            code = getattr(self, name)
            if not callable(code) and (name in ("field", "regularizer") or code is not None):
                raise ProblemError(f"{name} must be a function, not {code!r:.60}")
        if not callable(self.decay):
            inputs.number(self.decay, "decay", -np.inf)
        inputs.number(self.t0, "t0", -np.inf)
        inputs.number(self.smoothing, "smoothing")
        inputs.number(self.h, "h", brackets="[)")
        inputs.optional_numbers(self, ["rtol"], high=1, brackets="[)")
        inputs.choice(self.compiled, "compiled", (None, False, True))
        if not isinstance(self.parameters, Mapping):
            raise ProblemError(f"parameters must be a dictionary of keywords, not {self.parameters!r:.60}")
        if not isinstance(self.label, str):
            raise ProblemError(f"label must be text, not {self.label!r:.60}")
        object.__setattr__(self, "parameters", dict(self.parameters))

    # The rest is for the library's own use.

    def option_names(self) -> list[str]:
        return list(dict.fromkeys([*self.parameters, "smoothing", "h"]))

    def with_options(self, **options: Any) -> Self:
        own = {name: options.pop(name) for name in self.parameters if name in options}
        return dataclasses.replace(self, parameters={**self.parameters, **own}, **options)

    def regularize(self, problem: Any) -> Any:
        """The problem on which the flow is an ODE: the same object if it is one already."""
        return self.regularizer(problem, self.smoothing)

    def ask(self, code: Any, *arguments: Any) -> Any:
        """Call one of the flow's functions. A number, or None, stands for itself."""
        if not callable(code):
            return code
        names = keywords_of(code, len(arguments)) if self.parameters else ()
        return plain(code)(*arguments, **{k: v for k, v in self.parameters.items() if names is None or k in names})

    def start(self, p: Any, s: Any) -> None:
        """Complete the state at t0."""
        s.t = np.float64(self.t0)
        self.ask(self.setup, p, s)
        self.ask(self.derived, p, s)

    def view(self, problem: Any) -> Any:
        """The `p` of its functions."""
        return Oracles(problem, getattr(problem, "joined", problem).terms)

    def reads_step(self, problem: Any) -> bool:
        """Whether its functions look at ``s.h`` on this problem."""
        problem, looks = self.regularize(problem), []

        class Watched(SimpleNamespace):
            h = property(lambda s: looks.append(1) or 1.0)  # type: ignore[func-returns-value]

        p, s = self.view(problem), Watched(**problem.point()._asdict(), k=0)
        with np.errstate(all="ignore"), contextlib.suppress(Exception):  # a fault will show when it is integrated
            self.start(p, s)
            s.t += 1.0
            self.rates(p, s), self.ask(self.decay, p, s), self.ask(self.energy, p, s, problem.point())
            return bool(looks)
        return True

    def first_state(self, p: Any, point: Point) -> SimpleNamespace:
        s = SimpleNamespace(**point.copy()._asdict(), k=0, h=self.h)
        with np.errstate(all="ignore"):
            self.start(p, s)
        return s

    def traceable(self) -> Self:
        """The same flow, with stand-ins for the names in its functions that cannot take traced values."""
        names = ("field", "derived", "energy", "decay")
        return dataclasses.replace(self, **{name: traceable(getattr(self, name)) for name in names})

    def rates(self, p: Any, s: Any) -> dict[str, Any]:
        """The field, in the order in which it lists the variables."""
        return self.ask(self.field, p, s)

    def moved(self, p: Any, s: Any, t: Any, values: Mapping[str, Any]) -> Any:
        """The state at another time and with other values, and with the derived fields brought up to date."""
        other = replaced(s, **values, t=t)
        self.ask(self.derived, p, other)
        return other

    def changes(self, moved: Any) -> list[str]:
        """The fields that a state from `moved` has of its own, apart from the time."""
        return [name for name in vars(moved) if name not in ("t", "_rest")]

    def events(self, s: Any) -> Sequence[float]:
        """The times at which the state jumps."""
        return ()

    def jump(self, p: Any, s: Any) -> dict[str, Any]:
        """The variables that change at an event."""
        return {}

    def variables(self, rates: Any, s: Any) -> list[str]:
        """The names in what the field has returned, which are checked."""
        fields = [name for name in vars(s) if name not in _CLOCK and name[0] != "_"]
        if not isinstance(rates, Mapping) or not rates:
            raise ProblemError(
                'flow must return a dictionary by field of the state, such as {"x": ..., "multiplier": ...}, '
                f"not {rates!r:.60}"
            )
        for name, rate in rates.items():
            if name not in fields:
                raise ProblemError(
                    f"flow must return a dictionary by field of the state, but {name!r:.60} is not one of "
                    f"{', '.join(fields)}; add it in setup"
                )
            if np.size(rate) != np.size(getattr(s, name)):
                size = np.size(getattr(s, name))
                raise ProblemError(f"the derivative of {name} must have {size} real entries, but has {np.size(rate)}")
        return list(rates)

    def first_rates(self, p: Any, s: Any, span: float) -> tuple[float, dict[str, Any]]:
        """The first time, and the field there. If it is 0/0, as a damping 3/t is at rest, that is a moment after t0.

        The state does not change measurably in that moment, unless the singularity is a true one. Then this raises.
        """

        def rates_at(t: float) -> dict[str, Any]:
            with np.errstate(all="ignore"):
                rates = self.rates(p, self.moved(p, s, np.float64(t), {}))
            return {name: rates[name] for name in self.variables(rates, s)}

        with contextlib.suppress(ZeroDivisionError):
            rates = rates_at(s.t)
            if all(math.isfinite(_largest(rate)) for rate in rates.values()):
                return s.t, rates
        moment = _MOMENT * max(span, abs(s.t))
        near, nearer = rates_at(s.t + moment), rates_at(s.t + moment / 16)
        size = max(_largest(getattr(s, name)) for name in near)
        for name in near:
            speed = _largest(near[name])
            if not math.isfinite(speed):
                raise ProblemError(
                    f"the derivative of {name} is not finite at the start, t = {s.t:g}; start from a point at which "
                    "the field and its gradients are defined"
                )
            if not _largest(nearer[name]) <= 1.5 * speed and speed * moment > _NEGLIGIBLE * size:
                raise ProblemError(
                    f"the flow {self.label!r} is singular at t0 = {s.t:g}: the derivative of {name} grows without "
                    "bound there. Start later, with Flow(..., t0=...), or from a state in which the singular term "
                    "vanishes, such as rest for a damping 3/t"
                )
        return s.t + moment, near


@functools.lru_cache(maxsize=256)
def keywords_of(code: Code, given: int) -> set[str] | None:
    """The arguments that a function names after those given by position, or None if it takes any."""
    parameters = list(inspect.signature(plain(code)).parameters.values())
    return (
        None
        if any(p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in parameters)
        else {p.name for p in parameters[given:]}
    )


def _largest(values: Any) -> float:
    array = np.asarray(values)
    if array.dtype.kind not in "fiub":
        raise ProblemError(f"a flow's variables and their derivatives must be real, not {values!r:.60}")
    return float(np.abs(array, dtype=float).max(initial=0))
