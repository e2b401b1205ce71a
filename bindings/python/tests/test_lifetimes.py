"""Closing, dropping, forking and exiting, in any order."""

import gc
import itertools
import multiprocessing
import os
import weakref

import pytest

import tamis


def uses_of(db):
    """A call on the store and on one of everything that it makes."""
    scan, snapshot, txn, batch = db.scan(), db.snapshot(), db.transaction(), db.batch()
    loader, named, txn_scan = db.loader(), db.keyspace("named"), txn.scan()
    next(scan), next(scan), next(txn_scan)
    return [
        lambda: db[b"a"],
        lambda: db.put(b"a", b"", ttl=5),
        lambda: len(db),
        lambda: bool(db),
        lambda: named.get(b"a"),
        lambda: next(scan),
        lambda: next(txn_scan),
        lambda: snapshot[b"a"],
        lambda: batch.put(b"a", b""),
        lambda: loader.put(b"a", b""),
        db.stats,
        db.snapshot,
        txn.commit,
    ]


def test_closing_with_handles_alive(letters, path):
    uses = uses_of(letters)
    letters.close()
    letters.close()
    for use in uses:
        with pytest.raises(tamis.ClosedError, match="the store is closed"):
            use()
    assert "closed" in repr(letters)
    with tamis.open(path) as again:
        assert len(again) == 5


def test_a_block_whose_store_was_closed_does_not_seem_to_commit(db):
    with pytest.raises(tamis.ClosedError), db.batch() as batch:
        batch[b"k"] = b""
        db.close()


def test_a_scan_ends(letters):
    with letters.scan() as scan:
        next(scan)
    with pytest.raises(tamis.ClosedError, match="scan"):
        next(scan)
    scan = letters.scan()
    assert len(list(scan)) == 5 and list(scan) == []


def test_the_last_reference_closes_the_store(path):
    for order in itertools.permutations(range(3)):
        db = tamis.open(path)
        db[b"k"] = b"v"
        reference = weakref.ref(db)
        held = [db.transaction().scan(), db.keyspace("named"), db.snapshot()]
        del db
        assert reference() is None and next(held[0]) == (b"k", b"v")
        for place in order:
            with pytest.raises(tamis.BusyError):
                tamis.open(path)
            held[place] = None


def test_a_cycle_is_collected(path):
    cycle = [tamis.open(path).transaction().scan()]
    cycle.append(cycle)
    del cycle
    gc.collect()
    tamis.open(path).close()


def test_an_argument_may_close_the_store(path):
    def closing_keys():
        yield b"a"
        db.close()

    for method in "get_many", "insert_many":
        db = tamis.open(path)
        with pytest.raises(tamis.ClosedError):
            getattr(db, method)(closing_keys())


@pytest.mark.parametrize("count", ["len(db)", "collections.deque(db.scan(), 0)"])
def test_a_signal_interrupts_a_long_read(run_python, count):
    """A handler that ran only afterwards could not make the read fail."""
    assert run_python(f"""
        import collections, signal, tamis
        db = tamis.open("store")
        db.insert_many(b"%07d" % number for number in range(300_000))
        signal.signal(signal.SIGALRM, lambda *_: db.close())
        try:
            signal.setitimer(signal.ITIMER_REAL, 0.001)
            {count}
        except tamis.ClosedError:
            print("interrupted")
    """) == "interrupted\n"


