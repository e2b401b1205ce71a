"""Filters on their own."""

import copy
from collections.abc import Iterable
from typing import Any, Self

from . import _core, _options
from ._options import Option


class Filter(_core.FilterBase):
    """A small set whose `in` is True for every key that it holds, and for a few others.

    A key is bytes, or an int below 2**64 that stands for one, such as a hash or a row number. The
    options are filter (the kind, by default "ribbon"), bits_per_key or fpr, capacity, seed, hashes,
    block_bits and groups. Filters of the Bloom kinds that have one shape take | and &.
    """

    __slots__ = ("__weakref__",)

    def __new__(cls, keys: Iterable[bytes | int] = (), **options: Option) -> Self:
        return _core.build_filter(cls, keys, _options.encode(options))

    @classmethod
    def from_bytes(cls, saved: bytes | bytearray | memoryview) -> Self:
        """The filter that to_bytes() saved. Bytes that were altered are a CorruptError."""
        return _core.load_filter(cls, saved if type(saved) is bytes else bytes(memoryview(saved)))

    def copy(self) -> Self:
        """A filter with the same keys, which changes on its own."""
        return copy.copy(self)

    def __or__(self, other: "Filter") -> Self:
        return self.copy().__ior__(other)

    def __and__(self, other: "Filter") -> Self:
        return self.copy().__iand__(other)

    def __reduce__(self) -> tuple[Any, ...]:
        # Every object has __getstate__ since Python 3.11, but Debian's mypy does not know that.
        return self.from_bytes, (self.to_bytes(),), getattr(self, "__getstate__")()

    def __repr__(self) -> str:
        return "<tamis.Filter {kind}, {keys} keys in {memory} bytes>".format(**self.info())
