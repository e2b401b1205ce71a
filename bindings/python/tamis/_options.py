"""Keyword arguments become the library's list of options."""

import math
import os
from collections.abc import Mapping, Sequence
from datetime import timedelta
from numbers import Real
from typing import TypeAlias

from ._errors import InvalidError

Path: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Option: TypeAlias = bool | int | float | str | bytes | timedelta | Sequence[str] | None

_SEPARATORS = ",;\n\0"
_OFF_AS_NONE = ("filter", "compression", "prefix_delimiter")


def _spell(name: str, value: object) -> str:
    if value is None or (name == "ttl" and value == math.inf):
        return "none" if name in _OFF_AS_NONE else "unset"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, timedelta):
        return f"{value.total_seconds()}s"
    if isinstance(value, Real):
        return f"{value}s" if name == "ttl" else str(value).removesuffix(".0")
    if isinstance(value, (bytearray, memoryview)):
        value = bytes(value)
    if isinstance(value, (str, bytes)):
        # As a number, a delimiter may be a comma or a space.
        if name == "prefix_delimiter" and len(os.fsencode(value)) == 1:
            return f"0x{os.fsencode(value).hex()}"
        return os.fsdecode(value)
    if isinstance(value, Sequence):
        return ":".join(_spell(name, level) for level in value)
    raise TypeError(f"option {name} cannot be of type {type(value).__name__}")


def encode(options: Mapping[str, Option]) -> bytes:
    """The list for the library, in which no value can pass for a further option."""
    items = [f"{name}={_spell(name.lower(), value)}" for name, value in options.items()]
    for item in items:
        if any(separator in item for separator in _SEPARATORS):
            raise InvalidError(f"option {item!r} has a comma, a semicolon, a newline or a NUL")
    return os.fsencode(",".join(items))


def decode(text: str) -> dict[str, str]:
    """The library's list, by name."""
    return dict(item.split("=", 1) for item in text.split(", "))
