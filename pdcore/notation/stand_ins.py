"""A user's function, made fit for tracing: the names in it that cannot take traced values get stand-ins."""

import builtins
import functools
import math
import operator
import types
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from pdcore.notation.control import call_rule
from pdcore.notation.dimensions import Dimension, dimension
from pdcore.notation.graph import CURRENT, current, refuse, symbolic
from pdcore.notation.kinds import Kind, examples
from pdcore.notation.memory import TracedState, replaced
from pdcore.notation.origins import is_users
from pdcore.notation.unread import Unread
from pdcore.notation.values import Traced, apply

_UNSET = object()


def plain(function: Any) -> Any:
    """The Python function under an ``@njit``."""
    return function.py_func if is_jitted(function) else function


def traceable(function: Any) -> Any:
    """A user's function that gets stand-ins, while it is traced, for the names in it that cannot take traced values.

    Those are such as the built-in min and max, and whatever has ``@njit`` on it: that is traced through its Python
    source or, if it takes numbers only, called as it is. The user's own helpers are treated alike.
    """
    if not callable(function):
        return function
    function = plain(function)

    @functools.wraps(function, updated=("__dict__",) * isinstance(function, types.FunctionType))
    def call(*values: Any, **options: Any) -> Any:
        if CURRENT.get() is None:
            return function(*values, **options)
        copies = _Copies()
        try:
            return copies.of(function)(*values, **options)
        finally:
            copies.write_back()

    return call


class _Copies:
    """Functions with globals of their own, for one call. What they assign there is then passed on to the real ones."""

    def __init__(self) -> None:
        self._functions: dict[types.FunctionType, types.FunctionType] = {}
        self._spaces: dict[int, dict[str, object]] = {}
        self._given: dict[tuple[int, str], tuple[dict[str, object], object]] = {}  # the real globals, the first value

    def of(self, function: Any) -> Any:
        function = plain(function)
        if isinstance(function, functools.partial):
            return functools.partial(self.of(function.func), *function.args, **function.keywords)
        if isinstance(function, types.MethodType) and is_users(function.__func__):
            return types.MethodType(self.of(function.__func__), function.__self__)
        if is_users(type(function)) and isinstance(type(function).__call__, types.FunctionType):
            return types.MethodType(self.of(type(function).__call__), function)
        if not isinstance(function, types.FunctionType) or function.__globals__ is globals():
            return function
        return self._functions.get(function) or self._copy(function)

    def write_back(self) -> None:
        for (space, name), (real, first) in self._given.items():
            if self._spaces[space].get(name, _UNSET) is not first and name in self._spaces[space]:
                real[name] = self._spaces[space][name]

    def _copy(self, function: types.FunctionType) -> types.FunctionType:
        def stand_in(value: Any) -> Any:
            if is_jitted(value):
                return functools.partial(_call_jitted, value, self.of(value))
            own = isinstance(value, types.FunctionType) and (value.__globals__ is real or is_users(value))
            return self.of(value) if own else _LIBRARIES.get(id(value), value)

        real, old = function.__globals__, function.__closure__ or ()
        names = self._spaces.setdefault(id(real), real | {"__builtins__": vars(builtins) | _BUILTINS})
        cells = [types.CellType() if _holds_code(cell) else cell for cell in old]  # the others stay shared
        copy = types.FunctionType(function.__code__, names, None, function.__defaults__, tuple(cells))
        copy.__kwdefaults__, copy.__dict__, self._functions[function] = function.__kwdefaults__, vars(function), copy
        for name in names_in(function.__code__):
            if name in real and (id(real), name) not in self._given:
                names[name] = stand_in(real[name])
            self._given[id(real), name] = real, names.get(name, _UNSET)
        for cell, source in zip(cells, old, strict=True):
            if cell is not source:
                cell.cell_contents = stand_in(source.cell_contents)
        return copy


def contents(cell: types.CellType) -> object:
    """What a variable of a closure holds, or None if it has no value yet."""
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _holds_code(cell: types.CellType) -> bool:
    return isinstance(plain(contents(cell)), types.FunctionType) or id(contents(cell)) in _LIBRARIES


