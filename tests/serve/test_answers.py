"""The same requests go to Tamis and to Redis, and the replies must be the same."""
import itertools
import re
import shlex
import time

import pytest

from harness import OK, QUEUED, SOAKS, encode
from random_requests import FUTURE, random_pipeline, spelled

# How far two clocks' readings may lie apart, by the command that shows one.
SLACK = {b"ttl": 600, b"expiretime": 600, b"pttl": 600_000, b"pexpiretime": 600_000}


def masked(reply):
    """Where an error quotes a control byte, Tamis has a question mark. Redis has the byte itself,
    or a blank for a line end."""
    return re.sub("[\0- ?\x7f]", " ", reply) if isinstance(reply, str) else reply


def agree(words, ours, theirs):
    name = words[0].lower()
    if name not in SLACK or not isinstance(ours, int) or not isinstance(theirs, int):
        return masked(ours) == masked(theirs)
    scale = 1000 if name.startswith(b"p") else 1
    is_exact = theirs < 0 or (name.endswith(b"time") and theirs >= FUTURE * scale)
    return abs(ours - theirs) <= (0 if is_exact else SLACK[name])


class Pair:
    def __init__(self, ours, theirs):
        self.ours, self.theirs, self.queued = ours, theirs, []

    def compare(self, rng, requests):
        text = b"".join(spelled(rng, words) for words in requests)
        cuts = sorted(rng.randrange(len(text)) for _ in range(rng.choice([0, 0, 1, 5])))
        for start, end in zip([0] + cuts, cuts + [len(text)]):
            self.ours.send(text[start:end])
            time.sleep(0)
        self.theirs.send(text)
        for words in requests:
            ours, theirs = self.ours.read(), self.theirs.read()
            if words[0].lower() == b"exec" and isinstance(theirs, list):
                assert isinstance(ours, list) and len(ours) == len(theirs), requests
                for reply in zip(self.queued, ours, theirs):
                    assert agree(*reply), (reply, self.queued)
            else:
                assert agree(words, ours, theirs), (words, ours, theirs, requests)
            if theirs == QUEUED:
                self.queued.append(words)
            elif words[0].lower() == b"multi" and theirs == OK:
                self.queued = []

    def compare_contents(self):
        assert self.ours("reset") == self.theirs("reset")
        for index in (0, 1, 7, 15):
            assert self.ours("select", index) == self.theirs("select", index) == OK
            keys = sorted(set(self.theirs.scan()))
            assert self.ours.scan("count", 3) == keys
            assert self.ours("dbsize") == len(keys)
            assert self.ours("mget", "a", *keys) == self.theirs("mget", "a", *keys)


@pytest.mark.parametrize("left_out", [b"flush", b"watch"])
def test_random_requests(serve, redis_server, rng, left_out):
    """Those two meet only in test_what_breaks_a_watch."""
    server, connect = serve("-o", "memtable_size=64K"), redis_server()
    rng.seed(rng.randbytes(8) + left_out)
    pairs = [Pair(server.client(), connect()) for _ in range(3)]
    for step in range(30000 if SOAKS else 1000):
        requests = [[b"ping"] if words[0].lower().startswith(left_out) else words
                    for words in random_pipeline(rng)]
        rng.choice(pairs[:2]).compare(rng, requests)
        if step % 100 == 99:
            pairs[2].compare_contents()


def test_hashed_keys_answer_alike_but_cannot_be_listed(serve, redis_server, rng):
    server = serve("-o", "hash_keys=true", "-o", "memtable_size=64K")
    pair = Pair(server.client(), redis_server()())
    for _ in range(300):
        pair.compare(rng, [[b"ping"] if words[0].lower() in (b"watch", b"scan") else words
                           for words in random_pipeline(rng)])
    ours = server.client()
    assert ours("flushall") == ours("mset", "a", 1, "b", 2) == OK and ours("dbsize") == 2
    assert "only hashes" in ours("scan", 0) and "only hashes" in ours("scan", 0, "match", "a*")
    assert ours("flushdb") == OK and ours("dbsize") == ours("exists", "a", "b") == 0


def test_patterns(serve, redis_server, rng):
    ours, theirs = serve().client(), redis_server()()

    def text(letters, most):
        return bytes(rng.choices(letters, k=rng.randint(1, most)))

    keys = [("set", text(b"abc-]^\\*\0", 4), 1) for _ in range(200)]
    assert ours.pipeline(keys) == theirs.pipeline(keys)
    for _ in range(20000 if SOAKS else 500):
        options = ["match", text(b"aabc**?[[]]^-\\\0", 6), "count", rng.choice([40, 1000])]
        options += rng.choice([[], [], [], ["type", "STRING"], ["type", "list"]])
        assert ours.scan(*options) == sorted(set(theirs.scan(*options))), options


