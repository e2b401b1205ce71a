"""Redis's own programs, and its client for Python."""
import os
import pty
import select
import subprocess

import pytest
import redis

from harness import OK, PATIENCE, encode


def run(program, server, *arguments, **options):
    done = subprocess.run([program, "-h", "127.0.0.1", "-p", str(server.port), *arguments],
                          capture_output=True, timeout=PATIENCE, **options)
    assert (done.returncode, done.stderr) == (0, b""), done.stdout
    return done.stdout


def test_cli(serve):
    server = serve()
    keys = [b"key:%04d" % i for i in range(3000)]
    stream = b"".join(encode("set", key, 1, "ex", 1000) for key in keys)
    assert b"errors: 0, replies: 3000" in run("redis-cli", server, "--pipe", input=stream)
    assert run("redis-cli", server, "--scan").split() == keys
    assert run("redis-cli", server, "--scan", "--pattern", "key:*00").split() == keys[::100]
    assert run("redis-cli", server, "-n", "3", "incrby", "key:0000", "5") == b"5\n"
    assert b"3000 strings with 3000 bytes" in run("redis-cli", server, "--bigkeys")


def test_cli_on_a_terminal(serve):
    server = serve(TAMIS_PASSWORD="secret")
    terminal, other_end = pty.openpty()
    variables = {"REDISCLI_AUTH": "secret", "REDISCLI_HISTFILE": os.devnull, "TERM": "dumb"}
    with subprocess.Popen(["redis-cli", "-h", "127.0.0.1", "-p", str(server.port)],
                          stdin=other_end, stdout=other_end, stderr=other_end,
                          env={**os.environ, **variables}) as cli:
        try:
            os.write(terminal, b"set a 41\nincr a\n")
            shown = b""
            while b"(integer) 42" not in shown:
                assert select.select([terminal], [], [], PATIENCE)[0], shown
                shown += os.read(terminal, 4096)
        finally:
            cli.kill()
    assert b"ERR" not in shown and b"rror" not in shown


def test_benchmark(serve):
    server = serve()
    shown = run("redis-benchmark", server, "-q", "-n", "1600", "-c", "10", "-P", "16",
                "-t", "ping,set,get,incr,mset")
    assert shown.count(b"requests per second") == 6
    assert int(server.client()("get", "counter:__rand_int__")) >= 1600


def test_python(serve, socket_path):
    serve("--socket", socket_path, TAMIS_PASSWORD="secret")
    client = redis.Redis(unix_socket_path=str(socket_path), password="secret", db=2,
                         client_name="me")
    assert [client.set("seen", 1, nx=True, ex=86400) for _ in range(2)] == [True, None]
    assert 86000 < client.ttl("seen") <= 86400
    assert client.pipeline().incr("n").incrbyfloat("n", 0.5).execute() == [1, 1.5]
    with client.pipeline() as pipeline, pytest.raises(redis.WatchError):
        pipeline.watch("n")
        client.delete("n")
        pipeline.multi()
        pipeline.set("n", 0).execute()
    assert list(client.scan_iter()) == [b"seen"]
    assert client.info()["db2"]["keys"] > 0 and "filter_fpr" in client.info("filters")
    assert client.info("persistence")["log_bytes_written"] > 0
    assert client.command()["mset"]["step_count"] == 2
    with pytest.raises(redis.ResponseError, match="unknown command"):
        client.lpush("list", 1)


def test_options_change_live(serve):
    client = serve().client()
    assert client("config", "set", "bits_per_key", 14, "TTL", "1h") == OK
    assert client("config", "get", "bits_per_ke?") == [b"bits_per_key", b"14"]
    assert 3000 < client.pipeline([("set", "a", 1), ("ttl", "a")])[1] <= 3600
    for wrong in [("io", "mmap"), ("bits_per_key", "x"), ("dir", "/"), ("ttl", "1h,sync=true"),
                  ("ttl", "1h;sync=true"), ("ttl", "1h sync=true"), ("ttl", b"1h\0")]:
        assert client("config", "set", "bits_per_key", 9, *wrong).startswith("-ERR"), wrong
    assert client("config", "get", "bits_per_key", "sync")[1::2] == [b"14", b"false"]
    assert client.pipeline([("select", 1), ("config", "set", "SYNC", "true")]) == [OK, OK]
    assert client("config", "get", "ttl", "sync")[1::2] == [b"unset", b"true"]


def test_a_scan_goes_on_over_any_connection_and_a_restart(serve):
    server = serve()
    server.client()("mset", *(word for key in "abcdef" for word in (key, 1)))
    cursor, _ = server.client()("scan", 0, "count", 2)
    for _ in range(2):
        assert server.client()("scan", cursor, "count", 2)[1] == [b"c", b"d"]
    server.stop()
    assert serve().client()("scan", cursor, "count", 2)[1] == [b"a", b"b"]
