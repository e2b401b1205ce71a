"""What was acknowledged stays, whatever happens to the process or its disk."""
import contextlib
import threading

import pytest

from harness import OK, encode, tamis, wait_until


def write_until_closed(client, name, acknowledged):
    """Each round has inserts, a shared transaction, and an EXEC."""
    with contextlib.suppress(ConnectionError):
        for number in range(1, 10**6):
            inserts = [("set", f"{name}:{number}:{i}", "v" * 200, "nx") for i in range(4)]
            replies = client.pipeline([*inserts, ("incr", name), ("multi",), ("incr", name + "x"),
                                       ("incr", name + "y"), ("exec",)])
            if replies[-1] == [number, number]:
                acknowledged[name] = number


@pytest.mark.parametrize("end", ["kill", "stop"])
@pytest.mark.parametrize("sync", ["false", "true"])
def test_no_acknowledged_write_is_lost(serve, store, rng, end, sync):
    server = serve("-o", f"sync={sync}, memtable_size=64K")
    acknowledged = dict.fromkeys("abcd", 0)
    writers = [threading.Thread(target=write_until_closed,
                                args=(server.client(), name, acknowledged)) for name in "abcd"]
    for writer in writers:
        writer.start()
    rounds = rng.randint(30, 80)
    wait_until(lambda: min(acknowledged.values()) >= rounds)
    getattr(server, end)()
    for writer in writers:
        writer.join()
    client = serve().client()
    for name, number in acknowledged.items():
        count, x, y = map(int, client("mget", name, name + "x", name + "y"))
        assert number <= x == y <= count <= number + 1
        keys = [f"{name}:{n + 1}:{i}" for n in range(number) for i in range(4)]
        assert client("exists", *keys) == len(keys)
    assert tamis("verify", store).returncode == 0


@pytest.mark.parametrize("before, write", [
    ([], ("set", "a", 1)), ([], ("setnx", "b", 1)), ([], ("del", "a")), ([], ("flushall",)),
    ([("select", 1)], ("incr", "a")), ([("multi",), ("getex", "a", "ex", 100)], ("exec",))])
def test_the_reply_waits_for_the_sync(serve, disk, before, write):
    server = serve(**disk.variables)
    writer, other = server.client(), server.client()
    assert other.pipeline([("config", "set", "sync", "true"), ("set", "a", 0)]) == [OK, OK]
    writer.pipeline(before)
    disk.hold("sync", writer, *write)
    assert other("get", "absent") is None
    assert not writer.has_reply()
    disk.heal()
    assert not str(writer.read()).startswith("-")


def test_writers_share_a_sync_and_readers_pass_them(serve, disk):
    server = serve("-o", "sync=true", "--threads", 2, **disk.variables)
    reader, first, *others = (server.client() for _ in range(22))
    assert first("incr", "n") == 1
    syncs = reader.info("log_syncs")
    disk.hold("sync", first, "incr", "n")
    for number, writer in enumerate(others, 3):
        writer.send(encode("incr", "n"))
        wait_until(lambda: reader("get", "n") == b"%d" % number)
    assert not any(writer.has_reply() for writer in others)
    disk.heal()
    assert [writer.read() for writer in (first, *others)] == list(range(2, 23))
    assert reader.info("log_syncs") == syncs + 2


def test_sigterm_answers_what_waits_for_a_sync(serve, disk):
    server = serve("-o", "sync=true", **disk.variables)
    writer = server.client()
    assert writer("incr", "n") == 1
    disk.hold("sync", writer, "incr", "n")
    server.process.terminate()
    disk.heal()
    assert writer.read_until_closed() == [2]
    assert server.process.wait() == 0


