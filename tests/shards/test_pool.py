"""The demo, and moving keys with `tamis export --format resp`."""
import json
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytest.importorskip("redis")
import pool  # noqa: E402

if not pool.find_nutcracker():
    pytest.skip("there is no nutcracker", allow_module_level=True)

TAMIS = os.environ["TAMIS"]
EXAMPLES = Path(pool.__file__).parent
SEED = int(os.environ.get("TAMIS_SEED", "1"))


@pytest.fixture
def scratch():
    print("TAMIS_SEED", SEED)
    with pool.scratch_space(seconds=60) as space:
        yield space


def run(*words, stdin=b"", check=True):
    done = subprocess.run([str(word) for word in words], input=stdin, capture_output=True,
                          timeout=60)
    assert not check or done.returncode == 0, done.stderr
    return done


def make_store(store, count, *flags):
    """Returns {key: (value, expiry or None)}."""
    chance, tomorrow = random.Random(SEED), int(time.time() * 1000) + 86_400_000
    entries = {b"": (b"", None), bytes(range(256)): (b"\r\n+OK\r\n", tomorrow),
               b"k" * 16_000: (chance.randbytes(200_000), None)}
    while len(entries) < count:
        expiry = chance.choice([None, tomorrow + chance.randrange(10**9)])
        entries[chance.randbytes(chance.randint(1, 40))] = (
            chance.randbytes(chance.randint(0, 60)), expiry)
    lines = [json.dumps({"key_hex": key.hex(), "value_hex": value.hex(),
                         "tamis_expiry": expiry or "never"})
             for key, (value, expiry) in entries.items()]
    run(TAMIS, "import", store, "--format", "jsonl", *flags, stdin="\n".join(lines).encode())
    return entries


def entries_of(shards):
    """Asks each shard itself, since the proxy passes neither SCAN nor PEXPIRETIME."""
    entries = {}
    for shard in shards:
        keys = list(shard.client.scan_iter(count=1000))
        assert keys and not entries.keys() & keys
        pipeline = shard.client.pipeline(transaction=False)
        for key in keys:
            pipeline.execute_command("PEXPIRETIME", key)
        for key, value, expiry in zip(keys, shard.client.mget(keys), pipeline.execute()):
            entries[key] = value, None if expiry == -1 else expiry
    return entries


def start_pool(scratch, name, size):
    shards = [pool.Shard(scratch, TAMIS, f"{name}{number}") for number in range(size)]
    return shards, pool.start_proxy(scratch, shards)


def export(store, *flags):
    return run(TAMIS, "export", store, "--format", "resp", *flags).stdout


def load(server, commands, check=True):
    return run(sys.executable, EXAMPLES / "load.py", server.port, stdin=commands, check=check)


def pipe(server, commands, *flags, check=True):
    return run("redis-cli", "-h", pool.LOOPBACK, "-p", server.port, *flags, "--pipe",
               stdin=commands, check=check)


def test_the_demo_loses_no_acknowledged_key():
    printed = run(sys.executable, EXAMPLES / "demo.py", TAMIS, 6000).stdout
    assert b"acknowledged keys: 0 lost" in printed and b"= 6,000 keys" in printed


def test_an_interrupted_demo_leaves_nothing_behind(tmp_path):
    with subprocess.Popen([sys.executable, "-u", EXAMPLES / "demo.py", TAMIS, "1000000"],
                          stdout=subprocess.PIPE, env={**os.environ, "TMPDIR": tmp_path}) as demo:
        try:
            assert b"listens" in demo.stdout.readline()
            children = Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
        finally:
            demo.send_signal(signal.SIGINT)
        assert demo.wait(20) == 128 + signal.SIGINT
    assert len(children) == 4
    assert not any(Path("/proc", child).exists() for child in children)
    assert not list(tmp_path.iterdir())


def test_a_store_moves_into_a_pool_and_that_into_a_larger_one(scratch):
    entries = make_store(scratch.folder / "store", 3000)
    small, proxy = start_pool(scratch, "small", 2)
    assert load(proxy, export(scratch.folder / "store")).stdout == b"3000 keys acknowledged\n"
    assert entries_of(small) == entries

    large, proxy = start_pool(scratch, "large", 3)
    for shard in small:
        load(proxy, export(shard.store))
    assert entries_of(large) == entries
    assert proxy.client.mget(list(entries)) == [value for value, _ in entries.values()]


