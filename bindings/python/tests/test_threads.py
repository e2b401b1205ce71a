import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import tamis

KEYS = [b"%05d" % number for number in range(3000)]


def together(*functions):
    with ThreadPoolExecutor(len(functions)) as pool:
        return [future.result() for future in [pool.submit(function) for function in functions]]


def test_calls_release_the_gil(db):
    """With no switch by time, the other thread can only run while a call has let go."""
    calls = [lambda: db.put(b"k", b"v"), lambda: db.get(b"k"), lambda: len(db), db.sync, db.compact]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        for call in calls:
            may_go, has_run = threading.Event(), []
            thread = threading.Thread(target=lambda: has_run.append(may_go.wait()))
            thread.start()
            may_go.set()
            for _ in range(2_000_000):
                call()
                if has_run:
                    break
            assert has_run
            thread.join()
    finally:
        sys.setswitchinterval(interval)


def test_one_thread_wins_each_key(db):
    def delete(key):
        try:
            del db[key]
        except KeyError:
            return False
        return True

    for claim in db.insert, delete, db.insert, lambda key: db.pop(key, None) is not None:
        assert sum(together(*[lambda: sum(map(claim, KEYS))] * 3)) == len(KEYS)


def test_transactions_lose_no_update(db):
    def add_one(txn):
        txn[b"n"] = b"%d" % (int(txn.get(b"n", b"0")) + 1)

    together(*[lambda: [db.transact(add_one) for _ in range(200)]] * 3)
    assert db[b"n"] == b"600"


@pytest.mark.parametrize("source", [tamis.Store.snapshot, tamis.Store.transaction])
def test_threads_share_a_scan(db, source):
    db.insert_many(KEYS)
    for _ in range(10):
        scan = source(db).scan_keys()
        parts = together(*[lambda: list(scan)] * 3)
        assert sorted(sum(parts, [])) == KEYS and all(part == sorted(part) for part in parts)


@pytest.mark.parametrize("begin", ["batch", "transaction", "loader"])
def test_threads_share_a_writer(db, begin):
    with getattr(db, begin)() as writes:
        together(*[lambda n=n: [writes.put(key, b"") for key in KEYS[n::3]] for n in range(3)])
    assert list(db) == KEYS


def test_a_buffer_may_change_during_a_call(db):
    buffer = bytearray(b"a" * 1000)

    def change():
        for size in range(1, 3000):
            buffer[:] = bytes([size % 256]) * size

    together(change, lambda: [db.put(buffer, b"") for _ in range(1000)])
    assert all(len(set(key)) == 1 and key in db for key in db)


@pytest.mark.parametrize("ending", ["store", "handles", "commits"])
def test_ending_while_other_threads_call(tmp_path, chooser, ending):
    for number in range(8):
        db = tamis.open(tmp_path / str(number), memtable_size="64K")
        db.insert_many(KEYS[:300])
        snapshot, txn, loader = db.snapshot(), db.transaction(), db.loader()
        calls = [
            lambda: snapshot.get_many(KEYS[:300]),
            lambda: list(txn.scan()),
            lambda: next(txn.scan()),
            lambda: txn.put(b"k", b"v"),
            lambda: loader.put(b"loaded", b"v"),
        ]
        if ending == "store":
            calls += [lambda: db.put(b"k", b"v" * 999), lambda: list(db), db.compact, db.snapshot]
        ends = {
            "store": [db.close, db.close],
            "handles": [snapshot.close, txn.close, loader.close],
            "commits": [snapshot.close, txn.commit, loader.commit],
        }[ending]
        started = threading.Barrier(len(calls) + len(ends))

        def repeat(call):
            call()
            started.wait(60)
            with pytest.raises(tamis.InvalidError, match="closed|ended|committed"):
                while True:
                    call()

        def end(close, delay):
            started.wait(60)
            threading.Event().wait(delay)
            try:
                close()
            except tamis.ConflictError:
                assert ending == "commits"

        together(
            *(lambda call=call: repeat(call) for call in calls),
            *(lambda close=close, delay=chooser.random() / 200: end(close, delay) for close in ends)
        )
        db.close()
        assert tamis.verify(db.path)


@pytest.mark.parametrize("begin", [tamis.Store.batch, tamis.Store.transaction, tamis.Store.loader])
def test_a_write_that_races_the_end_of_a_block_is_kept_or_refused(db, begin):
    for turn in range(10):
        handle, started, accepted = begin(db), threading.Event(), []

        def write():
            with pytest.raises(tamis.ClosedError):
                while True:
                    key = b"%d.%d" % (turn, len(accepted))
                    handle[key] = b""
                    accepted.append(key)
                    started.set()

        def finish():
            with handle:
                assert started.wait(60)

        together(write, finish)
        assert all(db.contains_many(accepted))
