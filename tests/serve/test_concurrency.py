"""Many clients at once."""
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import OK, encode, tamis, wait_until

CLIENTS = 8


@pytest.fixture
def cold_server(serve, store, disk):
    """Each lookup of `cold` reads the disk."""
    assert tamis("put", store, "cold", 5).returncode == tamis("compact", store).returncode == 0
    server = serve("-o", "cache_size=0", **disk.variables)
    assert server.client()("get", "cold") == b"5"
    return server


@pytest.fixture
def together(cold_server, disk):
    """Reads that are held for a moment bring more threads in."""
    def run(work):
        with ThreadPoolExecutor(CLIENTS + 1) as pool:
            results = [pool.submit(work, cold_server.client(), i) for i in range(CLIENTS)]
            slow = cold_server.client()
            while not all(result.done() for result in results):
                disk.hold("read", slow, "get", "cold")
                disk.heal()
                assert slow.read() == b"5"
        return [result.result() for result in results]
    return run


def test_counters(together):
    def count(client, _):
        requests = [("incr", "n"), ("strlen", "cold")] * 20
        return [n for _ in range(25) for n in client.pipeline(requests)[::2]]

    assert sorted(sum(together(count), [])) == list(range(1, CLIENTS * 500 + 1))


def test_clients_come_and_go(together, cold_server):
    def visit(client, _):
        for _ in range(100):
            visitor = cold_server.client()
            visitor.send(b"incr n\r\nquit\r\n")
            assert visitor.read_until_closed()[1] == OK
            visitor.close()
        client.close()

    together(visit)
    client = cold_server.client()
    assert client("get", "n") == b"%d" % (CLIENTS * 100)
    wait_until(lambda: client.info("connected_clients") == 1)


def test_one_insert_wins(together, cold_server):
    def insert(client, me):
        """Half of them do it in transactions."""
        flags, won = (["nx"], OK) if me % 2 else (["nx", "get"], None)
        replies = [reply for start in range(0, 2000, 20) for reply in
                   client.pipeline([("set", start + i, me, *flags) for i in range(20)])]
        return [(key, b"%d" % me) for key, reply in enumerate(replies) if reply == won]

    winners = sorted(sum(together(insert), []))
    assert winners == list(enumerate(cold_server.client()("mget", *range(2000))))


def test_watched_transfers(together, cold_server):
    accounts = range(40)
    cold_server.client()("mset", *(word for account in accounts for word in (account, 0)))

    def transfer(client, _):
        done = 0
        while done < 25:
            _, balances = client.pipeline([("watch", 0, 39), ("mget", *accounts)])
            assert sum(map(int, balances)) == 0
            done += client.pipeline([("multi",), ("set", 0, int(balances[0]) - 1), ("get", "cold"),
                                     ("set", 39, int(balances[39]) + 1), ("exec",)])[-1] != "*-1"

    together(transfer)
    assert cold_server.client()("get", 39) == b"%d" % (CLIENTS * 25)


@pytest.mark.parametrize("slow, answer", [
    (("get", "cold"), b"5"), (("incr", "cold"), 6), (("setnx", "cold", 1), 0),
    (("watch", "cold"), OK), (("scan", 0, "match", "c*"), [b"0", [b"cold"]])])
def test_a_slow_read_stalls_nobody_else(cold_server, disk, slow, answer):
    client, other = cold_server.client(), cold_server.client()
    disk.hold("read", client, *slow)
    assert [other("incr", "n"), other("setnx", "m", 1), other("get", "cold")] == [1, 1, b"5"]
    assert cold_server.client()("dbsize") == 3
    assert not client.has_reply()
    disk.heal()
    assert client.read() == answer


def test_a_write_during_exec_is_noticed(cold_server, disk):
    client, other = cold_server.client(), cold_server.client()
    for watched, answer in ("z", [b"5", 11]), ("n", "*-1"):
        client.pipeline([("watch", watched), ("multi",), ("get", "cold"), ("incr", "n")])
        disk.hold("read", client, "exec")
        assert other("set", "n", 10) == OK
        disk.heal()
        assert client.read() == answer


def test_a_transaction_that_keeps_losing_gets_its_turn(cold_server, disk):
    """Writers then wait for it, but readers do not."""
    client, other = cold_server.client(), cold_server.client()
    client.pipeline([("multi",), ("get", "cold"), ("incr", "n")])
    disk.hold("read", client, "exec")
    for number in range(3):
        assert other("set", "n", number) == OK
        disk.hold_next_read()
    assert other.pipeline([("get", "n"), ("ttl", "n"), ("dbsize",)]) == [b"2", -1, 2]
    other.send(encode("incr", "n"))
    disk.heal()
    assert (client.read(), other.read()) == ([b"5", 3], 4)