def test_redis_cli_fills_a_pool_but_cannot_tell(scratch):
    entries = make_store(scratch.folder / "store", 300)
    shards, proxy = start_pool(scratch, "shard", 2)
    assert pipe(proxy, export(scratch.folder / "store"), check=False).returncode == 1
    while sum(shard.client.dbsize() for shard in shards) < len(entries):
        time.sleep(0.01)
    assert entries_of(shards) == entries


def test_redis_cli_does_not_see_a_shard_fail(scratch):
    entries = make_store(scratch.folder / "store", 300)
    (healthy, stalled), proxy = start_pool(scratch, "shard", 2)
    stalled.process.send_signal(signal.SIGSTOP)
    done = pipe(proxy, export(scratch.folder / "store"), check=False)
    assert done.returncode == 1 and b"ERR" not in done.stdout + done.stderr
    stalled.kill()
    stalled.start()
    assert stalled.client.dbsize() == 0 and healthy.client.dbsize() < len(entries)


def test_keys_that_never_expire_stay_so_under_a_ttl(scratch):
    entries = make_store(scratch.folder / "store", 100, "-o", "ttl=1h")
    server = pool.Shard(scratch, TAMIS, "server", "-o", "ttl=1h")
    assert b"errors: 0" in pipe(server, export(scratch.folder / "store")).stdout
    assert entries_of([server]) == entries


def test_keyspaces_move_one_at_a_time(scratch):
    store = scratch.folder / "store"
    run(TAMIS, "put", store, "a", "unnamed")
    run(TAMIS, "import", store, "--format", "jsonl",
        stdin=b'{"key":"a","value":"third","tamis_keyspace":"3"}\n')
    refused = run(TAMIS, "export", store, "--format", "resp", check=False)
    assert refused.returncode != 0 and not refused.stdout and b"--keyspace" in refused.stderr

    server = pool.Shard(scratch, TAMIS, "server")
    pipe(server, export(store, "--keyspace", "3"), "-n", "3")
    assert server.client.dbsize() == 0
    assert run(TAMIS, "get", server.store, "a", "--keyspace", "3").stdout.strip() == b"third"


def test_the_ending_names_the_format_and_an_import_is_refused(scratch):
    store, path = scratch.folder / "store", scratch.folder / "out.resp"
    run(TAMIS, "put", store, "a", "bc")
    run(TAMIS, "export", store, path)
    assert path.read_bytes() == b"*3\r\n$3\r\nSET\r\n$1\r\na\r\n$2\r\nbc\r\n*1\r\n$4\r\nPING\r\n"
    for source in path, "-":
        refused = run(TAMIS, "import", scratch.folder / "copy", source, stdin=path.read_bytes(),
                      check=False)
        assert refused.returncode != 0 and b"cannot be imported" in refused.stderr


def test_a_load_that_is_not_whole_fails(scratch):
    make_store(scratch.folder / "store", 100)
    commands = export(scratch.folder / "store")
    shards, proxy = start_pool(scratch, "shard", 2)
    cut = load(proxy, commands[:-1], check=False)
    assert cut.returncode == 1 and b"cut short" in cut.stderr
    shards[0].kill()
    refused = load(proxy, commands, check=False)
    assert refused.returncode == 1 and b"-ERR" in refused.stderr


def test_an_export_that_failed_is_no_whole_load(scratch):
    store = scratch.folder / "store"
    make_store(store, 3000)
    run(TAMIS, "compact", store)
    [table] = store.glob("*.sst")
    content = bytearray(table.read_bytes())
    content[len(content) // 2] ^= 0xFF
    table.write_bytes(content)
    damaged = run(TAMIS, "export", store, "--format", "resp", check=False)
    assert damaged.returncode != 0 and damaged.stdout
    server = pool.Shard(scratch, TAMIS, "server")
    assert load(server, export(server.store) * 2).stdout == b"0 keys acknowledged\n"
    for commands in damaged.stdout, b"", b"*1\r\n$99999999999999999999\r\n":
        refused = load(server, commands, check=False)
        assert refused.returncode == 1 and refused.stderr.startswith(b"load.py: stopped")


def test_the_example_configuration_is_valid():
    run(pool.find_nutcracker(), "-t", "-c", EXAMPLES / "nutcracker.yml", "-o", "/dev/stderr")
