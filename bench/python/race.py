"""Races the Python package against plyvel (LevelDB) and lmdb. docs/python.md has the method."""

import argparse
import gc
import os
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from hashlib import blake2b
from typing import TypeVar

from stores import RACERS, Racer

KEY_BYTES, VALUE_BYTES = 16, 100
GROUP = 1000  # keys in a batch or a multi-get
PASSES = 3  # of each read, with other keys every time

T = TypeVar("T")
Samples = dict[str, list[float]]


def make_key(number: int) -> bytes:
    """Even numbers are stored and odd ones are absent, so the two lie among each other."""
    return blake2b(number.to_bytes(8, "little"), digest_size=KEY_BYTES).digest()


def make_value(key: bytes) -> bytes:
    """It compresses by half."""
    return blake2b(key, digest_size=VALUE_BYTES // 2).digest() * 2


def in_groups(items: Sequence[T]) -> list[Sequence[T]]:
    return [items[start:start + GROUP] for start in range(0, len(items), GROUP)]


def require(holds: bool, what: str) -> None:
    if not holds:
        raise RuntimeError(f"a store gave a wrong answer in the case {what}")


def timed(samples: Samples, case: str, operations: int, work: Callable[[], T]) -> T:
    start = time.perf_counter_ns()
    result = work()
    samples.setdefault(case, []).append((time.perf_counter_ns() - start) / operations)
    return result


def measure_reads(samples: Samples, store: Racer, stored: int, seed: int) -> None:
    chooser = random.Random(seed)
    count = min(stored, 200_000)

    def choose(is_absent: bool) -> list[bytes]:
        return [make_key(2 * number + is_absent) for number in chooser.sample(range(stored), count)]

    for name, is_absent in ("miss", True), ("hit", False):
        for case, get in (name, store.get), (f"{name}_snapshot", store.get_at_snapshot):
            keys = choose(is_absent)
            found = timed(samples, case, count, partial(get, keys))
            require(found == [None if is_absent else make_value(key) for key in keys], case)
        case, groups = f"{name}_many", in_groups(choose(is_absent))
        hits = timed(samples, case, count, partial(store.get_many, groups))
        require(hits == (0 if is_absent else count), case)
    require(timed(samples, "scan", stored, store.scan) == stored * VALUE_BYTES, "scan")


def measure(name: str, stored: int, folder: str, seed: int) -> Samples:
    """Nanoseconds for one operation of each case."""
    gc.disable()
    samples: Samples = {}
    pairs = [(key, make_value(key)) for key in map(make_key, range(0, 2 * stored, 2))]
    with tempfile.TemporaryDirectory(dir=folder) as path:
        store = RACERS[name](path)
        timed(samples, "put", stored, partial(store.put, pairs))
        store.rest()
        os.sync()
        for number in range(PASSES):
            measure_reads(samples, store, stored, seed * PASSES + number)
        store.close()
    with tempfile.TemporaryDirectory(dir=folder) as path:
        store = RACERS[name](path)
        timed(samples, "put_batch", stored, partial(store.put_batch, in_groups(pairs)))
        require(store.scan() == stored * VALUE_BYTES, "put_batch")
        store.close()
    return samples


def describe(nanos: list[float]) -> str:
    middle = statistics.median(nanos)
    figure = f"{middle:.0f} ns" if middle < 1000 else f"{middle / 1000:.2f} us"
    return f"{figure} ±{(max(nanos) - min(nanos)) / 2 / middle:.0%}" if nanos[1:] else figure


def table(results: dict[str, Samples]) -> Iterator[str]:
    ours, *peers = results
    yield f"| case | {' | '.join([*results, *(f'vs {peer}' for peer in peers)])} |"
    yield "|---|" + "--:|" * (len(results) + len(peers))
    for case, nanos in results[ours].items():
        times = [describe(samples[case]) for samples in results.values()]
        ratios = [statistics.median(results[p][case]) / statistics.median(nanos) for p in peers]
        yield f"| {case} | {' | '.join([*times, *(f'{ratio:.2f}x' for ratio in ratios)])} |"


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench python", description=__doc__)
    parser.add_argument("--keys", type=positive, default=5_000_000, help="default: %(default)s")
    parser.add_argument("--rounds", type=positive, default=2, help="fills; default: %(default)s")
    parser.add_argument("--dir", default=tempfile.gettempdir(), help="default: %(default)s")
    flags = parser.parse_args()

    results: dict[str, Samples] = {name: {} for name in RACERS}
    for number in range(flags.rounds):
        for name, samples in results.items():
            print(f"round {number + 1} of {flags.rounds}: {name}", file=sys.stderr)
            with ProcessPoolExecutor(1) as process:
                measured = process.submit(measure, name, flags.keys, flags.dir, number).result()
            for case, nanos in measured.items():
                samples.setdefault(case, []).extend(nanos)
    print(*table(results), sep="\n")
    print(f"\n{flags.keys:,} keys. The median time of an operation, with half the range.")
    print("Above 1x, Tamis wins.")


if __name__ == "__main__":
    main()
