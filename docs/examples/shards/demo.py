"""Loads three shards through twemproxy, kills one meanwhile, and reads every key back.

usage: demo.py PROGRAM [KEYS]
"""
import sys
from typing import Sequence

import redis

from pool import LOOPBACK, Scratch, Server, Shard, scratch_space, start_proxy

PIPELINE = 1000


def key_of(number: int) -> bytes:
    return b"https://example.org/page/%d" % number


class Load:
    def __init__(self, proxy: Server) -> None:
        self.proxy = proxy
        self.acknowledged: list[int] = []
        self.failed: list[int] = []

    def write(self, numbers: Sequence[int], victim: Shard | None = None) -> None:
        """The victim is killed after the first reply, with the rest of a pipeline under way."""
        connection = redis.Connection(LOOPBACK, self.proxy.port)
        for start in range(0, len(numbers), PIPELINE):
            batch = numbers[start:start + PIPELINE]
            connection.send_packed_command(connection.pack_commands(
                [("SET", key_of(number), number, "EX", 86400) for number in batch]))
            for number in batch:
                try:
                    is_stored = connection.read_response() == b"OK"
                except redis.ResponseError:
                    is_stored = False
                (self.acknowledged if is_stored else self.failed).append(number)
                if victim:
                    victim.kill()
                    victim = None
        connection.disconnect()

    def count_lost(self) -> int:
        lost = 0
        for start in range(0, len(self.acknowledged), PIPELINE):
            batch = self.acknowledged[start:start + PIPELINE]
            values = self.proxy.client.mget([key_of(number) for number in batch])
            lost += sum(value != b"%d" % number
                        for number, value in zip(batch, values, strict=True))
        return lost

    def __str__(self) -> str:
        return f"{len(self.acknowledged):,} writes acknowledged, {len(self.failed):,} failed"


def require(holds: bool, complaint: str) -> None:
    if not holds:
        sys.exit(f"demo: {complaint}")


def run(scratch: Scratch, tamis: str, keys: int) -> None:
    shards = [Shard(scratch, tamis, f"shard{number}") for number in (1, 2, 3)]
    proxy = start_proxy(scratch, shards)
    for shard in shards:
        print(f"{shard.name} listens on {LOOPBACK}:{shard.port}")
    print(f"twemproxy listens on {LOOPBACK}:{proxy.port}\n")

    load, victim, third = Load(proxy), shards[1], keys // 3
    load.write(range(third))
    print(f"Loading {keys:,} keys through the proxy: {load}")
    require(not load.failed, "writes failed while every shard was up")

    load.write(range(third, 2 * third), victim)
    print(f"Killed {victim.name} with SIGKILL in mid-load: {load}")
    require(bool(load.failed), "the dead shard's writes did not fail")

    victim.start()
    failures = len(load.failed)
    load.write(range(2 * third, keys))
    print(f"Started {victim.name} again, and loaded the rest: {load}")
    require(len(load.failed) == failures, "writes failed after the shard came back")

    lost = load.count_lost()
    print(f"\nRead back all {len(load.acknowledged):,} acknowledged keys: {lost:,} lost")
    require(lost == 0, "acknowledged keys were lost")

    load.write(load.failed.copy())
    counts = [shard.client.dbsize() for shard in shards]
    print(f"Sent the {failures:,} failed writes again. The shards hold "
          + " + ".join(f"{count:,}" for count in counts) + f" = {sum(counts):,} keys")
    require(sum(counts) == keys and load.count_lost() == 0, "the pool does not hold each key once")

    proxy.kill()
    for shard in shards:
        shard.stop()
    print("Stopped the proxy and the shards")


if __name__ == "__main__":
    size = sys.argv[2] if len(sys.argv) == 3 else "90000"
    if len(sys.argv) not in (2, 3) or not size.isdigit() or not 6000 <= int(size) <= 10**6:
        sys.exit("usage: demo.py PROGRAM [KEYS]    (6000 to 1000000 keys)")
    with scratch_space(seconds=300) as space:
        run(space, sys.argv[1], int(size))
