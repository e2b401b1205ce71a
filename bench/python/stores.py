"""The stores of the race, each set up for the same promise: a write survives a killed process.

Each case is a loop of its own, as a user would write it, so that no wrapper is timed with it.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol

import lmdb
import plyvel

import tamis

MEMTABLE_BYTES = CACHE_BYTES = 64 << 20
BITS_PER_KEY = 10

Pairs = Iterable[tuple[bytes, bytes]]


class Racer(Protocol):
    def __init__(self, path: str) -> None:
        ...

    def put(self, pairs: Pairs) -> None:
        """Each pair is a write of its own."""

    def put_batch(self, batches: Iterable[Pairs]) -> None:
        """Each batch is one atomic write."""

    def rest(self) -> None:
        """Flushes, and lets the store's own work end."""

    def get(self, keys: Sequence[bytes]) -> list[bytes | None]:
        """Each lookup sees all earlier writes."""

    def get_at_snapshot(self, keys: Sequence[bytes]) -> list[bytes | None]:
        """One by one, under one snapshot or read transaction."""

    def get_many(self, groups: Iterable[Sequence[bytes]]) -> int:
        """The best way to look up a group. It gives how many keys were found."""

    def scan(self) -> int:
        """Gives the bytes of all values."""

    def close(self) -> None:
        ...


class Tamis:
    def __init__(self, path: str) -> None:
        self.db = tamis.open(
            path, memtable_size=MEMTABLE_BYTES, cache_size=CACHE_BYTES, bits_per_key=BITS_PER_KEY
        )

    def put(self, pairs: Pairs) -> None:
        put = self.db.put
        for key, value in pairs:
            put(key, value)

    def put_batch(self, batches: Iterable[Pairs]) -> None:
        for pairs in batches:
            with self.db.batch() as batch:
                put = batch.put
                for key, value in pairs:
                    put(key, value)

    def rest(self) -> None:
        self.db.flush()
        self.db.settle()

    def get(self, keys: Sequence[bytes]) -> list[bytes | None]:
        get = self.db.get
        return [get(key) for key in keys]

    def get_at_snapshot(self, keys: Sequence[bytes]) -> list[bytes | None]:
        with self.db.snapshot() as snapshot:
            get = snapshot.get
            return [get(key) for key in keys]

    def get_many(self, groups: Iterable[Sequence[bytes]]) -> int:
        return sum(len(keys) - self.db.get_many(keys).count(None) for keys in groups)

    def scan(self) -> int:
        return sum(len(value) for _, value in self.db.scan())

    def close(self) -> None:
        self.db.close()


class Plyvel:
    """LevelDB, with a Bloom filter, Snappy and checksums."""

    def __init__(self, path: str) -> None:
        self.db = plyvel.DB(
            path,
            create_if_missing=True,
            paranoid_checks=True,
            write_buffer_size=MEMTABLE_BYTES,
            lru_cache_size=CACHE_BYTES,
            bloom_filter_bits=BITS_PER_KEY,
        )

    def put(self, pairs: Pairs) -> None:
        put = self.db.put
        for key, value in pairs:
            put(key, value)

    def put_batch(self, batches: Iterable[Pairs]) -> None:
        for pairs in batches:
            with self.db.write_batch() as batch:
                put = batch.put
                for key, value in pairs:
                    put(key, value)

    def rest(self) -> None:
        # LevelDB has no call that only flushes or waits. This leaves it one run, its best shape.
        self.db.compact_range(start=b"", stop=b"\xff" * 17)

    def get(self, keys: Sequence[bytes]) -> list[bytes | None]:
        get = self.db.get
        return [get(key, verify_checksums=True) for key in keys]

    def get_at_snapshot(self, keys: Sequence[bytes]) -> list[bytes | None]:
        with self.db.snapshot() as snapshot:
            get = snapshot.get
            return [get(key, verify_checksums=True) for key in keys]

    def get_many(self, groups: Iterable[Sequence[bytes]]) -> int:
        return sum(len(keys) - self.get(keys).count(None) for keys in groups)

    def scan(self) -> int:
        with self.db.iterator(verify_checksums=True, fill_cache=False) as pairs:
            return sum(len(value) for _, value in pairs)

    def close(self) -> None:
        self.db.close()


class Lmdb:
    """Unsynced, and writing through its map. It has no checksums or compression."""

    def __init__(self, path: str) -> None:
        self.env = lmdb.open(
            path, map_size=256 << 30, sync=False, metasync=False, writemap=True, meminit=False
        )

    def put(self, pairs: Pairs) -> None:
        begin = self.env.begin
        for key, value in pairs:
            with begin(write=True) as transaction:
                transaction.put(key, value)

    def put_batch(self, batches: Iterable[Pairs]) -> None:
        for pairs in batches:
            with self.env.begin(write=True) as transaction:
                transaction.cursor().putmulti(pairs)

    def rest(self) -> None:
        self.env.sync(True)

    def get(self, keys: Sequence[bytes]) -> list[bytes | None]:
        # The binding keeps a spare read transaction, and renews it.
        begin = self.env.begin
        return [begin().get(key) for key in keys]

    def get_at_snapshot(self, keys: Sequence[bytes]) -> list[bytes | None]:
        with self.env.begin() as transaction:
            get = transaction.get
            return [get(key) for key in keys]

    def get_many(self, groups: Iterable[Sequence[bytes]]) -> int:
        return sum(len(self.env.begin().cursor().getmulti(keys)) for keys in groups)

    def scan(self) -> int:
        with self.env.begin() as transaction:
            return sum(len(value) for _, value in transaction.cursor())

    def close(self) -> None:
        self.env.close()


RACERS: dict[str, type[Racer]] = {"tamis": Tamis, "plyvel": Plyvel, "lmdb": Lmdb}
