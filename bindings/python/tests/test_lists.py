"""Replacing a list, estimating a count, and waiting for another writer."""

import signal
import threading
import time
from datetime import timedelta

import pytest

import tamis


@pytest.mark.parametrize("hash_keys", [False, True])
def test_a_loader_replaces_its_keyspace_at_the_commit(tmp_path, hash_keys):
    with tamis.open(tmp_path) as store:
        store[b"other"] = b""
        names = store.keyspace("names", hash_keys=hash_keys)
        names.insert_many([b"old", b"both"])
        with pytest.raises(RuntimeError), names.loader(replace=True):
            raise RuntimeError
        with names.loader(replace=True) as loader:
            loader[b"both"] = loader[b"new"] = b""
            assert names.contains_many([b"old", b"both", b"new"]) == [True, True, False]
        assert names.contains_many([b"old", b"both", b"new"]) == [False, True, True]
        assert b"other" in store and names.estimate_count() == (2, 0)


def test_an_estimated_count_leaves_out_dead_keys(letters):
    del letters[b"a"]
    letters.put(b"b", b"", expires_at=1)
    assert letters.estimate_count() == tamis.Count(keys=3, margin=0)
    assert letters.estimate_count(b"b", b"e").keys == 2


@pytest.mark.parametrize("wait", [60, 59.5, "1m30s", timedelta(minutes=1)])
def test_an_open_waits_its_turn(tmp_path, wait):
    first = tamis.open(tmp_path)
    for no_wait in ({}, {"lock_wait": 0}, {"lock_wait": "1ms"}):
        with pytest.raises(tamis.BusyError, match="lock_wait"):
            tamis.open(tmp_path, **no_wait)
    with pytest.raises(tamis.InvalidError):
        tamis.open(tmp_path, lock_wait="-3s")
    closer = threading.Timer(0.1, first.close)
    closer.start()
    tamis.open(tmp_path, lock_wait=wait).close()
    closer.join()


@pytest.mark.parametrize("call", [tamis.open, tamis.repair])
def test_only_a_handler_that_raises_ends_a_wait(tmp_path, call):
    ticks = []

    def stop(*details):
        raise KeyboardInterrupt

    before = signal.signal(signal.SIGALRM, lambda *details: ticks.append(1))
    try:
        with tamis.open(tmp_path):
            signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
            start = time.monotonic()
            with pytest.raises(tamis.BusyError):
                call(tmp_path, lock_wait=0.2)
            assert ticks and time.monotonic() - start >= 0.2
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, stop)
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, 0.05)
                call(tmp_path, lock_wait="1h")
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
