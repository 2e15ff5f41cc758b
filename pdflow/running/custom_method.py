"""A primal-dual method defined outside the library, with its energy and its flow if it has them."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, Self

from flows.flow import Flow, keywords_of
from lyapunov import decay
from lyapunov.claimed import claimed_energy
from pdcore import inputs
from pdcore.errors import ProblemError
from pdcore.method import Iteration, Method
from pdcore.notation import Formulas, Oracles, Scheme, State, Stepper, Value
from pdcore.notation.kernels import Kernel
from pdcore.notation.scheme import Code, step_of
from pdcore.notation.stand_ins import plain, traceable
from pdcore.problem import BaseProblem, Point, Problem
from pdflow.running.solving import check_fit, check_problem
from pdflow.running.table import Row, flow_of, row_of

_MEASURED = decay.Measured(1e-10)


@dataclasses.dataclass(frozen=True, kw_only=True)
class CustomMethod(Scheme):
    """A method of your own, for `solve`, `compare`, `sweep`, `falsify` and `longest_step`.

    Each function gets the problem `p` (``p.f.prox(x, h)``, ``p.A @ x``, ``p.A.T @ y``, ``p.A.norm``, ``p.b``), the
    state `s` (``s.x``, ``s.y``, ``s.multiplier``, the count ``s.k``, the time ``s.t``), and `parameters` as keywords.
    ``p.objective`` is all of f(x) + g(Ax) as one function. On a `Problem.saddle`, your y is ``s.multiplier`` and your
    g is ``p.g.conjugate``.

    Parameters
    ----------
    update : callable
        ``update(p, s, h)`` is one iteration with step h. It sets the fields of `s`, and the flow's time advances by h.
        After a line search it may return the step that it took.
    step : float or callable
        h, as a number or as ``step(p, s)``, which is asked before each iteration. It is multiplied by `step_scale`.
    label : str
        The method's name in results and plots.
    setup : callable, optional
        ``setup(p, s)`` adds other fields to the state. It always runs in NumPy.
    energy : callable, optional
        ``energy(p, s, solution, h)`` is the Lyapunov energy, as a number or a tuple of terms. `solution` has x, y and
        multiplier.
    rate : float or callable
        The certificate checks E[k+1] ≤ rate · E[k]. A number, or ``rate(p, s, h)`` before the step.
    flow : callable, Flow or str, optional
        ``flow(p, s)`` gives the time derivatives, as a dictionary by field. Along it the energy is taken with h = 0.
        Or a whole `Flow`, or the name of a built-in one.
    parameters : dict
        Keywords for those of these functions that name them. `sweep` can vary them.
    step_scale : float
        A factor on the step.
    rtol : float
        If given, the certificate's allowance is this times the largest energy so far. By default the allowance follows
        the real round-off, and the error in `solution`.
    compiled : bool
        Trace the functions once, and run them as a fused ``@njit`` kernel. By default they run in NumPy.
    base : Method, optional
        Set by `of`: the built-in whose view of the problem, flow and certificate this method uses where it has none.

    Examples
    --------
    >>> import pdflow as pf
    >>> def update(p, s, h):
    ...     s.x = s.x - h * p.f.gradient(s.x)
    >>> descent = pf.CustomMethod(update=update, step=0.5, compiled=True)
    >>> problem = pf.Problem(pf.functions.SquaredL2().shift([1.0, 2.0]))
    >>> pf.solve(problem, descent).x.round(4).tolist()
    [1.0, 2.0]
    """

    update: Code
    step: float | Code = 1.0
    label: str = "custom"
    setup: Code | None = None
    energy: Code | None = None
    rate: float | Code = 1.0
    flow: Code | Flow | str | None = None
    parameters: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    step_scale: float = 1.0
    rtol: float = _MEASURED
    compiled: bool = False
    base: Scheme | None = None

    @classmethod
    def of(cls, method: str | Method) -> Self:
        """A built-in scheme as a CustomMethod, to step through in NumPy or to vary with `dataclasses.replace`.

        It is the paper's recurrence, without what the library does between steps, such as restarts.

        Returns
        -------
        CustomMethod
            Its `update`, `step` and `setup` are the functions that the built-in is compiled from.

        Examples
        --------
        >>> import dataclasses
        >>> import pdflow as pf
        >>> problem = pf.models.lad([[1.0], [1.0], [1.0]], [1.0, 2.0, 7.0])
        >>> bolder = dataclasses.replace(pf.CustomMethod.of("apd-semi-y"), step_scale=3.0)
        >>> pf.solve(problem, bolder, certify=True, max_iter=100).certificate.ok
        False
        """
        if isinstance(method, cls):
            return method
        row = row_of(method)
        update, step, setup, *_ = _written_in_notation(row.method).formulas()
        energy, rate = row.decay or (None, 1.0)
        own = {"update": update, "step": step, "setup": setup, "energy": energy, "rate": rate}
        return cls(**own, label=row.method.name, base=row.method)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        for name in ("update", "setup", "energy"):
            if not callable(getattr(self, name)) and (name == "update" or getattr(self, name) is not None):
                raise ProblemError(f"{name} must be a function, not {getattr(self, name)!r:.60}")
        if not (self.flow is None or callable(self.flow) or isinstance(self.flow, Flow | str)):
            raise ProblemError(f"flow must be a function, a Flow or the name of one, not {self.flow!r:.60}")
        if self.energy is not None and (names := keywords_of(self.energy, 3)) is not None and not names:
            raise ProblemError("a method's energy takes (p, s, solution, h); add the step h to a flow's energy")
        if not callable(self.step):
            inputs.number(self.step, "step")
        if not callable(self.rate):
            inputs.optional_numbers(self, ["rate"])
        inputs.number(self.step_scale, "step_scale")
        if not isinstance(self.parameters, Mapping):
            raise ProblemError(f"parameters must be a dictionary of keywords, not {self.parameters!r:.60}")
        inputs.number(self.rtol, "rtol", 0, 1, "[)")
        inputs.choice(self.compiled, "compiled", (False, True))

    @property
    def name(self) -> str:
        return self.label

    @property
    def row(self) -> Row:
        """Its row of the table, which it brings along."""
        base = row_of(self.base) if self.base else Row(self, None, None, "", "")
        energy = functools.partial(claimed_energy, self._code(self.energy), self.rtol) if self.energy else None
        decay = (self._code(self.energy), self._code(self.rate)) if self.energy else None
        return Row(self, energy or base.energy, self._own_flow() or base.flow, "", "", decay=decay)

    def flow_options(self, problem: Any) -> dict[str, Any]:
        found = self.base.flow_options(problem) if self.base else {}
        if "h" in found:
            found["h"] = self.step_scale * (found["h"] if callable(self.step) else self.step)
        return found

    def with_step(self, step: float) -> Self:
        return dataclasses.replace(self, step=step, step_scale=1.0)

    def with_options(self, **options: Any) -> Self:
        own = {name: options.pop(name) for name in self.parameters if name in options}
        options["parameters"] = {**options.get("parameters", self.parameters), **own}
        return dataclasses.replace(self, **options)

    def option_names(self) -> list[str]:
        return [*super().option_names(), *self.parameters]

    def formulas(self) -> Formulas:
        update, step, rate, setup = map(self._code, (self.update, self.step, self.rate, self.setup))
        base = self.base.formulas() if self.base else Formulas(update)

        def scaled_step(p: Oracles, s: State) -> Value:
            return self.step_scale * step_of(Formulas(update, step), p, s)

        def begin(p: Oracles, s: State) -> None:
            s._rate = 1.0 if callable(rate) else rate
            s.t = flow_of(self.flow).t0 if isinstance(self.flow, Flow | str) else s.t
            s.h = getattr(s, "h", 0.0 if callable(h) else h)
            if setup is not None:
                setup(p, s)

        def rated_update(p: Oracles, s: State, h: Value) -> Any:
            s._rate = rate(p, s, h)
            return update(p, s, h)

        h = scaled_step if callable(step) else self.step_scale * float(step)
        return base._replace(update=rated_update if callable(rate) else update, step=h, setup=begin)

    def start(self, problem: Problem, point: Point, tol: float) -> Iteration:
        stepper = Stepper(self.formulas(), problem, point, self.compiled, doubted=self.compiled)
        iteration = stepper.iteration()
        shown = ["" if name == "step" else name for name in iteration.scalars.names]
        shown[stepper.memory.slots["_step"]] = "step"
        iteration.scalars.names = tuple(shown)
        if self.base is not None:
            iteration.state = {**self.base.facts(), **iteration.state, "own_step": True}
        return iteration

    def _code(self, code: Any) -> Any:
        """One of the user's functions, with the parameters that it names. A number stays as it is."""
        if not callable(code):
            return code
        named = keywords_of(code, 2) if self.parameters else ()
        given = {name: value for name, value in self.parameters.items() if named is None or name in named}
        code = traceable(code) if self.compiled else plain(code)
        return functools.partial(code, **given) if given else code

    def _own_flow(self) -> Flow | str | None:
        if not callable(self.flow):
            return self.flow
        rtol = None if isinstance(self.rtol, decay.Measured) else self.rtol
        more: Any = {"parameters": self.parameters, "label": self.label, "compiled": self.compiled, "rtol": rtol}
        return _FlowOfMethod(self.flow, self.setup, self.energy, base=self.base, **more)


