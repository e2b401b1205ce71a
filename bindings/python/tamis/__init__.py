"""Tamis: an embedded key-value store that answers lookups of absent keys from memory.

    with tamis.open("seen") as store:
        store[b"apple"] = b"red"
        is_new = store.insert(b"pear")

open() gives a Store, which is a mutable mapping of bytes to bytes. Filter is a filter on its own.
"""

from ._check import Finding, Report, repair, verify
from ._core import VERSION as __version__
from ._core import Scan
from ._errors import (
    BusyError,
    ClosedError,
    ConflictError,
    CorruptError,
    Error,
    InvalidError,
    NoSpaceError,
    ReadOnlyError,
    StorageError,
    StoreWarning,
    UnsupportedError,
)
from ._filter import Filter
from ._handles import Batch, Loader, Snapshot, Transaction
from ._store import Count, Estimate, Store
from ._store import open as open  # noqa: F401

# Without open, so that "from tamis import *" leaves the built-in alone.
__all__ = [
    "Batch",
    "BusyError",
    "ClosedError",
    "ConflictError",
    "CorruptError",
    "Count",
    "Error",
    "Estimate",
    "Filter",
    "Finding",
    "InvalidError",
    "Loader",
    "NoSpaceError",
    "ReadOnlyError",
    "Report",
    "Scan",
    "Snapshot",
    "StorageError",
    "Store",
    "StoreWarning",
    "Transaction",
    "UnsupportedError",
    "__version__",
    "repair",
    "verify",
]

# Tracebacks and pickles then name the classes as programs do.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
