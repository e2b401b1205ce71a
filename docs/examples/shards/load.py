#!/usr/bin/env python3
"""Sends `tamis export --format resp` from standard input to a pool, and checks every reply.

`redis-cli --pipe` cannot do that through twemproxy: it ends with an ECHO, at which the proxy hangs
up, so writes that fail after that are lost unseen. It also never waits, so the proxy holds in
memory whatever the shards have yet to take.
The password, if there is one, comes from REDISCLI_AUTH.
"""
import argparse
import os
import socket
import sys
from typing import BinaryIO, Iterator

WINDOW_COMMANDS = 2000
WINDOW_BYTES = 1 << 20
TIMEOUT_SECONDS = 120
MAX_WORD_BYTES = 512 << 20  # the most that any server takes
END_MARK = b"*1\r\n$4\r\nPING\r\n"
BAD_INPUT = "the input is cut short, or is not in the format resp"
HUNG_UP = "the server hung up: it stopped, or a key or value is too long for it (twemproxy's -m)"


class LoadError(Exception):
    pass


def size_of(line: bytes, mark: bytes) -> int:
    if not (line.startswith(mark) and line.endswith(b"\r\n") and line[1:-2].isdigit()):
        raise LoadError(BAD_INPUT)
    return int(line[1:-2])


def read_commands(source: BinaryIO) -> Iterator[bytes]:
    """Only a whole export ends with END_MARK. Several may follow each other."""
    command = b""
    while line := source.readline(32):
        parts = [line]
        for _ in range(size_of(line, b"*")):
            line = source.readline(32)
            size = size_of(line, b"$")
            if size > MAX_WORD_BYTES:
                raise LoadError(f"a value of {size} bytes is more than a server takes")
            word = source.read(size + 2)
            if word[size:] != b"\r\n":
                raise LoadError(BAD_INPUT)
            parts += line, word
        command = b"".join(parts)
        if command != END_MARK:
            yield command
    if command != END_MARK:
        raise LoadError("the input is cut short: the export did not finish")


def windows(commands: Iterator[bytes]) -> Iterator[list[bytes]]:
    window: list[bytes] = []
    size = 0
    for command in commands:
        window.append(command)
        size += len(command)
        if len(window) == WINDOW_COMMANDS or size >= WINDOW_BYTES:
            yield window
            window, size = [], 0
    if window:
        yield window


def exchange(server: socket.socket, replies: BinaryIO, commands: list[bytes]) -> int:
    """Returns how many were answered with OK, as SET is. PERSIST is answered with a number."""
    server.sendall(b"".join(commands))
    stored = 0
    for _ in commands:
        reply = replies.readline()
        if reply == b"+OK\r\n":
            stored += 1
        elif not reply:
            raise LoadError(HUNG_UP)
        elif not reply.startswith(b":"):
            raise LoadError(f"the server answered {reply.strip()!r}")
    return stored


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("port", type=int)
    parser.add_argument("--host", default="127.0.0.1")
    args = parser.parse_args()
    password = os.environb.get(b"REDISCLI_AUTH")
    stored = 0
    try:
        with socket.create_connection((args.host, args.port), TIMEOUT_SECONDS) as server:
            replies = server.makefile("rb")
            if password:
                auth = b"*2\r\n$4\r\nAUTH\r\n$%d\r\n%b\r\n" % (len(password), password)
                exchange(server, replies, [auth])
            for window in windows(read_commands(sys.stdin.buffer)):
                stored += exchange(server, replies, window)
    except (LoadError, OSError) as error:
        cause = HUNG_UP if isinstance(error, (BrokenPipeError, ConnectionResetError)) else error
        sys.exit(f"load.py: stopped after {stored} keys or more: {cause}")
    print(f"{stored} keys acknowledged")


if __name__ == "__main__":
    main()
