"""A snapshot of all that a function can reach: its closure, its defaults, the globals that it names, and so on down."""

import array
import collections
import contextlib
import contextvars
import functools
import logging
import queue
import random
import sys
import types
import zlib
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdcore.arrays import Array
from pdcore.compiled import Routine
from pdcore.functions.base import Function
from pdcore.notation.calls import Oracle
from pdcore.notation.dimensions import OURS
from pdcore.notation.stand_ins import names_in, plain
from pdcore.notation.values import Traced
from pdcore.operators.base import Operator
from pdcore.problem import BaseProblem

_FOREIGN = {*sys.stdlib_module_names, "numpy", "scipy", "numba", "matplotlib", *(name[:-1] for name in OURS)}
_PLAIN = (int, float, complex, str, bytes, np.generic, types.NoneType)
_SEALED = (*_PLAIN, Function, Operator, BaseProblem, Routine, Oracle, logging.Logger)
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
# Their state cannot be compared, so any use of them counts as a change.
_RESTLESS = (*_GENERATORS, Iterator, np.random.SeedSequence, contextvars.ContextVar, queue.SimpleQueue)


def is_foreign(module: object) -> bool:
    """Whether this names a module of Python, of a dependency or of pdflow. Their globals are left alone."""
    return str(module).partition(".")[0] in _FOREIGN


def is_clock(value: object) -> bool:
    if isinstance(value, types.ModuleType):
        return value.__name__ in ("time", "datetime")
    return isinstance(value, types.BuiltinFunctionType) and (
        value.__module__ == "time" or value.__name__ in ("now", "today", "utcnow")
    )


def _token(value: object) -> Hashable:
    return repr(value) if isinstance(value, _PLAIN) else id(value)


class Slot(NamedTuple):
    """A place that can be assigned to: an item of a dictionary, or an attribute."""

    holder: object
    key: Hashable
    value: object
    place: Hashable  # the same for all copies of one global variable
    name: str

    def put(self, value: object) -> None:
        if isinstance(self.holder, dict):
            self.holder[self.key] = value
        elif isinstance(self.holder, type):
            setattr(self.holder, str(self.key), value)
        else:
            object.__setattr__(self.holder, str(self.key), value)


class Reach:
    """The `slots`, the `contents` of what changes as a whole, and each object's `holders` that have no slots."""

    def __init__(self, *roots: object) -> None:
        self.slots: dict[Hashable, Slot] = {}
        self.contents: dict[int, Hashable] = {}
        self.holders: dict[int, list[int]] = collections.defaultdict(list)
        self.restless: set[int] = set()
        self.arrays: list[Array] = []
        self.generators = np.random.get_state(legacy=False)["state"], random.getstate()  # noqa: NPY002
        self._objects: dict[int, object] = {}  # kept alive, so that no identity is used twice
        self._queue = list(roots)
        while self._queue:
            value = self._queue.pop()
            if id(value) not in self._objects and not isinstance(value, _SEALED):
                self._objects[id(value)] = value
                self._visit(value)

    def changes(self, old: "Reach") -> set[Hashable]:
        """The places of the slots, and the identities of the objects, that are not as they were."""
        before = {key: _token(slot.value) for key, slot in old.slots.items()}
        places = {slot.place for key, slot in self.slots.items() if before.get(key, key) != _token(slot.value)}
        return places | {key for key, content in self.contents.items() if old.contents.get(key, content) != content}

    def has_drawn(self, old: "Reach") -> bool:
        """Whether a global generator of random numbers has moved."""
        (new, python), (was, python_was) = self.generators, old.generators
        return python != python_was or not all(np.array_equal(new[key], was[key]) for key in new)

    def _slot(self, holder: object, key: Hashable, value: object, name: object = None, place: Hashable = None) -> None:
        self.slots[id(holder), key] = Slot(holder, key, value, place or (id(holder), key), str(name or key))
        self._queue.append(value)

    def _parts(self, whole: object, parts: Iterable[object]) -> None:
        for part in parts:
            if not isinstance(part, _PLAIN):
                self.holders[id(part)].append(id(whole))
                self._queue.append(part)

    def _visit(self, value: object) -> None:
        if isinstance(value, _RESTLESS) or is_clock(value):
            self.restless.add(id(value))
        elif isinstance(value, Traced):
            self.contents[id(value)] = value.node
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.arrays.append(value)
            self.contents[id(value)] = value.shape, zlib.crc32(value.ravel("K").view(np.uint8).data)
        elif isinstance(value, bytearray | array.array):
            self.contents[id(value)] = bytes(value)
        elif isinstance(value, list | tuple | set | frozenset | collections.deque | np.ndarray):
            items = list(value.flat if isinstance(value, np.ndarray) else value)
            self.contents[id(value)] = tuple(map(_token, items))
            self._parts(value, items)
        elif isinstance(value, dict):
            self.contents[id(value)] = tuple(map(_token, value))
            for key, item in value.items():
                self._slot(value, key, item)
        elif isinstance(function := plain(value), types.FunctionType):
            self._function(function)
        elif isinstance(value, types.MethodType | types.BuiltinFunctionType | types.MethodWrapperType):
            self._parts(value, [value.__self__, getattr(value, "__func__", None)])
        elif isinstance(value, functools.partial):
            self._parts(value, [value.func, *value.args, *value.keywords.values()])
        elif isinstance(value, property | staticmethod | classmethod):
            self._parts(value, [value.fget, value.fset] if isinstance(value, property) else [value.__func__])
        elif isinstance(value, type):
            for owner in (owner for owner in value.__mro__ if not is_foreign(owner.__module__)):
                for key, item in vars(owner).items():
                    self._slot(owner, key, item)
        elif not isinstance(value, types.ModuleType):
            self._instance(value)

    def _instance(self, value: object) -> None:
        """The private attributes of pdflow's own objects are caches, and so are those of a sparse matrix."""
        private = "_" if type(value).__module__.startswith(OURS) or sp.issparse(value) else "__slots__"
        own = getattr(value, "__dict__", None)
        named = {key: item for key, item in own.items() if not key.startswith(private)} if isinstance(own, dict) else {}
        self.contents[id(value)] = tuple(named)
        self._queue.append(type(value))
        for key, item in named.items():
            self._slot(own, key, item)
        for owner in type(value).__mro__:
            for key, member in vars(owner).items() if "__slots__" in vars(owner) else ():
                if isinstance(member, types.MemberDescriptorType) and hasattr(value, key):
                    self._slot(value, key, getattr(value, key))

    def _function(self, function: types.FunctionType) -> None:
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # an empty cell
                self._slot(cell, "cell_contents", cell.cell_contents, name)
        self._slot(function, "__defaults__", function.__defaults__, f"a default of {function.__name__}")
        self._queue += [function.__kwdefaults__, vars(function)]
        if is_foreign(function.__globals__.get("__name__")):
            return
        names = names_in(function.__code__)
        spaces = [function.__globals__]
        modules: list[object] = [sys.modules.get(name) for name in names]  # it may import them itself
        for space in spaces:
            for name in names & space.keys():
                self._slot(space, name, space[name], place=(space.get("__name__"), name))
                modules.append(space[name])
            while modules:
                module = modules.pop()
                is_new = isinstance(module, types.ModuleType) and all(vars(module) is not known for known in spaces)
                if is_new and not is_foreign(vars(module).get("__name__")):
                    spaces.append(vars(module))