@pytest.mark.parametrize("password", [None, "secret"])
def test_conversations(serve, redis_server, password):
    """Each is ended by the server. With a password, most stop at the lack of it."""
    server = serve(TAMIS_PASSWORD=password) if password else serve()
    connect = redis_server("--requirepass", password or "")
    for text in [
        b"*x\r\n", b"*\r\n", b"*01\r\n", b"*3000000000\r\n", b"*1\r\n:1\r\n", b"*1\r\n$-1\r\n",
        b"*1\r\n$x\r\n", b"*1\r\n$999999999999\r\n", b"*1\r\n\r\n", b"ping\r\nget 'a\r\n",
        b'get "a"b\r\n', b'echo "a\\"\r\n', b"echo 'it\\'s' \r\necho a\"b c\"\r\n",
        b'echo "\\x4g\\xfF\\q\\t\\a\\b"\r\n', b"echo '\\n\\x41'\r\n", b"echo a\vb\fc\r\n",
        b"POST / HTTP/1.1\r\nset a 1\r\n", b"Host: x\r\nset a 1\r\n", b"get a\r\n",
        encode("exists", *"abcdefghijk"), encode("multi") + encode("quit"),
        b"auth\r\nauth a b c\r\nauth no\r\nauth default no\r\nauth x secret\r\nget a\r\n",
        b"auth secret\r\nauth no\r\nget a\r\nreset\r\nget a\r\nexec\r\nmulti\r\n",
        b"hello 2 auth nobody no\r\nhello 2 auth default\r\nhello 9\r\nnothing a\r\nget\r\n",
        b"auth secret\r\nmulti\r\nexec x\r\nexec\r\nmulti\r\nwatch a\r\nmulti\r\nexec\r\n",
        b"auth secret\r\nexpire a 1 " + b"n" * 200 + b"\r\nclient " + b"n" * 200 + b"\r\n",
        b"auth secret\r\nscan 0 count\r\nscan 0 match\r\nscan ''\r\nscan -\r\nscan +0\r\n",
        b"auth secret\r\nexpire a 1 gt lt\r\nexpire a 1 nx gt\r\nconfig set a b c\r\n"
        b"config set a b\r\nconfig get no\r\nconfig get databases\r\ncommand info no\r\n",
        b"auth secret\r\nfunction flush\r\nfunction flush sync\r\nfunction no\r\n",
    ]:
        ours, theirs = server.client(), connect()
        for client in ours, theirs:
            client.send(text + b"quit\r\n")
        ours, theirs = (list(map(masked, client.read_until_closed())) for client in (ours, theirs))
        assert ours == theirs, text


def test_hello(serve, redis_server):
    request = ("hello", 2, "auth", "default", "secret", "setname", "me")
    clients = serve(TAMIS_PASSWORD="secret").client(), redis_server("--requirepass", "secret")()
    assert clients[0]("hello") == clients[1]("hello")
    ours, theirs = (client(*request) for client in clients)
    theirs[3], theirs[7] = b"7.0.0", clients[0]("client", "id")
    assert ours == theirs
    assert clients[0]("client", "getname") == b"me"
    assert clients[0]("hello", 3).startswith("-NOPROTO")


def test_commands_describe_themselves(serve, redis_server):
    ours, theirs = serve().client(), redis_server()()
    commands = ours("command")
    assert len(commands) == ours("command", "count") > 40
    for name, arity, _, *keys in commands:
        [known] = theirs("command", "info", name)
        assert [arity, *keys] == [known[1], *known[3:6]], name


def test_keys_expire_and_break_a_watch(serve):
    server = serve()
    client, other = server.client(), server.client()
    assert client.pipeline([("set", "a", 1, "px", 300), ("watch", "a"), ("pttl", "a")])[2] > 0
    while other("exists", "a"):
        time.sleep(0.02)
    assert client.pipeline([("multi",), ("set", "b", 1), ("exec",)]) == [OK, QUEUED, "*-1"]
    assert client.pipeline([("dbsize",), ("incr", "a"), ("ttl", "a")]) == [0, 1, -1]


def test_what_breaks_a_watch(serve, redis_server):
    server, connect = serve(), redis_server()
    pairs = (server.client(), server.client()), (connect(), connect())
    starts = ["ping", "set k 1", "set k 1 ex 9000", "set k 1 pxat 1"]
    changes = ["set k 1", "set k 1 nx", "set k 1 xx", "set k 1 pxat 1", "set k 1, del k", "del k",
               "get k", "getex k", "getex k persist", "getex k pxat 1", "getdel k", "persist k",
               "expire k 9000", "expire k 9000 xx", "expire k -1", "append k ''", "incrby k 0",
               "incrby k x", "msetnx k 1 z 1", "set j 1", "flushdb", "flushall", "del z, flushdb",
               "select 1, set k 1, flushdb, select 0", "multi, set k 2, discard"]
    differences = []
    for start, change in itertools.product(starts, changes):
        replies = []
        for watcher, other in pairs:
            watcher.pipeline([("flushall",), ("set", "z", 1), shlex.split(start), ("watch", "k")])
            other.pipeline([shlex.split(line) for line in change.split(",")])
            replies.append(watcher.pipeline([("multi",), ("exec",)]))
        if replies[0] != replies[1]:
            differences.append((start, change, replies[0][1]))
    # A flush deletes a range, and so counts as a change to the absent keys in it too.
    assert differences == [(start, change, "*-1") for start in ("ping", "set k 1 pxat 1")
                           for change in ("flushdb", "flushall")]
