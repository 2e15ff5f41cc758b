"""A copy of a formula and of what it can reach, which can be tampered with while the caller's objects stay whole.

What cannot be copied with confidence is shared: arrays, iterators, and the objects of other libraries.
"""

import abc
import collections
import copy
import functools
import types
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from pdcore.notation.origins import OURS, is_foreign, is_users
from pdcore.notation.reach import DATA, GENERATORS, Reach, Slot, is_clock
from pdcore.notation.unread import Answers, Unread

T = TypeVar("T")


class Twins:
    """Calling it gives the twin of an object in the reach. `hide` puts an `Unread` in places of the twins."""

    def __init__(self, reach: Reach) -> None:
        self._reach, self._made = reach, dict[int, object]()
        self._own: set[int] = set()  # the twins' holders of slots
        self._later: list[Callable[[], None]] = []  # filled in afterwards, since objects may refer to each other
        self._slots: dict[int, list[Slot]] = collections.defaultdict(list)
        for slot in reach.slots.values():
            self._slots[id(slot.holder)].append(slot)

    def __call__(self, value: T) -> T:
        twin = self._twin(value)
        while self._later:
            self._later.pop()()
        return twin

    def hide(self, reach: Reach, hidden: set[Hashable], answers: Answers, root: T) -> T:
        """`reach` is that of the twins now. What cannot be taken out of its holder is hidden with it."""
        holders, own = collections.defaultdict(list, {k: [*v] for k, v in reach.holders.items()}), []
        queue = [key for key in hidden if isinstance(key, int)]
        for slot in reach.slots.values():
            if id(slot.holder) in self._own:
                own.append(slot)
            else:
                holders[id(slot.value)].append(id(slot.whole))
                queue += [id(slot.whole)] * (slot.place in hidden)
        gone: set[int] = set()
        while queue:
            if (key := queue.pop()) not in gone:
                gone.add(key)
                queue += holders[key]

        def stand_in(value: Any) -> Any:
            if id(value) not in gone:
                return value
            if isinstance(value, tuple | functools.partial):
                return _rebuilt(value, stand_in)
            return Unread(answers, is_clock(value), getattr(value, "__name__", ""))

        for slot in own:
            if id(slot.value) in gone or slot.place in hidden:
                slot.put(stand_in(slot.value) if id(slot.value) in gone else Unread(answers))
        return stand_in(root)

    def places(self, reach: Reach) -> set[Hashable]:
        """Those in which `hide` can put an `Unread`."""
        return {slot.place for slot in reach.slots.values() if id(slot.holder) in self._own}

    def _twin(self, value: Any) -> Any:
        if id(value) not in self._reach.objects or id(value) in self._reach.restless:
            return value
        if id(value) not in self._made:
            self._made[id(value)] = self._new(value)
        return self._made[id(value)]

    def _new(self, value: Any) -> object:
        kind = type(value)
        if isinstance(value, GENERATORS):
            return copy.deepcopy(value)
        if isinstance(value, dict | set):
            return self._filled(value, copy.copy(value))
        if kind in (list, collections.deque):
            items = copy.copy(value)
            self._later.append(lambda: items.clear() or items.extend(map(self._twin, value)))
            return items
        if isinstance(value, tuple | functools.partial):
            return _rebuilt(value, self._twin)
        if kind is types.FunctionType:
            return self._function(value)
        if kind is types.MethodType:
            return types.MethodType(self._twin(value.__func__), self._twin(value.__self__))
        if kind is types.BuiltinMethodType and not isinstance(value.__self__, types.ModuleType | type | None):
            return getattr(self._twin(value.__self__), value.__name__)
        if kind in (staticmethod, classmethod):
            return kind(self._twin(value.__func__))
        if kind is property:
            return property(self._twin(value.fget), self._twin(value.fset), value.fdel)
        if kind is types.ModuleType:
            return self._module(vars(value)) if id(vars(value)) in self._slots else value
        if isinstance(value, type):
            return self._filled(value, kind(value.__name__, (value,), {})) if _is_simple(value) else value
        ours = str(kind.__module__).startswith(OURS) and not str(kind.__module__).startswith(
            "pdcore."
        )  # so not an oracle
        if isinstance(value, DATA) or not (ours or kind is types.SimpleNamespace or _is_simple(kind)):
            return value
        twin = types.SimpleNamespace() if kind is types.SimpleNamespace else object.__new__(self._twin(kind))
        if hasattr(value, "__dict__"):
            vars(twin).update(vars(value))
            self._filled(vars(value), vars(twin))
        return self._filled(value, twin)

    def _filled(self, old: object, new: T) -> T:
        def fill() -> None:
            for slot in self._slots[id(old)]:
                if not isinstance(new, type) or slot.key not in ("__dict__", "__weakref__", "__slots__"):
                    slot._replace(holder=new).put(self._twin(slot.value))

        self._own.add(id(new))
        self._later.append(fill)
        return new

    def _module(self, names: dict[str, object]) -> types.ModuleType:
        if (key := -id(names)) not in self._made:
            self._made[key] = module = types.ModuleType("")
            vars(module).clear()
            vars(module).update(names)
            self._filled(names, vars(module))
        return self._made[key]  # type: ignore[return-value]

    def _function(self, function: types.FunctionType) -> types.FunctionType:
        code, names, cells = function.__code__, function.__globals__, []
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if id(cell) not in self._made:  # `super()` needs the class in which it was written
                self._made[id(cell)] = cell if name == "__class__" else self._filled(cell, types.CellType())
            cells.append(self._made[id(cell)])
        names = names if is_foreign(names.get("__name__")) else vars(self._module(names))
        twin = types.FunctionType(code, names, function.__name__, None, tuple(cells))  # type: ignore[arg-type]

        def fill() -> None:
            twin.__kwdefaults__, twin.__dict__ = self._twin(function.__kwdefaults__), self._twin(vars(function))

        self._later.append(fill)
        return self._filled(function, twin)


def _is_simple(kind: type) -> bool:
    """Whether it is a user's class of plain Python, for which a subclass can stand in."""
    bases = [base for base in kind.__mro__ if base not in (object, abc.ABC)]
    special = any(name in vars(base) for base in bases for name in ("__del__", "__init_subclass__"))
    return type(kind) in (type, abc.ABCMeta) and bool(bases) and all(map(is_users, bases)) and not special


def _rebuilt(value: Any, change: Callable[[Any], Any]) -> object:
    if isinstance(value, functools.partial):
        keywords = {key: change(item) for key, item in value.keywords.items()}
        return functools.partial(change(value.func), *map(change, value.args), **keywords)
    items = list(map(change, value))
    return value if all(a is b for a, b in zip(items, value, strict=True)) else getattr(value, "_make", tuple)(items)
