"""What type a traced value has in NumPy. A kernel holds floats alone, so it refuses what other types do differently.

A value has a set of kinds, since a field may start as an integer and become a float.
"""

import enum
import itertools
from collections.abc import Sequence

import numpy as np

from pdcore.notation.graph import Node, ancestors, refuse


class Kind(enum.Flag):
    """In the order in which arithmetic promotes them."""

    TRUTH = enum.auto()
    NARROW = enum.auto()  # an unsigned or short integer, which wraps round
    WHOLE = enum.auto()
    LARGE = enum.auto()  # a product of integers, which may have more digits than a float
    FLOAT = enum.auto()
    BOXED = enum.auto()  # beside another kind: an array of no axes, which `+=` changes for all its names


_KEEP_TRUTH = ("add", "multiply", "minimum", "maximum", "absolute", "where")
_KEEP_WHOLE = (*_KEEP_TRUTH, "subtract", "negative", "power", "remainder", "floor_divide", "sign", "floor", "ceil")
_TO_FLOAT = "multiply it by 1.0 first"


def kind_of_constant(value: object) -> Kind:
    dtype = np.dtype(int) if type(value) is int else np.asarray(value).dtype
    kind = {"b": Kind.TRUTH, "u": Kind.NARROW, "i": Kind.WHOLE}.get(dtype.kind, Kind.FLOAT)
    kind = Kind.NARROW if kind is Kind.WHOLE and dtype.itemsize < 4 else kind
    return kind | Kind.BOXED if isinstance(value, np.ndarray) and not value.ndim else kind


def examples(kinds: Kind, ndim: int) -> list[object]:
    """A value of each type that it may have."""
    types = {Kind.TRUTH: bool, Kind.NARROW: np.uint8, Kind.WHOLE: int, Kind.LARGE: int, Kind.FLOAT: float}
    plain = [make(1) for kind, make in types.items() if kind in kinds]
    boxed = [np.array(1.0)] * (Kind.BOXED in kinds)
    return [np.ones(1)] if ndim else [*plain, *(np.array(value)[()] for value in plain), *boxed]


def is_surely(kinds: Kind, kind: Kind) -> bool:
    return kinds & ~Kind.BOXED == kind


def of_operation(op: str, kinds: Sequence[Kind], args: Sequence[Node]) -> Kind:
    """The kinds of the result of a ufunc that is no comparison."""
    if op == "divide" or Kind.FLOAT in kinds:
        return Kind.FLOAT
    options = [[one for one in Kind if one in kind & ~Kind.BOXED] for kind in kinds]
    result = Kind(0)
    for choice in itertools.product(*options):
        kind = max(choice, key=lambda one: one.value)
        if kind is Kind.TRUTH and op not in _KEEP_TRUTH[1:]:
            refuse(f"np.{op} of truth values alone is not that of the numbers 0 and 1", _TO_FLOAT)
        if Kind.NARROW in choice and kind is not Kind.FLOAT and op not in ("where", "minimum", "maximum", "remainder"):
            refuse("arithmetic on short or unsigned integers may wrap round", _TO_FLOAT)
        if op in ("remainder", "floor_divide") and choice[0] is Kind.LARGE and not _is_modest(args):
            refuse("it divides a product of integers, whose last digits a float may not hold", "keep to sums")
        kind = Kind.WHOLE if op == "remainder" and kind is Kind.LARGE and choice[1] is not Kind.LARGE else kind
        grows = kind is Kind.WHOLE and op in ("multiply", "power")
        result |= Kind.FLOAT if op not in _KEEP_WHOLE else Kind.LARGE if grows else kind
    return result | Kind.FLOAT if op == "power" else result


def _is_modest(args: Sequence[Node]) -> bool:
    """Whether they are polynomials of low degree in counts, with small coefficients."""
    nodes = ancestors(args)
    return sum(n.op == "multiply" for n in nodes) <= 2 and all(
        n.op in ("add", "subtract", "multiply", "negative", "floor_divide", "remainder")
        or (n.op == "field" and n.data[0].habits.kinds.get(n.data[1]) is Kind.WHOLE)
        or (n.op == "number" and abs(n.data) < 1000)
        for n in nodes
    )


def check_bitwise(op: str, kinds: Sequence[Kind], numpys: bool) -> None:
    """`&`, `|` and `~` are logical on truth values only, and `~` not even on Python's own."""
    if not all(is_surely(kind, Kind.TRUTH) for kind in kinds):
        refuse("&, | and ~ act on the bits of what is not a truth value", "write k % 2 for k & 1, or compare first")
    if op == "logical_not" and not numpys:
        refuse("~ turns Python's True into -2, and NumPy's into False", "use np.logical_not")


def check_store(target: Kind, value: Kind) -> None:
    """An array keeps its type when it is changed in place."""
    whole = Kind.WHOLE | Kind.LARGE
    if not (is_surely(target, Kind.FLOAT) or target == value == Kind.TRUTH or (target | value) in whole):
        refuse("it writes into an array of integers or truth values, which rounds", "make that an array of floats")
