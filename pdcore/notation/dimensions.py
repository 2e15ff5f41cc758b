"""What a user's formula may learn of the problem in a proof: only what is true of every member of the class.

A symbol has a size, but that only says which space it is in. The library's own code gets it as an integer. Any other
code gets a `Dimension`, which can tell whether a block is absent and can make zeros, and refuses all else.
"""

import sys
from typing import Generic, NoReturn, TypeVar, cast

from pdcore.notation.graph import refuse, symbolic
from pdcore.notation.origins import OURS
from pdcore.notation.unread import ARITHMETIC

T = TypeVar("T")


class Dimension:
    """Any positive integer."""

    def __init__(self, size: int) -> None:
        self._size = size

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        refuse("it depends on the size of the problem, and a proof is for every size", "use a constant")

    def __bool__(self) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Dimension) and other._size == self._size:
            return True
        return False if isinstance(other, int) and other <= 0 else self._refuse()

    def __gt__(self, other: object) -> bool:
        return True if isinstance(other, int) and other <= 0 else self._refuse()

    def __ge__(self, other: object) -> bool:
        return True if isinstance(other, int) and other <= 1 else self._refuse()

    def __repr__(self) -> str:
        return "<any size>"


for _name in (*ARITHMETIC, "__index__", "__int__", "__float__", "__hash__", "__lt__", "__le__", "__array_ufunc__"):
    setattr(Dimension, _name, Dimension._refuse)


def dimension(size: int) -> int:
    """A size as a user's formula gets it."""
    return cast(int, Dimension(size)) if size and symbolic() else size


def _user_asks() -> bool:
    """Whether this is a proof, and whoever called the caller's caller is not the library."""
    if not symbolic():
        return False
    frame = sys._getframe(3)
    while frame.f_back and (
        frame.f_code.co_name == "__array_function__" or frame.f_globals.get("__name__", "").startswith("numpy")
    ):
        frame = frame.f_back
    return not frame.f_globals.get("__name__", "").startswith(OURS)


def shown(size: int) -> int:
    """A size, for the code that called the caller."""
    return dimension(size) if _user_asks() else size


def check_asker(name: str) -> None:
    """Refuse to tell the code that called the caller what differs from one member of a class to the next."""
    if _user_asks():
        refuse(f"it looks at .{name}, which is not the same for all problems of the class", "leave the look out")


class Guarded(Generic[T]):
    """An attribute of `p` or of an oracle that is a size, a shape, or for the library alone during a proof."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, holder: object, value: T) -> None:
        vars(holder)[self._name] = value

    def __get__(self, holder: object, owner: type | None = None) -> T:
        value = vars(holder)[self._name]
        if not symbolic():
            return value
        if self._name == "size":
            return cast(T, shown(value))
        if self._name == "shape":
            return cast(T, tuple(map(shown, value)))
        check_asker(self._name)
        return value
