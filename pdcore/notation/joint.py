"""The vectors of `p.saddle`, and how a state keeps one: as a field for each part, named as in ``z['x']``."""

import re
from collections.abc import Mapping

from pdcore.notation.values import Value


class Joint(dict[str, Value]):
    """Several vectors, by name, as one: with +, −, a number's multiple and the inner product @."""

    __array_ufunc__ = None

    def __add__(self, other: "Joint") -> "Joint":
        return Joint({name: part + other[name] for name, part in self.items()})

    def __sub__(self, other: "Joint") -> "Joint":
        return Joint({name: part - other[name] for name, part in self.items()})

    def __mul__(self, c: Value) -> "Joint":
        return Joint({name: c * part for name, part in self.items()})

    __rmul__ = __mul__

    def __truediv__(self, c: Value) -> "Joint":
        return self * (1 / c)

    def __neg__(self) -> "Joint":
        return Joint({name: -part for name, part in self.items()})

    def __matmul__(self, other: "Joint") -> Value:
        return sum(part @ other[name] for name, part in self.items())

    def copy(self) -> "Joint":
        return Joint({name: part.copy() for name, part in self.items()})


def taken_apart(fields: Mapping[str, Value]) -> dict[str, Value]:
    parts: dict[str, Value] = {}
    for name, value in fields.items():
        parts |= {f"{name}[{key!r}]": v for key, v in value.items()} if isinstance(value, Joint) else {name: value}
    return parts


def put_together(parts: Mapping[str, Value]) -> dict[str, Value]:
    fields: dict[str, Value] = {}
    for name, value in parts.items():
        if match := re.fullmatch(r"(\w+)\['(\w+)'\]", name):
            fields.setdefault(match[1], Joint())[match[2]] = value
        else:
            fields[name] = value
    return fields
