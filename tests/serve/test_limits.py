"""Passwords, limits and bad bytes."""
import contextlib
import os
import socket

import pytest

from harness import OK, QUEUED, SOAKS, Client, encode, tamis, wait_until

REQUEST = 128 << 10
SMALL = ("--max-request", REQUEST)


def is_closed_after(client, text):
    with contextlib.suppress(ConnectionError):
        client.send(text)
    return client.read_until_closed()


@pytest.mark.parametrize("flags, variables, cause", [
    # With this name for an address, not even a broken guard could listen.
    (["--port", 0, "--bind", "elsewhere"], {}, b"needs a password"),
    (["--port", 0, "--bind", "elsewhere"], {"TAMIS_PASSWORD": "x"}, b"expected an IP address"),
    (["--port", 0], {"TAMIS_PASSWORD": ""}, b"must have 1 to"),
    (["--port", 0, "--password-file", os.devnull], {}, b"must have 1 to"),
    (["--port", 65536], {}, b"--port"),
    (["--socket", "s" * 200], {}, b"the path must have"),
    ([], {}, b"give --port"),
])
def test_refusals_to_start(store, flags, variables, cause):
    done = tamis("serve", store, *flags, env={**os.environ, **variables})
    assert done.returncode == 2 and cause in done.stderr
    assert not store.exists()


def test_what_is_taken_stays_so(serve, tmp_path, socket_path):
    serve("--socket", socket_path).kill()
    server = serve("--socket", socket_path)
    (tmp_path / "file").write_text("kept")
    for flags in ("--port", server.port), ("--socket", socket_path), ("--socket", "file"):
        assert b"cannot listen" in tamis("serve", "other", *flags, cwd=tmp_path).stderr
    assert (tmp_path / "file").read_text() == "kept"
    assert Client(str(socket_path))("ping") == "+PONG"
    server.stop()
    assert not socket_path.exists()


@pytest.mark.parametrize("end", [b"", b"\n", b"\r\nmore\n"])
def test_passwords(serve, tmp_path, end):
    (tmp_path / "password").write_bytes(b"se cret" + end)
    client = serve("--password-file", tmp_path / "password", TAMIS_PASSWORD="other").client()
    for wrong in "", "s", "se cre", "se cretse cret", "se cret\0", "SE CRET", "other":
        assert client("auth", wrong).startswith("-WRONGPASS")
        assert client("set", "a", 1).startswith("-NOAUTH")
    assert client.pipeline([("auth", "se cret"), ("set", "a", "v" * 100000, "nx")]) == [OK, OK]


def test_limits_are_tighter_before_auth(serve):
    server = serve(TAMIS_PASSWORD="secret")
    for text, cause in [(b"*11\r\n", "unauthenticated multibulk length"),
                        (b"*2\r\n$4\r\nauth\r\n$17000\r\n", "unauthenticated bulk length"),
                        (b"a" * 17000, "too big inline request")]:
        assert is_closed_after(server.client(), text) == ["-ERR Protocol error: " + cause]
    assert len(is_closed_after(server.client(), b"ping\r\n" * 5000)) < 5000


@pytest.mark.skipif(not SOAKS, reason="it waits for ten seconds")
def test_auth_must_come_soon(serve):
    server = serve(TAMIS_PASSWORD="secret")
    known, silent = server.client(), server.client()
    assert known("auth", "secret") == OK
    assert silent.read_until_closed() == []
    assert known("ping") == "+PONG"


def test_requests(serve):
    server = serve(*SMALL)
    client = server.client()
    for text in b"*1048577\r\n", b"*1\r\n$%d\r\n" % REQUEST, b"a" * 70000, b"*1\r\n$1\r\nabc":
        [error] = is_closed_after(server.client(), text)
        assert error.startswith("-ERR Protocol error")
    assert client("set", "k" * 65536, 1) == OK
    assert client("mset", "a", 1, "k" * 65537, 1) == "-ERR the key is longer than 65536 bytes"
    assert "longer than" in client("scan", 0, "match", "*" * 1025)
    half = "v" * (REQUEST // 2)
    assert client.pipeline([("append", "a", half)] * 2) == [REQUEST // 2, REQUEST]
    assert "maximum allowed size" in client("append", "a", "v")


def test_transactions(serve):
    client = serve(*SMALL).client()
    large = ("set", "a", "v" * (REQUEST * 2 // 3))
    replies = client.pipeline([("multi",), large, large, ("exec",), ("exists", "a")])
    assert replies[1:3] == [QUEUED, "-ERR the transaction is larger than 128 KiB"]
    assert replies[3].startswith("-EXECABORT") and replies[4] == 0
    assert "larger than" in client.pipeline([("watch", i) for i in range(100)])[-1]


def test_small_requests_cannot_make_a_huge_write(serve):
    client = serve(*SMALL).client()
    client("set", "a", "v" * 100000)
    appends = [("append", "a", "v")] * 50
    assert client.pipeline(appends) == list(range(100001, 100051))
    assert "writes more than" in client.pipeline([("multi",), *appends, ("exec",)])[-1]
    assert client("strlen", "a") == 100050


def test_clients(serve):
    server = serve("--max-clients", 3)
    clients = [server.client() for _ in range(3)]
    assert server.client().read_until_closed() == ["-ERR max number of clients reached"]
    clients.pop().close()
    wait_until(lambda: clients[0].info("connected_clients") == 2)
    assert server.client().info("rejected_connections") == 1


def test_unread_replies(serve):
    server = serve(*SMALL)
    client, value = server.client(), b"v" * 100000
    client("set", "a", value)
    for _ in range(10):
        assert client("mget", *"aaaaa") == [value] * 5
    assert is_closed_after(server.client(), encode("mget", *"aaaaaa")) == []
    idle = server.client()
    idle.send(encode("get", "a") * 2000)
    wait_until(lambda: server.log.read_text().count("too many unread replies") == 2)
    assert client("ping") == "+PONG"


def test_all_clients_together(serve):
    server = serve(*SMALL)
    hoarders = [server.client() for _ in range(30)]
    for client in hoarders:
        with contextlib.suppress(ConnectionError):
            client.send(encode("set", "a", "v" * 120000)[:-1])
    wait_until(lambda: "too much memory" in server.log.read_text())
    assert server.client()("ping") == "+PONG"


def test_bad_bytes_close_one_connection(serve, rng):
    server = serve()
    bystander = server.client()
    assert bystander.pipeline([("multi",), ("incr", "n")]) == [OK, QUEUED]
    for _ in range(100):
        client = server.client()
        client.send(b"*2\r\n" + rng.randbytes(rng.randint(30, 300)))
        assert "Protocol error" in client.read_until_closed()[-1]
    assert bystander("exec") == [1]
    wait_until(lambda: bystander.info("connected_clients") == 1)


def test_one_that_stops_sending_gets_its_replies(serve):
    client, value = serve().client(), b"v" * (1 << 20)
    client.send(encode("set", "a", value) + encode("get", "a") * 12 + b"*2\r\n$3\r\nget")
    client.socket.shutdown(socket.SHUT_WR)
    assert client.read_until_closed() == [OK] + [value] * 12
