"""Snapshots, transactions, batches and loaders."""

import os
from typing import Self

from . import _core
from ._errors import ConflictError
from ._mappings import Readable, Unpicklable, Writable

_CONFLICT = "what the transaction read has been changed, deleted or has expired since"


class _Handle(_core.View, Unpicklable):
    __slots__ = ("__weakref__",)

    def close(self) -> None:
        """Ends it, and discards what it has not committed. Being dropped does that too."""
        self._close()

    def __enter__(self) -> Self:
        self._count_block(True)
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        # An inner block, as on keyspace(), must not commit half of the outer one's writes.
        if self._count_block(False) > 0:
            return
        if error_type is None and not self._was_ended():
            self._finish()
        else:
            self.close()

    def _finish(self) -> None:
        self.close()


class _Spanning(_Handle):
    __slots__ = ()

    def keyspace(self, keyspace: _core.StoreBase | str) -> Self:
        """The same snapshot, transaction or batch, in another keyspace of its store.

        A name that no keyspace has is a KeyError.
        """
        if not isinstance(keyspace, str):
            return self._beside(keyspace)
        found = self._named(type(self), os.fsencode(keyspace), b"create=false")
        if found is None:
            raise KeyError(keyspace)
        return found


class _Committing(_Handle):
    __slots__ = ()

    def commit(self) -> None:
        """Applies the writes, all or none, and ends."""
        self._finish()

    def _finish(self) -> None:
        try:
            if not self._commit(True):
                raise ConflictError(_CONFLICT)
        finally:
            self.close()


class Snapshot(_Spanning, Readable):
    """A read-only mapping of the store as it was at one moment. Its keys do not expire.

    Data that it can see stays on disk until it is closed.
    """

    __slots__ = ()


class Transaction(_Spanning, _Committing, Writable):
    """A mapping of the store as it was when this began, with its own writes on top.

    It holds no lock. commit() raises ConflictError if anything that it read has changed since, so
    transactions are serializable. A `with` block commits, unless an exception ends it.
    """

    __slots__ = ()

    def setdefault(self, key: bytes, default: bytes = b"", /) -> bytes:
        """The key's value, which is first set to `default` if it is absent."""
        if (value := self.get(key)) is None:
            value = self[key] = _core.copy_value(default)
        return value

    def check(self) -> None:
        """Raises ConflictError if what it has read is no longer so. The transaction goes on."""
        if not self._check():
            raise ConflictError(_CONFLICT)

    def rollback(self) -> None:
        """Ends it, and leaves the store as it was."""
        self.close()


class Batch(_Spanning, _Committing, _core.Editor):
    """Changes that are applied in order and atomically. len() counts them.

    A `with` block commits, unless an exception ends it. `del` does not look for the key.
    """

    __slots__ = ()

    def commit(self) -> None:
        """Applies the changes, all or none. On success the batch is empty, and takes more."""
        self._commit(False)

    def clear(self) -> None:
        """Forgets the changes."""
        self._measure_batch(True)

    @property
    def size(self) -> int:
        """The bytes that it holds, of at most 2 GiB."""
        return self._measure_batch(False)[1]

    def __len__(self) -> int:
        return self._measure_batch(False)[0]


class Loader(_Committing, _core.Writer):
    """Writes any number of keys straight into runs, and adds them as one durable write.

    Keys may come in any order, and ascending ones are fastest. It takes about memtable_size of
    memory. A `with` block commits, unless an exception ends it.
    """

    __slots__ = ()
