"""The exceptions, and which of the library's statuses becomes which."""

import errno
import os


class Error(Exception):
    """The base of Tamis's exceptions. The message says what failed, in which file, and why."""


class InvalidError(Error, ValueError):
    """A wrong argument, option or path. Nothing changed."""


class ClosedError(InvalidError):
    """The store or handle is closed, or was opened before fork()."""


class CorruptError(Error):
    """A file or a saved filter is damaged or missing."""


class StorageError(Error, OSError):
    """The system refused or failed an operation. `errno` is its code, where that is known."""


class NoSpaceError(StorageError):
    """The disk, a quota or a filter of fixed size is full."""


class BusyError(StorageError):
    """Another writer has the store."""


class ReadOnlyError(Error):
    """A write to a store that was opened with read_only=True."""


class UnsupportedError(Error):
    """A newer format, or something that a kind of filter or a file system cannot do."""


class ConflictError(Error):
    """What a transaction read has changed since. Nothing was written, and it may be run again."""


class StoreWarning(RuntimeWarning):
    """Trouble that a store has worked around, or a failure of its background work."""


# By the numbers of tamis_status.
_CLASSES: dict[int, type[Exception]] = {
    2: InvalidError,
    3: CorruptError,
    4: StorageError,
    5: NoSpaceError,
    6: MemoryError,
    7: BusyError,
    8: ReadOnlyError,
    9: UnsupportedError,
}
_USUAL_CODES: dict[type[Exception], int] = {NoSpaceError: errno.ENOSPC, BusyError: errno.EBUSY}


def error_for(status: int, message: str) -> Exception:
    """The exception for a failure of the library's, whose message may end with the system's."""
    cls = _CLASSES.get(status, Error)
    if not issubclass(cls, OSError):
        return cls(message)
    named = (code for code in errno.errorcode if message.endswith(f": {os.strerror(code)}"))
    code = next(named, _USUAL_CODES.get(cls))
    return cls(message) if code is None else cls(code, message)
