"""A snapshot of all that a function can reach: its closure, its defaults, the globals that it names, and so on down."""

import array
import collections
import contextlib
import contextvars
import datetime
import dis
import functools
import gc
import logging
import pickle
import queue
import random
import sys
import types
import zlib
from collections.abc import Collection, Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdcore.arrays import Array
from pdcore.compiled import Routine
from pdcore.functions.base import Function
from pdcore.notation.calls import Oracle
from pdcore.notation.origins import is_foreign, is_users
from pdcore.notation.stand_ins import names_in, plain
from pdcore.notation.unread import Unread
from pdcore.notation.values import Traced
from pdcore.operators.base import Operator
from pdcore.problem import BaseProblem

GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_PLAIN = (int, float, complex, str, bytes, np.generic, types.NoneType, Unread)
_SEALED = (*_PLAIN, Routine, Oracle, logging.Logger)
DATA = (Function, Operator, BaseProblem)  # of these, only the attributes that are numbers count
# Their state cannot be compared, so any use of them counts as a change.
_RESTLESS = (Iterator, np.random.SeedSequence, random.SystemRandom, contextvars.ContextVar, queue.SimpleQueue)
_BULK = 2000  # a larger container is data: what its items hold is looked at only if the snapshot is `thorough`


def is_clock(value: object) -> bool:
    if isinstance(value, types.ModuleType | type):
        return value in (sys.modules["time"], datetime, datetime.datetime, datetime.date)
    return isinstance(value, types.BuiltinFunctionType) and (
        value.__module__ == "time" or value.__name__ in ("now", "today", "utcnow")
    )


def state_of(generator: object) -> Hashable:
    if isinstance(generator, random.Random | types.ModuleType):
        return generator.getstate()
    bits = getattr(generator, "bit_generator", None) or getattr(generator, "_bit_generator", generator)
    return pickle.dumps(getattr(bits, "state", None))


def _token(value: object) -> Hashable:
    return repr(value) if isinstance(value, _PLAIN) else id(value)


class Slot(NamedTuple):
    """A place that can be assigned to: an item of a dictionary, or an attribute."""

    holder: object
    key: Hashable
    value: object
    whole: object  # the dictionary, the instance, the class or the function that it belongs to

    @property
    def place(self) -> Hashable:
        return id(self.holder), self.key

    def put(self, value: object) -> None:
        if isinstance(self.holder, dict):
            self.holder[self.key] = value
        elif isinstance(self.holder, type):
            setattr(self.holder, str(self.key), value)
        else:
            object.__setattr__(self.holder, str(self.key), value)