@functools.lru_cache(maxsize=4096)
def names_in(code: types.CodeType) -> frozenset[str]:
    """The global names and the attributes that this code mentions, in quotes too if it can look those up."""
    looks_up = not {"globals", "getattr", "vars", "__dict__"}.isdisjoint(code.co_names)
    quoted = [constant for constant in code.co_consts if looks_up and isinstance(constant, str)]
    inner = (names_in(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return frozenset(code.co_names).union(quoted, *inner)


def _extreme(builtin: Any, beats: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def extreme(*values: Any, **options: Any) -> Any:
        if len(values) == 1 and isinstance(values[0], Traced):
            return getattr(values[0], builtin.__name__)()
        items = list(values[0] if len(values) == 1 else values)
        traced = not options and any(isinstance(item, Traced) for item in items) and not any(map(np.ndim, items))
        if not traced:
            return builtin(items, **options)
        result = functools.reduce(lambda a, b: apply("where", beats(b, a), b, a), items)  # a NaN never wins
        return Traced(result.node, result.kind & ~Kind.BOXED)  # one of the items, of Python's type or NumPy's

    return extreme


def _asks_type(function: Callable[..., bool]) -> Callable[..., bool]:
    def guarded(value: object, *more: object) -> bool:
        samples = examples(value.kind, value.ndim) if isinstance(value, Traced) else [value]
        answers = {function(1 if isinstance(sample, Dimension) else sample, *more) for sample in samples}
        if len(answers) > 1 or isinstance(value, Unread):
            refuse(f"{function.__name__} asks for a type that may change as it runs", "leave the test out")
        return answers.pop()

    return guarded


def _length(value: Any) -> object:
    if isinstance(value, Unread):
        return value
    return dimension(value.size) if isinstance(value, Traced) and value.ndim else len(value)


def _vars(value: object) -> dict[str, Any]:
    if isinstance(value, TracedState | replaced):
        refuse("a traced state has no dictionary of its fields", "name the field, as in s.k")
    return vars(value)


def _zeros(shape: Any, *more: Any, **options: Any) -> Any:
    """In a proof, zeros as many as a vector has are a vector of that space."""
    size = shape[0] if isinstance(shape, tuple) and len(shape) == 1 else shape
    if isinstance(size, Dimension) and all(np.dtype(dtype) == float for dtype in (*more, *options.values())):
        return Traced(current().zero(size._size))
    return np.zeros(shape, *more, **options)


def _full(shape: Any, fill_value: Any, *more: Any, **options: Any) -> Any:
    zeros = isinstance(fill_value, float) and not fill_value
    return _zeros(shape, *more, **options) if zeros else np.full(shape, fill_value, *more, **options)


def _from_math(name: str) -> Callable[[Any], Any]:
    """A proof must follow the number through the function, or a flow's energy would lose its derivative."""
    return lambda x, *more: getattr(np if isinstance(x, Traced) and symbolic() and not more else math, name)(x, *more)


class _Module:
    def __init__(self, module: types.ModuleType, **own: Callable[..., Any]) -> None:
        vars(self).update({f"_{name}": code for name, code in own.items()}, _module=module)

    def __getattr__(self, name: str) -> Any:
        return vars(self).get(f"_{name}") or getattr(self._module, name)


_MATH = {
    name: _from_math(name) for name in ["sqrt", "exp", "expm1", "log", "log1p", "sin", "cos", "sinh", "cosh", "tanh"]
}
_NUMPY = {"zeros": _zeros, "full": _full, "isscalar": _asks_type(np.isscalar)}
_LIBRARIES: dict[int, object] = {id(np): _Module(np, **_NUMPY), id(math): _Module(math, **_MATH)}
_LIBRARIES |= {id(getattr(m, name)): own[name] for m, own in ((np, _NUMPY), (math, _MATH)) for name in own}
_BUILTINS = {"min": _extreme(min, operator.lt), "max": _extreme(max, operator.gt)}
_BUILTINS |= {"len": _length, "vars": _vars, "isinstance": _asks_type(isinstance)}


def _call_jitted(jitted: Any, source: Any, *values: Any, **options: Any) -> Any:
    if not any(isinstance(value, Traced) for value in (*values, *options.values())):
        return source(*values, **options)
    if (
        options
        or symbolic()
        or not all(isinstance(value, Traced | float | int) and not np.ndim(value) for value in values)
    ):
        return source(*values, **options)
    try:
        returned = numba.typeof(jitted).get_call_type(jitted.typingctx, (numba.float64,) * len(values), {}).return_type
    except (NumbaError, TypeError, AttributeError):
        return source(*values)
    if isinstance(returned, numba.types.Array):
        return source(*values)
    return call_rule(jitted, values, getattr(returned, "count", 0))
