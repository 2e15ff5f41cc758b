"""A theorem in words: all that it covers, and all that it assumes."""

from collections.abc import Mapping

from lyapunov.proofs.theorems import Prover, Theorem


def statement(prover: Prover, theorem: Theorem) -> str:
    model = prover.state(0).model
    differentiable = " (where they are differentiable)" * any(prover.flow and not p.L for p in model.parts.values())
    splits = " or in ".join(prover.recording.told.splits)
    whole = f", with no smooth part in {splits}" if splits else ""
    if prover.problems.B and prover.recording.has_used("saddle"):  # it has no y if the problem is composite
        whole += f", {'stated' if prover.problems.B == '-I' else 'not stated'} by Problem.composite or Problem.saddle"
    head = f"for {prover.recording.subject.label} on every problem {prover.problems}{differentiable}{whole}"
    start = "any start" if theorem.warm else "any state"
    rates = [float(prover.state(k).number("rate")) for k in range(len(theorem.decreases))]
    sentences = [
        f"{head}: {_decrease(prover, rates)}",
        f"This holds from {start} at which E is finite",
    ]
    if theorem.bounded:
        sentences.append(f"And E ≥ c·({' + '.join(theorem.bounded)}) for some c > 0")
    else:
        sentences.append("And E ≥ 0; it is not zero, but was not shown to bound any error of the state")
    return ". ".join([*sentences, *_caveats(prover, theorem, rates)]) + "."


def _listed(numbers: Mapping[str, float | None]) -> str:
    return ", ".join(f"{name} = {v if v is None else format(float(v), '.15g')}" for name, v in numbers.items())


def _decrease(prover: Prover, values: list[float]) -> str:
    first, count = prover.state(0), len(values)
    changing, rates = first.changing(), [f"{rate:.15g}" for rate in values]
    numbers = {name: first.scalars[name] for name in sorted({*changing, *prover.at}) if name[0] != "_" and name != "h"}
    numbers |= {"s.h": first.scalars["h"]} if "h" in first.step.needed() else {}
    numbers |= {} if prover.flow else {"h": first.number("h")}
    if numbers.get("s.h") == numbers.get("h"):
        numbers.pop("s.h", None)
    given = _listed(numbers)
    if prover.flow and changing:
        return f"E′ ≤ −{rates[0]}·E at the moment when {given}, and for these numbers only"
    if prover.flow:
        return f"E′ ≤ −{rates[0]}·E at all times" + f", with {given}" * bool(given)
    if not changing:
        return f"E[k+1] ≤ {rates[0]}·E[k] at every step, with {given}"
    if count == 1:
        rest = "these numbers change, and no other step is covered"
        return f"E[k+1] ≤ {rates[0]}·E[k] at the one step that has {given}; {rest}"
    listed = f"the rate {rates[0]}" if len(set(rates)) == 1 else f"the rates {', '.join(rates)}"
    return f"E[k+1] ≤ rate·E[k] at each of the {count} steps from {given} on, with {listed}; no later step is covered"


def _caveats(prover: Prover, theorem: Theorem, rates: list[float]) -> list[str]:
    first, found = prover.state(0), []
    if min(rates) < 0 if prover.flow else max(rates) > 1:
        found.append(
            f"{'A negative decay' if prover.flow else 'A rate above 1'} lets E grow, so this shows no decrease"
        )
    for name in first.step.reads("energy"):
        if name in first.recording.start and name not in first.step.writes and f"{name}'" not in first.step.results:
            found.append(f"The energy reads s.{name}, which is never changed")
    for name in sorted(prover.recording.told.smooth):
        found.append(f"{name} must provide its gradient, or else none of it counts as its smooth part")
    if prover.flow and prover.recording.told.parts:
        found.append("It is for the parts as stated, and `integrate` moves a part that it smooths into the smooth one")
    if prover.at and not prover.flow:
        found.append(
            "The step that `at` names is taken as a run's first, with the other numbers and any start as setup leaves "
            "them, and with its own h in E[k]; a run that gets there later may differ in these"
        )
    if constants := dict(sorted(prover.recording.told.constants.items())):
        found.append(f"The code was told {_listed(constants)}: the class's constants, and not a member's own")
    if prover.recording.told.units:
        found.append("A default that a run takes from the size of the data, such as a penalty, was taken as for size 1")
    if prover.numbers.rounded:
        found.append("Numbers that floats cannot hold were taken to within round-off, a share of 1e-15")
    return found + [f"The proof is with {' and with '.join(theorem.nudges)}"] * bool(theorem.nudges)