def test_calls_leak_nothing(run_python):
    # It has a process of its own, where no other test's garbage or threads change the counts.
    # Python's table of interned strings grows now and then, but a leak grows in every round.
    assert run_python("""
        import gc, sys, tracemalloc, tamis
        db, key, default = tamis.open("db"), bytes(bytearray(b"absent")), object()
        db.update({b"a": b"A", b"b": b"B"})

        def work():
            for _ in range(300):
                db.get(key, default), db.get_many([key, bytearray(b"a")], default)
                db.put(bytearray(b"a"), key, ttl=1e6), db.insert_many([b"a"], [key])
                list(db.transaction().scan(bytearray(b"a"), key)), db.stats()
                tamis.Filter([key]).contains_many([key])
                for wrong in lambda: db[key], lambda: db.get_many([bytearray(key), 5]):
                    try:
                        wrong()
                    except (KeyError, TypeError):
                        pass
            gc.collect()
            counted = key, default, tamis.Scan, tamis.Transaction, tamis.Filter
            return tracemalloc.get_traced_memory()[0], [sys.getrefcount(item) for item in counted]

        tracemalloc.start()
        sizes, counts = zip(*(work() for _ in range(5)))
        growth = min(after - before for before, after in zip(sizes, sizes[1:]))
        assert growth < 2000 and counts[-1] == counts[0], (sizes, counts)
    """) == ""


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_cannot_use_its_parents_store(letters, path):
    uses, sieve = uses_of(letters), tamis.Filter([b"a"])

    def child():
        for use in uses:
            with pytest.raises(tamis.ClosedError, match="fork"):
                use()
        uses.clear()
        letters.close()
        with pytest.raises(tamis.BusyError):
            tamis.open(path)
        with tamis.open(path, read_only=True) as own:
            assert own[b"a"] == b"A" and b"a" in sieve

    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    process.start()
    process.join(60)
    assert process.exitcode == 0
    for use in uses:
        use()


BUSY_THREADS = """
        import os, tamis, threading
        db = tamis.open("store", memtable_size="64K")
        txn, started = db.transaction(), threading.Barrier(4)

        def repeat(work):
            started.wait()
            try:
                while True:
                    work()
            except tamis.ClosedError:
                pass

        for work in lambda: db.put(os.urandom(1), b"v"), lambda: len(db), lambda: len(txn):
            threading.Thread(target=repeat, args=[work], daemon=True).start()
        started.wait()
"""


@pytest.mark.skipif(
    "asan" in os.environ.get("LD_PRELOAD", ""), reason="a child can find ASan's allocator locked"
)
def test_forking_while_threads_are_in_calls(run_python):
    run_python(BUSY_THREADS + """
        import signal, warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        for number in range(15):
            if (child := os.fork()) == 0:
                signal.alarm(60)
                txn.close()
                db.close()
                with tamis.open(f"own{number}") as own:
                    own[b"k"] = b"v"
                os._exit(0)
            assert os.waitpid(child, 0)[1] == 0
    """)


@pytest.mark.parametrize("closes", [False, True])
def test_exiting_while_threads_are_in_calls(run_python, path, closes):
    output = run_python(BUSY_THREADS + f"""
        import sys

        class Late:
            def __del__(self, db=db, write=os.write):
                db[b"late"] = b""
                if {closes}:
                    db.close()
                write(1, b"ended")

        sys.late = Late()
    """)
    with tamis.open(path) as db:
        assert output == "ended" and b"late" in db


def test_a_shelf_that_is_left_open_is_written_back(run_python):
    run_python("""
        import shelve, tamis
        def main():
            shelf = shelve.Shelf(tamis.open("store"), writeback=True)
            shelf["list"] = []
            shelf["list"].append(1)
        main()
        left_open = tamis.open("store")
        scan = left_open.transaction().scan()
        assert shelve.Shelf(tamis.open("store", read_only=True))["list"] == [1]
    """)


def test_an_ended_scan_keeps_no_value(db):
    def resident_mib():
        with open("/proc/self/statm") as pages:
            return int(pages.read().split()[1]) * os.sysconf("SC_PAGESIZE") >> 20

    db[b"key"] = bytes(33 << 20)  # malloc gives a block of this size back at once
    db.compact()
    for end in list, tamis.Scan.close:
        scan = db.scan()
        next(scan)
        end(scan)
        before = resident_mib()
        del scan
        assert before - resident_mib() < 16


def test_a_signal_stops_the_taking_of_keys(run_python):
    assert run_python("""
        import itertools, signal, tamis
        db, keys = tamis.open("store"), itertools.repeat(b"key", 10**7)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        try:
            signal.setitimer(signal.ITIMER_REAL, 0.001)
            db.insert_many(keys)
        except KeyboardInterrupt:
            print(next(keys, None), len(db))
    """) == "b'key' 0\n"
