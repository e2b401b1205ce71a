"""The store."""

import os
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple, Self, TypeVar, overload

from . import _core, _options
from ._errors import ConflictError, InvalidError
from ._handles import Batch, Loader, Snapshot, Transaction
from ._mappings import Readable, Writable
from ._options import Option, Path

_T = TypeVar("_T")
_NO_DEFAULT: Any = object()


class Estimate(NamedTuple):
    """What a range holds. Overwritten and deleted entries count until compaction drops them."""

    bytes: int
    keys: int


class Count(NamedTuple):
    """An estimate of live keys. The truth is within `margin` of `keys` about 99 times in 100."""

    keys: int
    margin: int


class Store(Writable, _core.StoreBase):
    """A store or one of its keyspaces, as tamis.open() and keyspace() give them.

    It is a mutable mapping of bytes to bytes, in key order, and threads may share it. len() reads
    every key, and so does list(), which asks for it first. bool() reads one, and estimate() none.
    With hash_keys=True, iteration gives the hashes of the keys, and calls on ranges are refused.
    """

    __slots__ = ("_path", "_name", "__weakref__")
    _path: str
    _name: str

    @property
    def path(self) -> str:
        """The folder, as it was given to open()."""
        return self._path

    @property
    def name(self) -> str:
        """The keyspace's name, or "" for the one that open() gives."""
        return self._name

    def __repr__(self) -> str:
        keyspace = f" keyspace {self._name!r}" if self._name else ""
        return f"<tamis.Store {self._path!r}{keyspace}{' (closed)' if self.closed else ''}>"

    def close(self) -> None:
        """Makes all writes durable, and closes the store with its keyspaces and handles.

        It waits for the calls of other threads. On a named keyspace, or again, it does nothing.
        """
        if not self._name:
            self._close()

    def __enter__(self) -> Self:
        self._count_block(True)
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def insert_many(
        self,
        keys: Iterable[bytes] | Mapping[bytes, bytes],
        values: Iterable[bytes] | None = None,
        *,
        ttl: float | timedelta | None = None,
        expires_at: float | datetime | None = None,
    ) -> list[bool]:
        """Inserts keys in one write, and tells for each whether it was new.

        A key that came earlier in the call is not new. A mapping brings its own values. Without
        values, each key gets b"".
        """
        if isinstance(keys, Readable):
            keys._require_keys()
        if values is None and isinstance(keys, Mapping):
            pairs = dict(keys.items())
            keys, values = pairs.keys(), pairs.values()
        return self._insert_many(keys, values, ttl, expires_at)

    def setdefault(self, key: bytes, default: bytes = b"", /) -> bytes:
        """The key's value, which is first set to `default` if it is absent. It is atomic."""
        while (value := self.get(key)) is None:
            value = _core.copy_value(default)
            if self.insert(key, value):
                break
        return value

    @overload
    def pop(self, key: bytes, /) -> bytes:
        ...

    @overload
    def pop(self, key: bytes, /, default: bytes | _T) -> bytes | _T:
        ...

    def pop(self, key: bytes, /, default: object = _NO_DEFAULT) -> object:
        """Removes the key atomically, and gives its value, or else `default` or a KeyError."""
        while (value := self.get(key)) is not None:
            if self.compare_and_swap(key, value, None):
                return value
        if default is _NO_DEFAULT:
            raise KeyError(key)
        return default

    def popitem(self) -> tuple[bytes, bytes]:
        """Removes the first key atomically, and gives it with its value, or a KeyError."""
        self._require_keys()
        while (item := next(self.scan(), None)) is not None:
            if self.compare_and_swap(*item, None):
                return item
        raise KeyError("popitem(): the store is empty")

    def batch(self) -> Batch:
        """An empty batch of changes, to be applied atomically."""
        return self._begin(Batch, _core.KIND_BATCH)

    def loader(self, *, replace: bool = False) -> Loader:
        """A loader, which is the fastest way to add many keys.

        With `replace` its commit also deletes all that the keyspace held, in the same write.
        """
        loader = self._begin(Loader, _core.KIND_LOADER)
        if replace:
            loader._replace()
        return loader

    def snapshot(self) -> Snapshot:
        """The store as it is now, as a read-only mapping."""
        return self._begin(Snapshot, _core.KIND_SNAPSHOT)

    def transaction(self) -> Transaction:
        """Begins a serializable transaction. transact() also runs it again after a conflict."""
        return self._begin(Transaction, _core.KIND_TRANSACTION)

    def transact(self, function: Callable[[Transaction], _T], *, attempts: int = 1000) -> _T:
        """Calls `function` in a transaction and commits, and gives what it returned.

        After a conflict it starts again. The last attempt's ConflictError is raised.
        """
        if attempts < 1:
            raise InvalidError(f"attempts must be at least 1, not {attempts}")
        while True:
            try:
                with self.transaction() as transaction:
                    return function(transaction)
            except ConflictError:
                attempts -= 1
                if attempts < 1:
                    raise

    def keyspace(self, name: str, /, **options: Option) -> "Store":
        """The keyspace of this name, or with "" the unnamed one. It lives as long as the store.

        If it is absent it is made, or with create=False that is a KeyError.
        """
        found = self._named(Store, os.fsencode(name), _options.encode(options))
        if found is None:
            raise KeyError(name)
        found._path, found._name = self._path, os.fsdecode(name)
        return found

    def keyspaces(self) -> list[str]:
        """The names of the named keyspaces, oldest first."""
        return [keyspace["name"] for keyspace in self._keyspaces()]

    def options(self) -> dict[str, str]:
        """Every option in force, as text that open() takes."""
        return _options.decode(self._options())

    def set_options(self, **options: Option) -> None:
        """Changes options of the open store: all of them, or on failure none."""
        self._set_options(_options.encode(options))

    def checkpoint(self, path: Path) -> None:
        """Writes the whole store as it is now into a new or empty folder. Writers go on."""
        self._checkpoint(os.fsencode(path))

    def estimate(self, start: bytes | None = None, stop: bytes | None = None) -> Estimate:
        """About how many bytes and keys have start <= key < stop. It reads no disk."""
        return Estimate(*self._estimate(start, stop, False))

    def estimate_count(self, start: bytes | None = None, stop: bytes | None = None) -> Count:
        """About how many live keys have start <= key < stop, from a sample of fixed size."""
        return Count(*self._estimate(start, stop, True))

    def stats(self, *, whole_store: bool = False) -> dict[str, float]:
        """The fields of tamis_stats, for this keyspace or over all of them."""
        return _core.stats(self, whole_store)

    def run_stats(self) -> list[dict[str, Any]]:
        """The fields of tamis_run_stats for each run file of this keyspace, newest run first."""
        return _core.run_stats(self)


def open(path: Path, **options: Option) -> Store:
    """Opens the store in a folder, and by default creates it if there is none.

    The options are the library's, such as filter="xor", bits_per_key=12, memory_limit="256M",
    ttl=timedelta(days=30), sync=True, create=False and read_only=True. There is one writer at a
    time: a second gets BusyError, after it has waited for lock_wait. Any number of read-only opens
    may stand beside it.
    """
    store = _options.in_turn(lambda text: _core.open(Store, os.fsencode(path), text), options)
    store._path, store._name = os.fsdecode(path), ""
    return store