class Reach:
    """The `slots`, the `contents` of what changes as a whole, and each object's `holders` that have no slots."""

    def __init__(self, roots: Iterable[object], thorough: bool) -> None:
        self.objects: dict[int, object] = {}  # kept alive, so that no identity is used twice
        self.slots: dict[Hashable, Slot] = {}
        self.contents: dict[int, Hashable] = {}
        self.holders: dict[int, list[int]] = collections.defaultdict(list)
        self.restless: set[int] = set()
        self.arrays: list[Array] = []
        self._queue, self._thorough, self._kept = list(roots), thorough, list[object]()
        while self._queue:
            value = self._queue.pop()
            if id(value) not in self.objects and not isinstance(value, _SEALED):
                self.objects[id(value)] = value
                self._visit(value)

    def changes(self, old: "Reach") -> set[Hashable]:
        """The places of the slots, and the identities of the objects, that are not as they were."""
        before = {key: _token(slot.value) for key, slot in old.slots.items()}
        places = {slot.place for key, slot in self.slots.items() if before.get(key, key) != _token(slot.value)}
        return places | {key for key, content in self.contents.items() if old.contents.get(key, content) != content}

    def _slot(self, whole: object, holder: object, key: Hashable, value: object) -> None:
        self.slots[id(holder), key] = Slot(holder, key, value, whole)
        self._queue.append(value)

    def _parts(self, whole: object, parts: Iterable[object]) -> None:
        for part in parts:
            if not isinstance(part, _PLAIN):
                self.holders[id(part)].append(id(whole))
                self._queue.append(part)

    def _visit(self, value: object) -> None:
        if isinstance(value, _RESTLESS) or is_clock(value) or _hides_in_numba(value):
            self.restless.add(id(value))
        elif isinstance(value, GENERATORS):
            self.contents[id(value)] = state_of(value)
        elif isinstance(value, Traced):
            self.contents[id(value)] = value.node
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.arrays.append(value)
            self.contents[id(value)] = value.shape, zlib.crc32(np.asarray(value).ravel("K").view(np.uint8).data)
        elif isinstance(value, bytearray | array.array):
            self.contents[id(value)] = bytes(value)
        elif isinstance(value, dict | list | tuple | set | frozenset | collections.deque | np.ndarray):
            self._container(value)
        elif isinstance(function := plain(value), types.FunctionType):
            self._function(value, function)
        elif isinstance(value, types.MethodType | types.BuiltinFunctionType | types.MethodWrapperType):
            self._parts(value, [value.__self__, getattr(value, "__func__", None)])
        elif isinstance(value, functools.partial):
            self._parts(value, [value.func, *value.args, *value.keywords.values()])
        elif isinstance(value, property | staticmethod | classmethod):
            self._parts(value, [value.fget, value.fset] if isinstance(value, property) else [value.__func__])
        elif isinstance(value, type):
            self._class(value)
        elif not isinstance(value, types.ModuleType):
            self._instance(value)

    def _container(self, value: Collection[object]) -> None:
        items = tuple(value.values() if isinstance(value, dict) else getattr(value, "flat", value))
        self._kept.append(items)
        if len(items) > _BULK and not self._thorough:
            self.contents[id(value)] = tuple(map(id, items))
        elif isinstance(value, dict):
            self.contents[id(value)] = tuple(map(_token, value))
            for key, item in value.items():
                self._slot(value, value, key, item)
        else:
            self.contents[id(value)] = tuple(map(_token, items))
            self._parts(value, items)
        if is_users(type(value)):
            self._parts(value, [type(value), getattr(value, "__dict__", None)])

    def _class(self, kind: type) -> None:
        members: dict[str, object] = {}
        for owner in filter(is_users, reversed(kind.__mro__)):
            for key, item in vars(owner).items():
                if key != "__init__" and "super" in getattr(getattr(item, "__code__", None), "co_names", ()):
                    self._parts(kind, [members.get(key)])
                members[key] = item
        for key, item in members.items():
            self._slot(kind, kind, key, item)

    def _instance(self, value: object) -> None:
        """The private attributes of oracles are caches, and so are those of a sparse matrix."""
        caches = str(type(value).__module__).startswith("pdcore.") or sp.issparse(value)
        own = getattr(value, "__dict__", None)
        named = {k: v for k, v in own.items() if not (caches and k[0] == "_")} if isinstance(own, dict) else {}
        named = {k: v for k, v in named.items() if isinstance(v, _PLAIN)} if isinstance(value, DATA) else named
        self.contents[id(value)] = tuple(named)
        self._parts(value, [type(value), *(gc.get_referents(value) if hasattr(type(value), "cache_info") else ())])
        for key, item in named.items():
            self._slot(value, own, key, item)
        for owner in type(value).__mro__:
            for key, member in vars(owner).items() if "__slots__" in vars(owner) else ():
                if isinstance(member, types.MemberDescriptorType) and hasattr(value, key):
                    self._slot(value, value, key, getattr(value, key))

    def _function(self, whole: object, function: types.FunctionType) -> None:
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # an empty cell
                self._slot(whole, cell, "cell_contents", cell.cell_contents)
        self._slot(whole, function, "__defaults__", function.__defaults__)
        self._parts(whole, [function.__kwdefaults__, vars(function)])
        if is_foreign(function.__globals__.get("__name__")):
            return
        names = names_in(function.__code__)
        spaces = [function.__globals__]
        modules: list[object] = [sys.modules.get(name) for name in names]  # it may import them itself
        for space in spaces:
            for name in (names if space is not spaces[0] else _globals_in(function.__code__)) & space.keys():
                self._slot(whole, space, name, space[name])
                modules.append(space[name])
            while modules:
                module = modules.pop()
                is_new = isinstance(module, types.ModuleType) and all(vars(module) is not known for known in spaces)
                if is_new and not is_foreign(vars(module).get("__name__")):
                    spaces.append(vars(module))


@functools.lru_cache(maxsize=4096)
def _globals_in(code: types.CodeType) -> frozenset[str]:
    if "globals" in code.co_names:
        return names_in(code)
    own = {step.argval for step in dis.get_instructions(code) if step.opname.endswith(("_GLOBAL", "LOAD_NAME"))}
    return frozenset(own).union(*(_globals_in(inner) for inner in code.co_consts if isinstance(inner, types.CodeType)))


def _hides_in_numba(value: object) -> bool:
    return str(type(value).__module__).startswith("numba.experimental") or _draws_in_numba(value, set())


def _draws_in_numba(value: object, seen: set[int]) -> bool:
    """Numba has a generator of its own, whose state cannot be seen."""
    function = plain(value)
    if function is value or id(value) in seen:
        return False
    seen.add(id(value))
    names = names_in(function.__code__)
    used = [*map(function.__globals__.get, names), *(cell.cell_contents for cell in function.__closure__ or ())]
    return "random" in names or any(
        isinstance(getattr(item, "__self__", None), GENERATORS) or _draws_in_numba(item, seen) for item in used
    )
