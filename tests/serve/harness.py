"""Servers that a test starts and stops, and a client that shows replies as they were sent."""
import os
import re
import select
import socket
import subprocess
import time

PROGRAM = os.environ["TAMIS_PROGRAM"]
SEED = int(os.environ.get("TAMIS_SEED", "1"), 0)
SOAKS = "TAMIS_SOAK" in os.environ
PATIENCE = 60  # seconds. It only ends a test that hangs.
OK, QUEUED = "+OK", "+QUEUED"


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.002)


def as_bytes(word):
    return word if isinstance(word, bytes) else str(word).encode()


def encode(*words):
    parts = [b"$%d\r\n%s\r\n" % (len(word), word) for word in map(as_bytes, words)]
    return b"*%d\r\n" % len(words) + b"".join(parts)


def tamis(*arguments, **options):
    return subprocess.run([PROGRAM, *map(str, arguments)], capture_output=True, timeout=PATIENCE,
                          **options)


class Client:
    """Bulk strings are bytes, and simple strings and errors are text with their mark."""

    def __init__(self, address):
        is_local = isinstance(address, str)
        self.socket = socket.socket(socket.AF_UNIX if is_local else socket.AF_INET)
        self.socket.settimeout(PATIENCE)
        if not is_local:
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.connect(address)
        self.replies = self.socket.makefile("rb")
        self.send = self.socket.sendall

    def read(self):
        line = self.replies.readline()
        if not line:
            raise ConnectionResetError
        assert line.endswith(b"\r\n")
        mark, rest = line[:1], line[1:-2]
        if mark == b":":
            return int(rest)
        if mark == b"$":
            return None if rest == b"-1" else self.replies.read(int(rest) + 2)[:-2]
        if mark == b"*" and rest != b"-1":
            return [self.read() for _ in range(int(rest))]
        return line[:-2].decode("latin-1")

    def __call__(self, *words):
        self.send(encode(*words))
        return self.read()

    def pipeline(self, requests):
        self.send(b"".join(encode(*words) for words in requests))
        return [self.read() for _ in requests]

    def read_until_closed(self):
        replies = []
        try:
            while True:
                replies.append(self.read())
        except ConnectionError:
            return replies

    def has_reply(self):
        return bool(select.select([self.socket], [], [], 0)[0])

    def info(self, name):
        return int(re.search(rb"^%s:(\d+)" % name.encode(), self("info"), re.M)[1])

    def scan(self, *options):
        cursor, keys = self("scan", 0, *options)
        while cursor != b"0":
            cursor, more = self("scan", cursor, *options)
            keys += more
        return keys

    def close(self):
        self.replies.close()
        self.socket.close()


class Server:
    def __init__(self, store, log, flags, variables):
        self.log = log
        with open(log, "wb") as output:
            self.process = subprocess.Popen(
                [PROGRAM, "serve", store, "--port", "0", *map(str, flags)], stderr=output,
                env={**os.environ, **variables})
        wait_until(lambda: self.process.poll() is not None or self.find_port())
        assert self.find_port(), log.read_text()
        self.port = int(self.find_port()[1])

    def find_port(self):
        return re.search(r"listening on 127\.0\.0\.1 port (\d+)\n", self.log.read_text())

    def client(self):
        return Client(("127.0.0.1", self.port))

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """A sanitizer's finding shows in the exit status."""
        if self.process.returncode is not None:
            return
        self.process.terminate()
        try:
            assert self.process.wait(PATIENCE) == 0, self.log.read_text()
        finally:
            self.kill()


class Disk:
    """Steers preload/disk.c."""

    def __init__(self, signs):
        signs.mkdir()
        self.signs = signs
        self.variables = {
            "LD_PRELOAD": os.environ["TAMIS_DISK"], "TAMIS_DISK_SIGNS": str(signs),
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"}

    def show(self, sign):
        (self.signs / sign).touch()

    def hold(self, call, client, *words):
        """Returns once the request is stuck in a "read" or a "sync"."""
        self.show("hold_" + call)
        client.send(encode(*words))
        wait_until((self.signs / ("held_" + call)).exists)

    def hold_next_read(self):
        """Lets the read that is held go, and returns once another is."""
        (self.signs / "held_read").rename(self.signs / "hold_read")
        wait_until((self.signs / "held_read").exists)

    def heal(self):
        for sign in self.signs.iterdir():
            sign.unlink(missing_ok=True)
