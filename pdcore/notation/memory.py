"""Where a state lives during a run, and the stand-in for it that a formula is traced on."""

import collections
import dataclasses
import numbers
import weakref
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

import numpy as np

from pdcore.arrays import Array, Vector, zeros
from pdcore.errors import ProblemError
from pdcore.notation.graph import Field, Graph, Node, refuse, users_line
from pdcore.notation.joint import Joint, put_together, taken_apart
from pdcore.notation.kinds import Kind, kind_of_constant
from pdcore.notation.unread import CAUSE, REMEDY, Unread
from pdcore.notation.values import Traced, node_of

_SPARE = 128  # room for the numbers that formulas add to a state


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | np.bool_) or _is_array(value, 0)


def is_vector(value: object) -> bool:
    return isinstance(value, Joint) or _is_array(value, 1)


def _is_array(value: Any, ndim: int) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == ndim and value.dtype.kind in "fiub"


def _overlaps(array: Array, others: Iterable[Array]) -> bool:
    return any(np.may_share_memory(array, other) and np.shares_memory(array, other) for other in others)


def _owner(array: Array) -> Array:
    return array.base if isinstance(array.base, np.ndarray) else array


@dataclasses.dataclass
class Habits:
    """What the fields are in NumPy, at the start or after any step that was traced. A kernel keeps them all apart."""

    kinds: dict[str, Kind]
    shared: set[str]  # those whose array is also, wholly or in part, another field's or the caller's
    in_place: dict[str, str] = dataclasses.field(default_factory=dict)  # those changed in place, with the line
    refills: bool = False  # whether a formula may write into an array of the caller's

    def check(self) -> None:
        for name in sorted(self.shared & self.in_place.keys()):
            cause = f"s.{name} is changed in place, and shares its array with another field or with data"
            refuse(cause, "give the field a .copy()", self.in_place[name])


class Memory:
    """The fields of a state: `numbers` in one array, `vectors` each in its own, and anything else as `constants`.

    A field that is named in `homes` lives in that array. Fields whose names start with "_" are the library's.
    """

    def __init__(self, fields: Mapping[str, Any], homes: Mapping[str, Vector] | None = None) -> None:
        fields = taken_apart(fields)
        self.numbers = np.zeros(len(fields) + _SPARE)
        self.slots: dict[str, int] = {}
        self.vectors: dict[str, Vector] = dict(homes or {})
        self.constants: dict[str, Any] = {}
        self.written: set[str] = set()  # by any kernel
        self.settled: dict[str, str] = {}  # as in `Graph`
        self.carried: dict[tuple[Any, str], str] = {}  # by oracle and field: the field that holds the oracle's value
        arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
        self.habits = Habits(
            {name: kind_of_constant(value) for name, value in fields.items() if is_number(value) or name in arrays},
            {name for name in arrays if _overlaps(arrays[name], (v for n, v in arrays.items() if n != name))},
        )
        self._origins = {name: weakref.ref(_owner(v)) for name, v in arrays.items()}
        for name, value in fields.items():
            if name not in self.vectors and (is_number(value) or _is_array(value, 1)):
                self.add(name, None if is_number(value) else value.size)
            elif name not in self.vectors:
                self.constants[name] = value
        self.store(fields)

    def note_sharing(self, outside: Iterable[Array]) -> None:
        """Mark the fields that were given as one of these arrays, or as a view of one."""
        owners = {id(_owner(array)) for array in outside}
        self.habits.shared |= {name for name, origin in self._origins.items() if id(origin()) in owners}

    def add(self, name: str, size: int | None) -> None:
        if size is not None:
            self.vectors[name] = zeros(size)
        elif len(self.slots) < self.numbers.size:
            self.slots[name] = len(self.slots)
        else:
            raise ProblemError(f"a formula may add at most {_SPARE} numbers to the state; create the others in setup")

    def store(self, fields: Mapping[str, Any]) -> None:
        """Copy in the values of the fields that it has. One that no longer fits becomes NaN."""
        fields = taken_apart(fields)
        for name, slot in self.slots.items():
            value = fields.get(name, 0.0)
            self.numbers[slot] = value if isinstance(value, float | int) or is_number(value) else np.nan
        homes = self.vectors.values()
        fresh = {name: fields.get(name, 0.0) for name in self.vectors}
        fresh = {n: np.copy(v) if any(v is home for home in homes) else v for n, v in fresh.items()}
        for name, home in self.vectors.items():
            home[:] = np.ravel(fresh[name]) if np.size(fresh[name]) in (1, home.size) else np.nan

    def read(self, name: str) -> Any:
        """A field as it is now: a float, the live array, or a constant."""
        if name in self.slots:
            return float(self.numbers[self.slots[name]])
        return self.vectors[name] if name in self.vectors else self.constants[name]

    def has_left(self, name: str, first: object) -> bool:
        """Whether a field may be other than this first value of it."""
        written = any(part.partition("[")[0] == name for part in self.written)
        return written or (name in self.slots and not (is_number(first) and first == self.read(name)))

    def fields(self) -> dict[str, Any]:
        """All of them, as `read` gives them."""
        return put_together({name: self.read(name) for name in (*self.constants, *self.slots, *self.vectors)})

    def cell(self, name: str) -> Vector:
        """A number as a live array of length one, for a hand-written kernel."""
        return self.numbers[self.slots[name] :][:1]

    @property
    def changing(self) -> set[str]:
        """The fields that a formula could set."""
        return {*self.slots, *self.vectors}

    def __contains__(self, name: str) -> bool:
        return name in self.slots or name in self.vectors or name in self.constants


