import contextlib
import itertools
import random
import subprocess

import pytest

from harness import SEED, Client, Disk, Server, wait_until


def pytest_report_header():
    return f"To repeat: TAMIS_SEED={SEED}"


@pytest.fixture
def rng():
    return random.Random(SEED)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def serve(tmp_path, store):
    """Starts a server on the test's store."""
    numbers = itertools.count()
    with contextlib.ExitStack() as servers:
        def start(*flags, **variables):
            server = Server(store, tmp_path / f"log{next(numbers)}", flags, variables)
            servers.callback(server.stop)
            return server
        yield start


@pytest.fixture
def disk(tmp_path, serve):
    """It asks for `serve` so that it heals before the servers are stopped."""
    disk = Disk(tmp_path / "signs")
    yield disk
    disk.heal()


@pytest.fixture
def socket_path(tmp_path_factory):
    """A test's own folder may have too long a name for a socket."""
    return tmp_path_factory.mktemp("s") / "socket"


@pytest.fixture
def redis_server(tmp_path, socket_path):
    """Starts Redis, and gives a function that connects to it."""
    processes = []

    def start(*flags):
        log = tmp_path / "redis.log"
        log.touch()
        processes.append(subprocess.Popen(
            ["redis-server", "--port", "0", "--unixsocket", socket_path, "--save", "",
             "--dir", tmp_path, "--logfile", log, *flags]))
        wait_until(lambda: "ready to accept" in log.read_text().lower())
        return lambda: Client(str(socket_path))

    yield start
    for process in processes:
        process.kill()
        process.wait()
