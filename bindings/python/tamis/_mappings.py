"""What stores, snapshots and transactions share as mappings."""

from collections.abc import ItemsView, Iterator, KeysView, Mapping, MutableMapping, ValuesView
from itertools import islice
from typing import Any, NoReturn

from . import _core

_HASH_SIZE = 16


class Unpicklable:
    __slots__ = ()

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            f"a tamis.{type(self).__name__} cannot be pickled or copied: "
            "pass the path, and open the store in the other process"
        )


# The standard views look each key up again, and count every key to tell whether there is one.


class _Keys(KeysView[bytes]):
    _mapping: "Readable"

    def __iter__(self) -> Iterator[bytes]:
        return self._mapping.scan_keys()

    def __reversed__(self) -> Iterator[bytes]:
        return self._mapping.scan_keys(reverse=True)

    def __bool__(self) -> bool:
        return bool(self._mapping)


class _Items(ItemsView[bytes, bytes]):
    _mapping: "Readable"

    def __iter__(self) -> Iterator[tuple[bytes, bytes]]:
        return self._mapping.scan()

    def __reversed__(self) -> Iterator[tuple[bytes, bytes]]:
        return self._mapping.scan(reverse=True)

    def __bool__(self) -> bool:
        return bool(self._mapping)


class _Values(ValuesView[bytes]):
    _mapping: "Readable"

    def __iter__(self) -> Iterator[bytes]:
        return (value for _, value in self._mapping.scan())

    def __reversed__(self) -> Iterator[bytes]:
        return (value for _, value in self._mapping.scan(reverse=True))

    def __contains__(self, value: object) -> bool:
        return any(stored == value for stored in self)

    def __bool__(self) -> bool:
        return bool(self._mapping)


class Readable(_core.Reader, Unpicklable, Mapping[bytes, bytes]):
    __slots__ = ()

    def keys(self) -> KeysView[bytes]:
        """A view of the keys, in order."""
        return _Keys(self)

    def items(self) -> ItemsView[bytes, bytes]:
        """A view of the (key, value) pairs, in key order."""
        return _Items(self)

    def values(self) -> ValuesView[bytes]:
        """A view of the values, in key order."""
        return _Values(self)

    def __reversed__(self) -> Iterator[bytes]:
        return self.scan_keys(reverse=True)

    def _require_keys(self) -> None:
        """Raises the library's InvalidError if iteration gives hashes in place of keys."""
        self.scan_keys(b"\0").close()

    def __eq__(self, other: object) -> bool:
        # The standard one would read both into memory.
        if not isinstance(other, Mapping):
            return NotImplemented
        if isinstance(other, Readable):
            other._require_keys()
        count = 0
        for count, (key, value) in enumerate(other.items(), 1):
            found = self.get(key) if isinstance(key, bytes) else None
            if found is None or found != value:
                return False
        return sum(1 for _ in islice(self, count + 1)) == count


class Writable(Readable, _core.Editor, MutableMapping[bytes, bytes]):
    __slots__ = ()

    def update(self, other: Any = (), /, **named: Any) -> None:
        """Puts the pairs of a mapping or an iterable, one by one. A batch would be atomic."""
        if isinstance(other, Readable):
            other._require_keys()
        if isinstance(other, Mapping):
            other = other.items()
        elif hasattr(other, "keys"):
            source = other
            other = ((key, source[key]) for key in list(source.keys()))
        super().update(iter(other), **named)

    def popitem(self) -> tuple[bytes, bytes]:
        """Removes the first key, and gives it with its value, or a KeyError."""
        self._require_keys()
        return super().popitem()

    def clear(self) -> None:
        """Deletes every key, in one small write."""
        last = next(reversed(self), None)
        if last is not None:
            leading = len(last) - len(last.lstrip(b"\xff"))
            self.delete_range(b"", b"\xff" * (max(leading, _HASH_SIZE) + 1))