class replaced:
    """The state `s` with some fields changed, for a formula to be taken at another point. `s` stays as it is."""

    def __init__(self, s: Any, /, **fields: Any) -> None:
        vars(self).update(fields, _rest=s)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._rest, name)


class TracedState:
    """The `s` of a formula that is being traced."""

    _graph: Graph
    _memory: Memory
    _first: dict[str, Traced]  # each field that was read before it was set
    _lent: list[tuple[Array, Array, Traced, str]]  # each array that a field was set to: it, a copy, the field, the line

    def __init__(self, graph: Graph, memory: Memory) -> None:
        vars(self).update(_graph=graph, _memory=memory, _first={}, _lent=[])
        graph.states.append(self)

    def __getattr__(self, name: str) -> Any:
        memory = self._memory
        if name in memory.constants:
            if isinstance(memory.constants[name], list | dict | set | collections.deque):
                refuse(f"s.{name} is a container that can change", "give each number or vector a field of its own")
            return memory.constants[name]
        if name.startswith("__"):
            raise AttributeError(name)
        if name not in memory and (joint := put_together({n: n for n in memory.vectors}).get(name)):
            return vars(self).setdefault(name, Joint({key: self._read(part) for key, part in joint.items()}))
        if name not in memory:
            refuse(f"the state has no field {name!r} yet", "give it a first value in setup")
        return vars(self).setdefault(name, self._read(name))

    def _read(self, name: str) -> Traced:
        graph, memory = self._graph, self._memory
        size = memory.vectors[name].size if name in memory.vectors else None
        node = graph.zero(0) if size == 0 else graph.node("field", (), size, (memory, name))
        self._first[name] = Traced(node, memory.habits.kinds.get(name, Kind.FLOAT), "python" * (name == "k"))
        return self._first[name]

    def __setattr__(self, name: str, value: Any) -> None:
        joint = isinstance(value, Joint) and name not in self._memory
        vars(self)[name] = value if joint else self._checked(name, value)

    def _checked(self, name: str, value: Any) -> Traced:
        memory = self._memory
        if isinstance(value, Unread):
            refuse(CAUSE, REMEDY)
        if name in memory.constants or not (isinstance(value, Traced) or is_number(value) or _is_array(value, 1)):
            refuse(f"s.{name} is set, but is not a number or a flat vector throughout", "make it one in setup")
        if not isinstance(given := value, Traced):
            value = Traced(node_of(given), kind_of_constant(given))
        if isinstance(given, np.ndarray):
            self._lent.append((given, given.copy(), value, users_line()))
        if name in memory and value.shape != np.shape(memory.read(name)):
            shapes = f"has the shape {np.shape(memory.read(name))} and is set to one of {value.shape}"
            refuse(f"s.{name} {shapes}", "give it a first value of the right shape in setup")
        return value

    def __copy__(self, *memo: object) -> NoReturn:
        refuse("it copies the whole state", "keep the old value of each field that you need")

    __deepcopy__ = __copy__

    def __delattr__(self, name: str) -> None:
        refuse(f"it deletes s.{name}", "keep the field")

    def _values(self) -> dict[str, Traced]:
        parts = taken_apart({name: value for name, value in vars(self).items() if isinstance(value, Traced | Joint)})
        return {name: self._checked(name, v) if "[" in name else v for name, v in parts.items()}

    def _changes(self) -> dict[Field, Node]:
        fields = {(self._memory, name): value.node for name, value in self._values().items()}
        same = {field for field, node in fields.items() if node.op == "field" and node.data == field}
        empty = {(self._memory, name) for name, vector in self._memory.vectors.items() if not vector.size}
        return {field: node for field, node in fields.items() if field not in same | empty}

    def _note_habits(self) -> bool:
        """Add to the memory's habits. True if a field that was read may now be of a kind that the trace left out."""
        habits, values = self._memory.habits, self._values()
        names = collections.Counter(map(id, values.values()))
        for array, copy, value, line in self._lent:
            others = [*self._graph.outside, *(other for other, _, it, _ in self._lent if it is not value)]
            if not np.array_equal(array, copy, equal_nan=True) or (value.changed_at and _overlaps(array, others)):
                refuse("a field is set to an array, and one of the two is then changed in place", "use a .copy()", line)
            names[id(value)] += _overlaps(array, others)
        arrays = {name: value for name, value in values.items() if value.ndim or Kind.BOXED in value.kind}
        habits.shared |= {name for name, value in arrays.items() if value.size and names[id(value)] > 1}
        habits.in_place |= {name: first.changed_at for name, first in self._first.items() if first.changed_at}
        habits.check()
        before = {name: habits.kinds.get(name, Kind.FLOAT) for name in self._first}
        habits.kinds |= {name: value.kind | habits.kinds.get(name, value.kind) for name, value in values.items()}
        return any(habits.kinds[name] != kind for name, kind in before.items())
