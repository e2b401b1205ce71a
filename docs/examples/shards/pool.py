"""Starts servers and twemproxy on free ports of 127.0.0.1, and stops them whatever happens."""
import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Iterator, Sequence

import redis

LOOPBACK = "127.0.0.1"
START_SECONDS = 20
STOP_SECONDS = 60


class Scratch:
    """A temporary folder, and what is to be undone before it is removed."""

    def __init__(self, folder: Path, undo: contextlib.ExitStack) -> None:
        self.folder = folder
        self.undo = undo

    def reserve_port(self) -> int:
        """The socket stays bound, so no stranger gets the port while its server is down."""
        holder = self.undo.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((LOOPBACK, 0))
        return int(holder.getsockname()[1])


@contextlib.contextmanager
def scratch_space(seconds: int) -> Iterator[Scratch]:
    """Its servers end with the block, on a signal, or after so many seconds."""
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    signal.signal(signal.SIGALRM, lambda *_: sys.exit(f"gave up after {seconds} seconds"))
    signal.alarm(seconds)
    with tempfile.TemporaryDirectory(prefix="tamis-") as folder, contextlib.ExitStack() as undo:
        undo.callback(signal.alarm, 0)
        yield Scratch(Path(folder), undo)


class Server:
    def __init__(self, scratch: Scratch, port: int, command: Sequence[object]) -> None:
        self.port = port
        self.command = [str(word) for word in command]
        self.log = scratch.folder / f"{port}.log"
        self.client = redis.Redis(LOOPBACK, port, socket_timeout=STOP_SECONDS)
        self.undo = scratch.undo
        self.start()

    def start(self) -> None:
        # With setpriv the kernel ends the server even if this process is killed.
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *self.command],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True,
                env={name: text for name, text in os.environ.items() if name != "TAMIS_PASSWORD"})
        self.undo.callback(self.kill)
        deadline = time.monotonic() + START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(redis.ConnectionError):
                self.client.ping()
                return
            time.sleep(0.01)
        raise RuntimeError(f"{self.command[0]} did not start:\n{self.log.read_text()}")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        self.client.connection_pool.disconnect()

    def stop(self) -> None:
        self.process.terminate()
        if self.process.wait(STOP_SECONDS) != 0:
            raise RuntimeError(f"{self.command[0]} did not end well:\n{self.log.read_text()}")


class Shard(Server):
    def __init__(self, scratch: Scratch, tamis: str, name: str, *flags: str) -> None:
        self.name = name
        self.store = scratch.folder / name
        port = scratch.reserve_port()
        super().__init__(scratch, port, [tamis, "serve", self.store, "--port", port, *flags])


def find_nutcracker() -> str | None:
    return shutil.which("nutcracker") or shutil.which("/usr/sbin/nutcracker")


def start_proxy(scratch: Scratch, shards: Sequence[Shard]) -> Server:
    """Its configuration is the example's, but for the port and the list of servers."""
    port = scratch.reserve_port()
    example = Path(__file__).with_name("nutcracker.yml").read_text()
    text = re.sub(r"listen: .*", f"listen: {LOOPBACK}:{port}", example.split("  servers:\n")[0])
    text += "  servers:\n"
    text += "".join(f"    - {LOOPBACK}:{shard.port}:1 {shard.name}\n" for shard in shards)
    configuration = scratch.folder / f"{port}.yml"
    configuration.write_text(text)
    return Server(scratch, port, [
        find_nutcracker() or "nutcracker", "-c", configuration, "-o", "/dev/stderr",
        "-p", scratch.folder / f"{port}.pid", "-a", LOOPBACK, "-s", scratch.reserve_port()])
