"""A stand-in for state that changes as a formula runs. A log may be written to it, but no step may depend on it."""

from collections.abc import Iterator
from typing import NoReturn

from pdcore.notation.graph import refuse

CAUSE = "it uses random numbers, the clock, a hidden count or other state that changes as it runs"
REMEDY = "keep all that changes in the state, where s.k is the count"
ARITHMETIC = [f"__{r}{op}__" for op in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow") for r in ("", "r")]
_WRITES = {"append", "appendleft", "extend", "add", "insert", "update", "clear", "put", "write", "writelines", "flush"}
_LOOKUPS = {"get", "setdefault", "copy"}  # they cannot fail, so only their results could tell anything
_MOST_TESTS = 4


class Answers:
    """What the `if`s on unread state get. Iterate to go through every combination, with one trace for each."""

    def __init__(self) -> None:
        self._given: list[bool] = []
        self._asked = 0

    def __iter__(self) -> Iterator[None]:
        while True:
            self._asked = 0
            yield
            while self._given and self._given[-1]:
                self._given.pop()
            if not self._given:
                return
            self._given[-1] = True

    def next(self) -> bool:
        self._asked += 1
        if self._asked > _MOST_TESTS:
            refuse(CAUSE, REMEDY)
        self._given += [False] * (self._asked - len(self._given))
        return self._given[self._asked - 1]


class Unread:
    """It can be written to, counted up and printed. Whatever is computed from it is one too, and cannot be used."""

    __array_ufunc__ = None

    def __init__(self, answers: Answers, clock: bool = False, name: str = "") -> None:
        vars(self).update(_answers=answers, _clock=clock, _name=name)

    def __getattr__(self, name: str) -> "Unread":
        if name.startswith("_"):
            raise AttributeError(name)
        return Unread(vars(self)["_answers"], vars(self)["_clock"], name)

    def __call__(self, *_: object, **__: object) -> "Unread | None":
        if vars(self)["_name"] in _WRITES:
            return None
        return self if vars(self)["_clock"] or vars(self)["_name"] in _LOOKUPS else self._read()

    def __bool__(self) -> bool:
        return bool(vars(self)["_answers"].next())

    def __format__(self, _: str) -> str:
        return "..."

    def __repr__(self) -> str:
        return "..."

    def _same(self, *_: object) -> "Unread":
        return self

    def _read(self, *_: object, **__: object) -> NoReturn:
        refuse(CAUSE, REMEDY)


for _name in (*ARITHMETIC, "__getitem__", "__setitem__", "__delitem__", "__setattr__", "__neg__", "__abs__"):
    setattr(Unread, _name, Unread._same)
for _name in ("lt", "le", "gt", "ge", "eq", "ne", "round"):
    setattr(Unread, f"__{_name}__", Unread._same)
for _name in ("index", "float", "len", "iter", "next", "hash", "array"):
    setattr(Unread, f"__{_name}__", Unread._read)