def _written_in_notation(method: Method) -> Scheme:
    if not isinstance(method, Scheme):
        folder = type(method).__module__.rpartition(".")[0].replace(".", "/")
        raise ProblemError(
            f"{method.name} is a hand-written kernel, and not a recurrence in the notation; see {folder}"
        )
    return method


def kernel_source(method: str | Method, problem: BaseProblem) -> str:
    """The Numba source of a method's step on problems of this form.

    Returns
    -------
    str
        The text that is compiled. For a CustomMethod that is not compiled, the text that would be.

    Examples
    --------
    >>> import pdflow as pf
    >>> problem = pf.models.lad([[1.0], [1.0], [1.0]], [1.0, 2.0, 7.0], l1=0.1)
    >>> "call(prox_f" in pf.kernel_source("apd-semi-y", problem)
    True
    """
    check_problem(problem)
    if isinstance(method, str) and method == "auto":
        raise ProblemError('"auto" picks among hand-written kernels, which are in pdflow/engines; name a scheme')
    scheme = _written_in_notation(row_of(method).method)
    scheme = dataclasses.replace(scheme, compiled=True) if isinstance(scheme, CustomMethod) else scheme
    check_fit(problem, scheme, scheme.name)
    return Kernel(scheme.start(problem, problem.point(), 0.0).state["stepper"].graph()).source


@dataclasses.dataclass(frozen=True, kw_only=True)
class _FlowOfMethod(Flow):
    """The flow of a CustomMethod, with that method's setup and its energy for h = 0."""

    base: Scheme | None

    def ask(self, code: Any, *arguments: Any) -> Any:
        return super().ask(code, *arguments, *[0.0] * (code is self.energy))

    def view(self, problem: Any) -> Any:
        return self.base.formulas().view(problem) if self.base else super().view(problem)
