"""What `compare` returns: a `Study` of one method, or `Studies` of several."""

import dataclasses
import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pdcore import inputs
from pdcore.arrays import Array, Vector
from pdcore.errors import ProblemError
from pdcore.problem import BaseProblem
from pdflow.files.atomic import replacing
from pdflow.running.paths import Path
from pdflow.running.results import Result
from pdflow.studies.distance import BLEW_UP, shared_fields

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Drawable:
    def _each(self) -> Sequence["Study"]:
        raise NotImplementedError

    def plot(self, ax: "Axes | None" = None, *, what: str | None = None, run: int = 0, **style: Any) -> "Axes":
        """Draw the errors, or the iterates over their flow.

        Parameters
        ----------
        ax : matplotlib axes, optional
            By default new ones.
        what : str, optional
            "order", the errors against the steps; "error", the distance from the flow against time; "iterates", x
            against time; any other field that the flow and the schemes share, such as "v"; or "phase", two
            coordinates against each other.
            By default "order", or "iterates" for a method's own steps.
        run : int
            Which step's iterates are drawn, as a position in `steps`.
        **style
            `coordinates`, such as ``["x[0]", "v[0]"]``, in place of those that move most. The rest goes to the lines.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import pdflow as pf
        >>> problem = pf.Problem(pf.functions.SquaredL2().shift([1.0, 2.0]), A=[[1.0, 1.0]], b=1.0)
        >>> pf.compare(problem, "apd-explicit", t_end=3.0, steps="own").plot(what="phase").get_xlabel()
        'x[0]'
        """
        from pdflow.display import plots

        studies = self._each()
        what = ("iterates" if studies[0].own_steps else "order") if what is None else what
        inputs.choice(what, "what", ["order", "error", *self._views(run)])
        if what in ("order", "error"):
            return (plots.order if what == "order" else plots.distances)(studies, ax, style)
        return plots.iterates(studies, ax, what, run, style).ax

    def animate(
        self,
        path: str | os.PathLike[str],
        *,
        what: str | None = None,
        over: str = "time",
        run: int = 0,
        frames: int = 50,
        **style: Any,
    ) -> None:
        """Write the iterates and their flow in motion: a ``.gif``, or a ``.html`` page with a slider.

        Parameters
        ----------
        path : str or path
            The file, which is replaced whole or not at all. The page needs no other file and no network.
        what : str, optional
            "phase", "iterates" or a field of the state, as for `plot`. By default "phase" if x has two entries.
        over : {"time", "step"}
            What moves: the time along one run, in so many `frames`, or the step from run to run.
        run, **style
            As for `plot`.

        Examples
        --------
        >>> import tempfile, pdflow as pf
        >>> problem = pf.Problem(pf.functions.SquaredL2().shift([1.0, 2.0]), A=[[1.0, 1.0]], b=1.0)
        >>> study = pf.compare(problem, "apd-explicit", t_end=3.0, steps="own")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study.animate(f"{folder}/steps.html", frames=3)
        """
        from pdflow.display import animation

        kind = os.path.splitext(path)[1].lower() if isinstance(path, str | os.PathLike) else None
        if kind not in (".gif", ".html"):
            raise ProblemError(f"animate writes a file whose name ends in .gif or .html, not {path!r:.60}")
        studies = self._each()
        what = ("phase" if studies[0].path.x[0].size == 2 else "iterates") if what is None else what
        inputs.choice(what, "what", self._views(run))
        inputs.choice(over, "over", ("time", "step"))
        contents = animation.render(studies, kind, what, over, run, inputs.count(frames, "frames", 2), style)
        with replacing(path) as file:
            file.write(contents)

    def _views(self, run: int) -> list[str]:
        """What can be drawn of the iterates."""
        studies = self._each()
        inputs.choice(run, "run", range(-studies[0].steps.size, studies[0].steps.size))
        fields = [shared_fields(study.results[run], study.paths[run]) for study in studies]
        return ["iterates", "phase", *(name for name in fields[0] if all(name in each for each in fields))]


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Study(_Drawable):
    """One method beside its flow. From `steps` to `flags`, each attribute has one entry for each run.

    Attributes
    ----------
    steps : array
        The constant step. With `own_steps` it is the mean one, and ``np.diff(times[0])`` shows how they went.
    errors : array
        The largest distance of the `variables` from the flow. It is infinite for a run that blew up.
    results, paths : sequences
        The recorded run, and the flow's solution. The paths are one object unless the flow depends on the step.
    times, distances : sequences of arrays
        The flow's time at each recorded iterate, and the distance there.
    flags : sequence of str
        Empty for a sound run, or else why the run is left out of `order`.
    """

    method: str
    steps: Vector
    errors: Vector
    results: Sequence[Result]
    paths: Sequence[Path]
    times: Sequence[Vector]
    distances: Sequence[Vector]
    flags: Sequence[str]
    variables: Sequence[str]
    own_steps: bool
    problem: BaseProblem  # as it was given, without the flow's smoothing

    @property
    def path(self) -> Path:
        """The flow, for the last step if it depends on the step."""
        return self.paths[-1]

    @property
    def blew_up(self) -> Any:
        """For each run, whether it did."""
        return np.array([flag == BLEW_UP for flag in self.flags])

    @property
    def order(self) -> float:
        """The slope of log error against log step. NaN without two different steps whose runs have no flag."""
        usable = np.array([not flag for flag in self.flags])
        if np.unique(self.steps[usable]).size < 2:
            return math.nan
        return float(np.polyfit(np.log(self.steps[usable]), np.log(self.errors[usable]), 1)[0])

    def _each(self) -> Sequence["Study"]:
        return [self]

    def _summary(self) -> str:
        pairs = zip(self.errors, self.flags, strict=True)
        errors = ", ".join(flag if flag == BLEW_UP else f"{e:.2e}" + f" ({flag})" * bool(flag) for e, flag in pairs)
        head = f"{self.method} against the flow" + f" {self.path.flow}" * (self.path.flow != "flow")
        if self.own_steps:
            return f"{head}, {self.results[0].iterations} steps of its own; error {errors}"
        return f"{head}, {'no order' if math.isnan(self.order) else f'order {self.order:.2f}'}; errors {errors}"

    def __repr__(self) -> str:
        return f"<Study: {self._summary()}>"


class Studies(_Drawable, Sequence[Study]):
    """A `Study` for each method, by position or by name. `plot` and `animate` show them together."""

    def __init__(self, studies: Sequence[Study]) -> None:
        self._studies = list(studies)

    def __len__(self) -> int:
        return len(self._studies)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            names = [study.method for study in self]
            inputs.choice(index, "the method", names)
            index = names.index(index)
        return Studies(self._studies[index]) if isinstance(index, slice) else self._studies[index]

    @property
    def order(self) -> Vector:
        """One for each method."""
        return np.array([study.order for study in self])

    @property
    def errors(self) -> Array:
        """A row for each method, and a column for each step."""
        return np.array([study.errors for study in self])

    def _each(self) -> Sequence[Study]:
        return self._studies

    def __repr__(self) -> str:
        return "<Studies:" + "".join(f"\n  {study._summary()}" for study in self) + ">"
