"""`Traced`: what a formula gets in place of a number or a vector. It acts as NumPy's would, and records each act."""

import functools
import numbers
import operator
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from pdcore.notation import kinds
from pdcore.notation.dimensions import dimension, shown
from pdcore.notation.graph import Node, ancestors, current, refuse, users_line
from pdcore.notation.kinds import Kind

# Each ufunc that can be traced, with its source in compiled code.
# fmt: off
ENTRYWISE = {
    "add": "{} + {}", "subtract": "{} - {}", "multiply": "{} * {}", "divide": "{} / {}", "negative": "-{}",
    "power": "{} ** {}", "remainder": "{} % {}", "floor_divide": "{} // {}", "absolute": "abs({})",
    "less": "{} < {}", "less_equal": "{} <= {}", "greater": "{} > {}", "greater_equal": "{} >= {}",
    "equal": "{} == {}", "not_equal": "{} != {}", "logical_not": "{} == 0",
    "logical_and": "({} != 0) & ({} != 0)", "logical_or": "({} != 0) | ({} != 0)",
    "minimum": "smaller({}, {})", "maximum": "larger({}, {})", "where": "choose({}, {}, {})",
} | {name: f"np.{name}({{}})" for name in (
    "sqrt", "cbrt", "exp", "expm1", "log", "log1p", "log2", "log10", "sin", "cos", "tan", "arcsin", "arccos", "arctan",
    "sinh", "cosh", "tanh", "sign", "floor", "ceil", "isfinite", "isnan", "isinf",
)} | {name: f"np.{name}({{}}, {{}})" for name in ("hypot", "arctan2", "logaddexp", "copysign")}
# fmt: on
TRUTHS = {op for op in ENTRYWISE if op.startswith(("less", "greater", "logical", "is")) or op.endswith("equal")}
_BITWISE = {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "invert": "logical_not"}
_CHOICE = "choose with np.where(condition, a, b), np.minimum or np.maximum; for a line search use pf.backtrack"


Value = Any  # a number or a flat vector, of NumPy's or traced


def square(v: Value) -> Value:
    """‖v‖²"""
    return v @ v


def norm(v: Value) -> Value:
    """‖v‖"""
    return np.sqrt(v @ v)


def node_of(value: Any) -> Node:
    return value.node if isinstance(value, Traced) else current().constant(value)


def in_floats(root: Node, field: Callable[[Any, str], float]) -> Any:
    """A number that is made of numbers, as a run computes it. ``field(memory, name)`` gives those of the state."""
    values: dict[Node, Any] = {}
    for node in ancestors([root]):
        args = [values[arg] for arg in node.args]
        if node.op in ("number", "field"):
            values[node] = np.float64(node.data if node.op == "number" else field(*node.data))
        elif node.op in ("rule", "item"):
            values[node] = node.data(*args) if node.op == "rule" else args[0][node.data]
        else:
            with np.errstate(all="ignore"):
                values[node] = np.float64(getattr(np, node.op)(*args))
    return values[root]


def kind_of(value: Value) -> Kind:
    return value.kind if isinstance(value, Traced) else kinds.kind_of_constant(value)


def _maker(value: Value) -> str:
    return value.maker if isinstance(value, Traced) else "python" if type(value) in (bool, int, float) else "numpy"


def apply(op: str, *values: Any, ufunc: bool = False) -> "Traced":
    """An operator, or with `ufunc` a function of NumPy's."""
    if op.startswith("greater"):
        return apply(op.replace("greater", "less"), *values[::-1], ufunc=ufunc)
    nodes, given = [node_of(value) for value in values], [kind_of(value) for value in values]
    makers = {_maker(value) for value in values}
    maker = "numpy" if ufunc or "numpy" in makers else "python" if makers == {"python"} else ""
    if op in _BITWISE:
        kinds.check_bitwise(op := _BITWISE[op], given, maker == "numpy")
    elif maker == "python":  # whose arithmetic takes True for 1
        given = [Kind.WHOLE if kind is Kind.TRUTH else kind for kind in given]
    elif op == "add" and maker == "numpy" and all(kind is Kind.TRUTH for kind in given):
        op = "logical_or"  # as NumPy adds two masks
    kind = Kind.TRUTH if op in TRUTHS else kinds.of_operation(op, given[op == "where" :], nodes)
    node = current().entrywise(op, *nodes)
    return Traced(node, kind | Kind.BOXED if op == "where" and node.size is None else kind, maker)


def _operators(op: str) -> tuple[Callable[..., Any], ...]:
    def checked(self: "Traced", other: Any) -> Any:
        if isinstance(other, list | tuple) and self.node.size is None:
            refuse("arithmetic on a list and a number is not entrywise in Python", "make the list an array")
        return other

    def forward(self: "Traced", other: Any) -> Any:
        return apply(op, self, checked(self, other)) if isinstance(other, _OPERANDS) else NotImplemented

    def in_place(self: "Traced", other: Any) -> Any:
        result = apply(op, self, checked(self, other))
        if self.node.size is not None:
            return self.become(result)
        if Kind.BOXED in self.kind:
            kinds.check_store(self.kind, result.kind)
            self.changed_at, result.kind = users_line(), result.kind | Kind.BOXED
            self.node = current().new("spoiled", data=self.changed_at)
        return result

    return forward, lambda self, other: apply(op, checked(self, other), self), in_place


