"""Keyword arguments become the library's list of options."""

import math
import os
import re
import time
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from numbers import Real
from typing import TypeAlias, TypeVar

from ._errors import BusyError, InvalidError

Path: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Option: TypeAlias = bool | int | float | str | bytes | timedelta | Sequence[str] | None

_SEPARATORS = ",;\n\0"
_OFF_AS_NONE = ("filter", "compression", "prefix_delimiter")
_DURATIONS = ("ttl", "lock_wait")
_UNIT_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}
_DURATION_PART = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(ms|[smhdw])")

_T = TypeVar("_T")


def _spell(name: str, value: object) -> str:
    if name == "lock_wait" and not value:
        return "0"
    if value is None or (name == "ttl" and value == math.inf):
        return "none" if name in _OFF_AS_NONE else "unset"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, timedelta):
        return f"{value.total_seconds()}s"
    if isinstance(value, Real):
        return f"{value}s" if name in _DURATIONS else str(value).removesuffix(".0")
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


def in_turn(attempt: Callable[[bytes], _T], options: Mapping[str, Option]) -> _T:
    """Calls `attempt` with the library's list, and again while it is busy and lock_wait lasts.

    The library waits only briefly each time. So signal handlers run, whichever thread got the
    signal, and one that raises nothing neither ends the wait nor starts it anew.
    """
    text, seconds = encode(options), 0.0
    for name, value in options.items():
        if name.lower() == "lock_wait":
            parts = _DURATION_PART.findall(_spell("lock_wait", value).lower())
            seconds = sum(float(number) * _UNIT_SECONDS[unit] for number, unit in parts)
    deadline = time.monotonic() + seconds
    while True:
        try:
            # The given value stays in the list, for the library to check.
            return attempt(text + b",lock_wait=20ms" if seconds else text)
        except BusyError:
            if time.monotonic() >= deadline:
                raise


def decode(text: str) -> dict[str, str]:
    """The library's list, by name."""
    return dict(item.split("=", 1) for item in text.split(", "))
