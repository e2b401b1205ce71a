"""Races `tamis serve` against redis-server. docs/server.md has the method."""
import argparse
import itertools
import math
import os
import re
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

from pool import LOOPBACK, Scratch, Server, Shard, scratch_space

CASE_SECONDS = 4
OK, NULL, ONE, TWO = "+OK\r\n", "$-1\r\n", "$1\r\n1\r\n", ":2\r\n"

# Families of keys. Each has as many as the fill, and shares none with another.
STORED, ABSENT, NEW_UNPIPELINED, NEW_SYNCED = range(4)


@dataclass
class Case:
    label: str
    family: int
    command: str  # without its key
    reply: str
    depth: int = 16
    syncs: bool = False


FILL = Case("SET NX of new keys (the fill)", STORED, "SET 1 NX", OK)
CASES = [
    FILL,
    Case("GET of absent keys", ABSENT, "GET", NULL),
    Case("GET of present keys", STORED, "GET", ONE),
    Case("SET NX of present keys", STORED, "SET 1 NX", NULL),
    Case("INCR of present keys", STORED, "INCR", TWO),
    Case("SET of present keys", STORED, "SET 1", OK),
    Case("GET of absent keys, no pipelining", ABSENT, "GET", NULL, depth=1),
    Case("SET NX of new keys, no pipelining", NEW_UNPIPELINED, "SET 1 NX", OK, depth=1),
    Case("SET NX of new keys, synced", NEW_SYNCED, "SET 1 NX", OK, syncs=True),
]


@dataclass
class Result:
    rates: dict[str, float] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)


def peak_memory(server: Server) -> int:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", status)[0])


def disk_space(folder: Path) -> int:
    total = 0
    for path in folder.rglob("*"):
        try:
            total += 512 * path.stat().st_blocks
        except FileNotFoundError:  # a compaction has just removed it
            pass
    return total


def stride_of(case: Case, keys: int) -> int:
    """Each case visits each key at most once, in an order of its own."""
    if case is FILL:
        return 1
    start = int(keys * math.modf(CASES.index(case) * math.sqrt(2))[0]) + 1
    return next(stride for stride in itertools.count(start) if math.gcd(stride, keys) == 1)


def run_cases(args: argparse.Namespace, server: Server, folder: Path,
              sync_setting: tuple[str, str]) -> Result:
    result = Result()
    for case in CASES:
        print(f"{Path(server.command[0]).name}: {case.label}", file=sys.stderr)
        if case.syncs:
            os.sync()  # or its first sync would pay for the earlier cases
            server.client.config_set(*sync_setting)
        words = [args.client, server.port, case.depth, case.family, args.keys,
                 stride_of(case, args.keys), time_limit(args) if case is FILL else CASE_SECONDS,
                 case.reply, *case.command.split()]
        count, seconds = subprocess.check_output([str(word) for word in words]).split()
        result.rates[case.label] = int(count) / float(seconds)
        if case is FILL:
            result.sizes["disk after the fill"] = disk_space(folder)
            if (held := server.client.dbsize()) != args.keys:
                sys.exit(f"the fill stored {held} keys of {args.keys}")
        if case.label == "SET of present keys":  # later cases add keys, each server at its own rate
            result.sizes["peak resident memory"] = peak_memory(server)
    result.sizes["keys"] = server.client.dbsize()
    return result


def race_tamis(args: argparse.Namespace, scratch: Scratch) -> Result:
    server = Shard(scratch, args.tamis, "tamis", "-o", args.options)
    result = run_cases(args, server, server.store, ("sync", "true"))
    server.stop()
    subprocess.run([args.tamis, "compact", server.store], check=True, stdout=subprocess.DEVNULL)
    result.sizes["compacted"] = disk_space(server.store)
    return result


def race_redis(args: argparse.Namespace, scratch: Scratch) -> Result:
    folder, port = scratch.folder / "redis", scratch.reserve_port()
    folder.mkdir()
    # A rewrite of its log would fork, and take time from the cases.
    server = Server(scratch, port, [
        "redis-server", "--bind", LOOPBACK, "--port", port, "--dir", folder, "--save", "",
        "--appendonly", "yes", "--appendfsync", "no", "--auto-aof-rewrite-percentage", "0"])
    result = run_cases(args, server, folder, ("appendfsync", "always"))
    server.client.bgrewriteaof()
    while (state := server.client.info("persistence"))["aof_rewrite_in_progress"]:
        time.sleep(0.1)
    if state["aof_last_bgrewrite_status"] != "ok":
        sys.exit("redis-server could not rewrite its log")
    server.stop()
    result.sizes["compacted"] = disk_space(folder)
    return result


def report(args: argparse.Namespace, ours: Result, theirs: Result) -> None:
    print("| | Tamis | Redis | Tamis / Redis |\n|---|--:|--:|--:|")
    for label, rate in ours.rates.items():
        other = theirs.rates[label]
        print(f"| {label} | {rate / 1e3:,.0f} k/s | {other / 1e3:,.0f} k/s | {rate / other:.2f} |")
    for label in "peak resident memory", "disk after the fill":
        size, other = ours.sizes[label] / 2**20, theirs.sizes[label] / 2**20
        print(f"| {label} | {size:,.0f} MiB | {other:,.0f} MiB | {size / other:.2f} |")
    size, other = (side.sizes["compacted"] / side.sizes["keys"] for side in (ours, theirs))
    print(f"| disk for a key, compacted | {size:.1f} B | {other:.1f} B | {size / other:.2f} |")
    version = subprocess.check_output(["redis-server", "--version"], text=True).split()[2][2:]
    print(f"\n{args.keys:,} keys, 50 connections, pipelines of 16, {os.cpu_count()} cores. "
          f"Tamis with `{args.options}`; Redis {version} with `appendonly yes, appendfsync no`. "
          "Synced is `sync=true` against `appendfsync always`.")


def time_limit(args: argparse.Namespace) -> int:
    return 300 + int(args.keys) // 20_000


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench server", description=__doc__)
    parser.add_argument("--tamis", required=True, help=argparse.SUPPRESS)
    parser.add_argument("--client", required=True, help=argparse.SUPPRESS)
    parser.add_argument("keys", nargs="?", type=int, default=10_000_000, metavar="KEYS",
                        help="how many to store (default: %(default)s)")
    parser.add_argument("-o", dest="options", default="memory_limit=128M",
                        help="the store's options (default: %(default)s)")
    args = parser.parse_args()
    if not 1000 <= args.keys <= 10**9:
        parser.error("KEYS must be from 1000 to 1000000000")
    results = []
    for race in race_tamis, race_redis:
        os.sync()
        with scratch_space(time_limit(args)) as scratch:
            results.append(race(args, scratch))
    report(args, *results)


if __name__ == "__main__":
    main()