def test_a_failed_sync_is_not_acknowledged(serve, disk):
    server = serve("-o", "sync=true", **disk.variables)
    writer = server.client()
    assert writer("set", "a", 1) == OK
    disk.show("bad_sync")
    writer.send(encode("set", "b", 1))
    [error] = writer.read_until_closed()
    assert error.startswith("-ERR") and "Input/output error" in error
    client = server.client()
    refused, value = client.pipeline([("set", "c", 1), ("get", "a")])
    assert "Input/output error" in refused and value == b"1"
    disk.heal()
    wait_until(lambda: client("set", "c", 1) == OK)
    assert client("get", "a") == b"1"


@pytest.mark.parametrize("options", ["log_io=mapped", "log_io=write, sync=true"])
def test_a_full_disk(serve, disk, options):
    server = serve("-o", options, **disk.variables)
    client = server.client()
    count = client("incr", "n")
    disk.show("full")
    for _ in range(1000):
        replies = client.pipeline([("set", "filler", "v" * 50000), ("incr", "n"), ("get", "n")])
        count += isinstance(replies[1], int)
        assert int(replies[2]) == count
        if replies[0] != OK:
            break
    assert "No space left" in replies[0]
    assert all("No space left" in reply
               for reply in client.pipeline([("setnx", i, 1) for i in range(5)]))
    disk.heal()
    wait_until(lambda: client("incr", "n") == count + 1)
    server.kill()
    assert serve().client()("mget", "n", 0) == [b"%d" % (count + 1), None]


def test_a_damaged_block_fails_only_its_keys(serve, store):
    keys = [b"key%04d" % i for i in range(400)]
    server = serve("-o", "compression=none")
    server.client().pipeline([("set", key, key * 10) for key in keys])
    server.stop()
    assert tamis("compact", store).returncode == 0
    [run] = [path for path in store.iterdir() if keys[200] * 10 in path.read_bytes()]
    run.write_bytes(run.read_bytes().replace(keys[200] * 10, b"?" * 70))
    client = serve().client()
    for name, rest, answer in [("get", [], lambda key: key * 10), ("strlen", [], lambda key: 70),
                               ("setnx", [1], lambda key: 0), ("append", ["x"], lambda key: 71)]:
        replies = client.pipeline([(name, key, *rest) for key in keys])
        errors = [reply for key, reply in zip(keys, replies) if reply != answer(key)]
        assert replies[200] in errors and len(errors) < 100
        assert all(error.startswith("-ERR") and run.name in error for error in errors)
    for words in ("dbsize",), ("mget", *keys), ("scan", 0, "count", 1000), ("watch", keys[200]):
        assert run.name in client(*words)
    replies = client.pipeline([("multi",), ("set", "a", 1), ("get", keys[200]), ("exec",)])
    assert run.name in replies[-1] and client("get", "a") is None


def test_a_read_only_server_follows_the_writer(serve, store):
    writer = serve("-o", "memtable_size=64K").client()
    reader = serve("-o", "read_only=true").client()
    assert reader("set", "a", 1).startswith("-READONLY")
    assert reader.pipeline([("multi",), ("del", "a"), ("exec",)])[2].startswith("-EXECABORT")
    assert reader("select", 1).startswith("-ERR")
    for index in 0, 1:
        assert writer("select", index) == OK
        wait_until(lambda: reader("select", index) == OK)
        for number in range(5):
            assert writer("mset", "filler", "v" * 50000, "n", number) == OK
            wait_until(lambda: reader("get", "n") == b"%d" % number)
        assert reader.pipeline([("dbsize",), ("ttl", "n"), ("watch", "n")]) == [2, -1, OK]


def test_a_read_only_server_sees_a_replaced_list_whole(serve, store):
    assert tamis("import", store, input=b"0\nboth\n").returncode == 0
    reader = serve("-o", "read_only=true").client()
    for day in range(1, 4):
        arguments = ("import", store, "--replace")
        job = threading.Thread(target=tamis, args=arguments, kwargs={"input": b"%d\nboth\n" % day})

        def has_new_list():
            old, both, new = reader("mget", day - 1, "both", day)
            assert both == b"" and (old is None) != (new is None)
            return old is None

        job.start()
        wait_until(has_new_list)
        job.join()