class Traced:
    """A number or a flat vector. Like an array, a vector can be changed in place, and all its names then see that."""

    __slots__ = ("changed_at", "kind", "maker", "node")

    def __init__(self, node: Node, kind: Kind = Kind.FLOAT, maker: str = "") -> None:
        """`maker` says whose type a run would have here: "python", "numpy", or "" if that is not known."""
        self.node, self.kind, self.changed_at = node, kind, ""
        self.maker = "numpy" if node.size is not None or node.op in ("sum", "max", "call") else maker

    __add__, __radd__, __iadd__ = _operators("add")
    __sub__, __rsub__, __isub__ = _operators("subtract")
    __mul__, __rmul__, __imul__ = _operators("multiply")
    __truediv__, __rtruediv__, __itruediv__ = _operators("divide")
    __floordiv__, __rfloordiv__, __ifloordiv__ = _operators("floor_divide")
    __mod__, __rmod__, __imod__ = _operators("remainder")
    __pow__, __rpow__, __ipow__ = _operators("power")
    __and__, __rand__, __iand__ = _operators("bitwise_and")
    __or__, __ror__, __ior__ = _operators("bitwise_or")
    __lt__, __gt__, _ = _operators("less")
    __le__, __ge__, _ = _operators("less_equal")
    __eq__, __ne__ = _operators("equal")[0], _operators("not_equal")[0]

    def __neg__(self) -> "Traced":
        return apply("negative", self)

    def __abs__(self) -> "Traced":
        return apply("absolute", self)

    def __invert__(self) -> "Traced":
        return apply("invert", self)

    def copy(self, *memo: Any) -> "Traced":
        return Traced(self.node, self.kind, self.maker)

    __pos__ = __copy__ = __deepcopy__ = copy

    def __matmul__(self, other: Any) -> Any:
        return _product(self, other)

    dot = __matmul__

    def __rmatmul__(self, other: Any) -> Any:
        return _product(other, self)

    def sum(self, axis: int | None = None) -> "Traced":
        kind = Kind.FLOAT if self.kind is Kind.FLOAT else self.kind & (Kind.FLOAT | Kind.LARGE) | Kind.WHOLE
        return Traced(self._reduced("sum", axis), kind)

    def max(self, axis: int | None = None, *, initial: Any = None) -> "Traced":
        largest = Traced(self._reduced("max", axis), self.kind & ~Kind.BOXED)
        return largest if initial is None else apply("maximum", largest if self.size else initial, initial)

    def min(self, axis: int | None = None, *, initial: Any = None) -> "Traced":
        least = Traced((-(-Traced(self.node)).max(axis)).node, self.kind & ~Kind.BOXED)
        return least if initial is None else apply("minimum", least if self.size else initial, initial)

    def _reduced(self, op: str, axis: int | None) -> Node:
        if not (axis is None or (type(axis) is int and axis in (0, -1))):
            refuse(f"a flat vector has no axis {axis!r}", "leave the axis out")
        return current().reduce(op, self.node)

    def mean(self) -> "Traced":
        return self.sum() / float(dimension(self.size))

    def clip(self, lower: Any = None, upper: Any = None) -> "Traced":
        raised = self.copy() if lower is None else apply("maximum", self, lower)
        return raised if upper is None else apply("minimum", raised, upper)

    def ravel(self) -> "Traced":
        return self

    T = property(ravel)

    @property
    def shape(self) -> tuple[int, ...]:
        return () if self.node.size is None else (shown(self.node.size),)

    @property
    def ndim(self) -> int:
        return int(self.node.size is not None)

    @property
    def dtype(self) -> np.dtype[np.float64]:
        if not kinds.is_surely(self.kind, Kind.FLOAT):
            refuse("it asks for the type of a value that need not be a float", "multiply it by 1.0 first")
        return np.dtype(np.float64)

    @property
    def size(self) -> int:
        return 1 if self.node.size is None else shown(self.node.size)

    def __len__(self) -> int:
        if self.node.size is None:
            raise TypeError("a number has no length")
        return operator.index(shown(self.node.size))

    def become(self, value: Any) -> "Traced":
        """Change in place."""
        if self.node.size is None:
            refuse("it writes into a number as into an array", "assign to the name")
        kinds.check_store(self.kind, kind_of(value))
        node = node_of(value)
        self.node = node if node.size == self.size else current().entrywise("add", current().zero(self.size), node)
        self.changed_at = self.changed_at or users_line()
        return self

    def __getitem__(self, index: Any) -> "Traced":
        if index is not Ellipsis and not (isinstance(index, slice) and index == slice(None)):
            refuse("a traced vector cannot be indexed", "use whole vectors, with a mask or an operator for a part")
        return self

    def __setitem__(self, index: Any, value: Any) -> None:
        self[index].become(value)

    def __bool__(self) -> bool:
        return bool(self._settle("an `if` asks about a number that changes during the run", _CHOICE))

    def __float__(self) -> float:
        cause = "float(), or a function from `math`, needs a number that changes during the run"
        return float(self._settle(cause, "use NumPy's function of that name, such as np.sqrt, and leave out float()"))

    def __index__(self) -> int:
        return int(self._settle("a count or an index changes during the run", "use a fixed one"))

    def _settle(self, cause: str, remedy: str) -> Any:
        """The value of a number that depends only on fields. That none of them changes is checked at the end."""
        graph = current()
        graph.looks.append(self.node)
        for node in ancestors([self.node]):
            if node.size is not None or node.op not in ("number", "field", *ENTRYWISE):
                refuse(cause, remedy)
            if node.op == "field":
                graph.settled.setdefault(node.data, "\0".join((cause, remedy, users_line())))
        return in_floats(self.node, lambda memory, name: memory.read(name))

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        refuse("a traced value cannot become an array", "keep to arithmetic, inner products and the problem's oracles")

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        refuse(f"a traced value has no .{name}", "write it with arithmetic on flat vectors")

    def __array_ufunc__(self, ufunc: Any, method: str, *values: Any, out: Any = None, **options: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__" or options or name not in (*ENTRYWISE, *_BITWISE, *_FUNCTIONS):
            _unknown(name)
        result = _FUNCTIONS[name](*values) if name in _FUNCTIONS else apply(name, *values, ufunc=True)
        if out is not None and not isinstance(out[0], Traced):
            refuse("it changes, in place, an array that is no field of the state", "write a = a + b for a += b")
        return result if out is None else out[0].become(result)

    def __array_function__(self, function: Any, types: Any, values: Any, options: Any) -> Any:
        try:
            return _FUNCTIONS[function.__name__](*values, **options)
        except (KeyError, TypeError):
            _unknown(function.__name__)

    def __format__(self, _: str) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return "<a traced number>" if self.node.size is None else f"<a traced vector of {self.size}>"


_OPERANDS = (Traced, float, int, np.ndarray, np.generic, list, tuple, numbers.Real)


def _unknown(name: str) -> NoReturn:
    refuse(f"np.{name} cannot be traced in this form", "write it with arithmetic, or put it in a Custom function")


def _product(a: Any, b: Any) -> Any:
    from pdcore.notation.products import as_linear, is_matrix

    if is_matrix(a):
        return as_linear(a) @ b
    if is_matrix(b):
        return as_linear(b).T @ a
    if np.size(a) != np.size(b):
        refuse(f"an inner product of vectors of the sizes {np.size(a)} and {np.size(b)}", "check which one is meant")
    product = apply("multiply", a, b)
    if Kind.TRUTH in product.kind:
        refuse("the inner product of two masks is a truth value, and no count", "write (a & b).sum()")
    return product.sum()


def _norm(x: Traced, ord: Any = 2) -> Traced:
    return {None: lambda: np.sqrt(x @ x), 2: lambda: np.sqrt(x @ x), 1: abs(x).sum, np.inf: abs(x).max}[ord]()


def _reciprocal(x: Traced) -> Traced:
    kinds.check_store(x.kind, Kind.FLOAT)
    return 1 / x


def _filled(x: Traced, value: Any) -> Any:
    kinds.check_store(x.kind, x.kind if isinstance(value, int) and value in (0, 1) else kind_of(value))
    zero = Traced(current().constant(0) if x.node.size is None else current().zero(x.size))
    return Traced((zero + value).node, x.kind & ~Kind.BOXED)


# fmt: off
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "matmul": _product, "dot": _product, "vdot": _product, "inner": _product, "norm": _norm,
    "sum": Traced.sum, "mean": Traced.mean, "max": Traced.max, "amax": Traced.max, "min": Traced.min,
    "amin": Traced.min, "copy": Traced.copy, "positive": Traced.copy, "ravel": Traced.ravel,
    "where": lambda condition, a, b: apply("where", condition, a, b, ufunc=True),
    "clip": lambda x, lower, upper: Traced(node_of(x)).clip(lower, upper),
    "square": lambda x: x ** 2, "reciprocal": _reciprocal, "fabs": lambda x: abs(x / 1),
    "any": lambda x: (x != 0).sum() > 0, "all": lambda x: (x == 0).sum() == 0,
    "zeros_like": functools.partial(_filled, value=0), "ones_like": functools.partial(_filled, value=1),
    "full_like": _filled, **{name: operator.attrgetter(name) for name in ("size", "shape", "ndim")},
}
# fmt: on
