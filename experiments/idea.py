"""The pictures of the README and the tutorial. This runs the tutorial's own program, so they cannot drift from it."""

import re
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

import pdflow as pf
from experiments.lab import Lab
from pdflow.display.trajectories import marks

_TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial-flow.md"
_T_END, _STEP = 5.0, 0.05


def _save(lab: Lab, name: str, figure: Figure) -> None:
    """With a palette, which keeps the file small."""
    path = lab.folder / f"{name}.png"
    figure.savefig(path, dpi=110)
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)
    print(f"wrote {path}")


def run(lab: Lab) -> None:
    names: dict[str, Any] = {}
    exec(re.findall(r"```python\n(.*?)```", _TUTORIAL.read_text(encoding="utf-8"), re.S)[0], names)
    _save(lab, "tutorial-flow", plt.gcf())
    plt.close()
    bowl, x0, schemes, longest = (names[name] for name in ("problem", "x0", "schemes", "longest"))

    figure = Figure(figsize=(11, 4.2), layout="constrained")
    plane, energy = figure.subplots(1, 2, width_ratios=(1.3, 1))
    pf.compare(bowl, schemes, _T_END, "own", x0=x0).plot(plane, what="phase")
    plane.set(title="One flow, and three schemes derived from it", xlabel="$x_1$", ylabel="$x_2$")

    path = pf.integrate(bowl, names["flow"], _T_END, x0=x0)
    energy.semilogy(path.t, path.energy, color="black", linewidth=1.3, label="flow", zorder=3)
    for i, scheme in enumerate(schemes):
        run = pf.solve(bowl, scheme, x0=x0, tol=0, max_iter=round(_T_END / _STEP), certify=True)
        certificate: Any = run.certificate
        verdict = "certified" if certificate.ok else f"fails at iteration {certificate.first_violation.step}"
        look = marks(i) | {"markersize": 4.5, "linewidth": 0.7, "label": f"{scheme.rule}: {verdict}"}
        energy.plot(_STEP * certificate.iteration, certificate.energy, **look)
    energy.set(title="Does the energy fall at every step?", xlabel="t", ylabel="energy")
    energy.legend(fontsize="small")
    _save(lab, "idea", figure)
    lab.table("longest-steps", ["rule", "longest step"], list(longest.items()))
