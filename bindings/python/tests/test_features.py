import math
import re
import time
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest

import tamis

ROOT = Path(__file__).resolve().parents[3]


def test_a_batch_is_all_or_nothing(letters):
    with letters.batch() as batch:
        batch[b"x"] = b"X"
        del batch[b"a"], batch[b"absent"]
        batch.delete_range(b"c", b"e")
        assert len(batch) == 4 and batch.size > 10 and b"x" not in letters
    assert b"".join(letters) == b"bex" and batch.closed
    with pytest.raises(ZeroDivisionError), letters.batch() as batch:
        batch[b"y"] = b"Y"
        1 / 0
    assert b"y" not in letters


def test_a_batch_goes_on_after_a_commit(db):
    batch = db.batch()
    batch[b"a"] = b""
    batch.commit()
    del db[b"a"]
    batch[b"b"] = b""
    batch.clear()
    batch[b"c"] = b""
    batch.commit()
    assert list(db) == [b"c"] and len(batch) == 0


def test_a_loader(db):
    with db.loader() as loader:
        loader[b"b"] = b"B"
        loader.put(b"a", b"A", ttl=1000)
        with pytest.raises(TypeError, match="cannot delete"):
            del loader[b"a"]
        assert not db
    assert db == {b"a": b"A", b"b": b"B"} and db.expiry(b"a") and db.stats()["runs"] == 1
    db.loader()[b"never committed"] = b""
    assert len(db) == 2


def test_a_snapshot(letters):
    with letters.snapshot() as snapshot:
        letters.clear()
        assert snapshot[b"a"] == b"A" and len(snapshot) == 5
        assert snapshot.get_many([b"b", b"z"]) == [b"B", None]
        with pytest.raises(TypeError):
            snapshot[b"a"] = b""
        scan = snapshot.scan_keys()
    letters.compact()
    assert b"".join(scan) == b"abcde"
    with pytest.raises(tamis.ClosedError, match="snapshot"):
        snapshot[b"a"]


def test_a_transaction_reads_its_own_writes(letters):
    with letters.transaction() as txn:
        txn[b"x"] = txn.pop(b"a")
        txn.delete_range(b"c", b"e")
        assert b"".join(txn) == b"bex" and txn.get_many([b"a", b"x"]) == [None, b"A"]
        assert b"".join(letters) == b"abcde"
        scan = txn.scan()
    assert b"".join(letters) == b"bex"
    with pytest.raises(tamis.ClosedError, match="transaction"):
        txn[b"y"] = b""
    with pytest.raises(tamis.ClosedError, match="transaction"):
        next(scan)


def test_a_conflict(letters):
    with pytest.raises(tamis.ConflictError), letters.transaction() as txn:
        txn[b"x"] = txn[b"a"]
        txn.check()
        letters[b"a"] = b"changed"
        with pytest.raises(tamis.ConflictError):
            txn.check()
    assert b"x" not in letters and txn.closed


def test_a_scan_conflicts_only_over_what_it_gave(letters):
    with letters.transaction() as txn:
        scan = txn.scan_keys()
        txn[b"x"] = next(scan) + next(scan)
        letters[b"c"] = b"changed"
    assert letters[b"x"] == b"ab"


def test_a_rollback(db):
    with db.transaction() as txn:
        txn[b"a"] = b""
        txn.rollback()
    assert not db


def test_transact_starts_again(db):
    calls = []

    def disturbed(txn):
        calls.append(txn.get(b"n"))
        txn[b"copy"] = b""
        if len(calls) < 5:
            db[b"n"] = b"%d" % len(calls)
        return "done"

    with pytest.raises(tamis.ConflictError):
        db.transact(disturbed, attempts=2)
    assert db.transact(disturbed) == "done" and calls == [None, b"1", b"2", b"3", b"4"]


def test_keyspaces(db, tmp_path):
    with db.keyspace("é", filter="xor") as named:
        named[b"k"] = b"named"
    assert (named.name, db.keyspaces(), named.options()["filter"]) == ("é", ["é"], "xor")
    assert not db and not named.keyspace("")
    snapshot = db.snapshot()
    for begin in db.batch, db.transaction:
        with begin() as writes:
            writes.keyspace(named)[begin.__name__.encode()] = b""
            writes[b"own"] = b""
    assert list(db) == [b"own"] and list(named) == [b"batch", b"k", b"transaction"]
    assert snapshot.keyspace("é") == {b"k": b"named"}
    with pytest.raises(KeyError):
        db.keyspace("absent", create=False)
    with pytest.raises(KeyError):
        snapshot.keyspace("absent")
    with pytest.raises(ValueError):
        db.keyspace("é\0cut")
    with tamis.open(tmp_path / "other") as other, pytest.raises(ValueError, match="another store"):
        snapshot.keyspace(other)


def test_a_dropped_keyspace(db):
    named = db.keyspace("named")
    named[b"k"] = b"v"
    scan, batch = named.scan(), named.batch()
    batch[b"k"] = b""
    named.drop()
    for use in lambda: named[b"k"], lambda: named.put(b"k", b""), named.scan, batch.commit:
        with pytest.raises(tamis.InvalidError, match="dropped"):
            use()
    assert list(scan) == [(b"k", b"v")] and db.keyspaces() == [] and not db.keyspace("named")


def test_expiry(path):
    with tamis.open(path, ttl=timedelta(hours=1)) as db:
        start = time.time()
        db[b"by option"] = b""
        db.put(b"seconds", b"", ttl=3600)
        db.insert(b"timedelta", ttl=timedelta(hours=1))
        db.insert_many([b"many"], ttl=3600.0)
        db.compare_and_swap(b"swapped", None, b"", ttl=3600)
        for begin in db.batch, db.transaction:
            with begin() as writes:
                writes.put(begin.__name__.encode(), b"", ttl=3600)
        assert [start - 1 < db.expiry(key) - 3600 < time.time() + 1 for key in db] == [True] * 7

        moment = datetime(2200, 1, 1, tzinfo=timezone.utc)
        db.put(b"dated", b"", expires_at=moment)
        db.put(b"never", b"", ttl=math.inf)
        db.put(b"past", b"", expires_at=start - 1)
        db.put(b"brief", b"", ttl=0.001)
        time.sleep(0.01)
        assert (db.expiry(b"dated"), db.expiry(b"never")) == (moment.timestamp(), None)
        assert db.contains_many([b"past", b"brief"]) == [False, False]


def test_wrong_lifetimes(db):
    for ttl in 0, -1, math.nan, timedelta(0):
        with pytest.raises(tamis.InvalidError, match="above 0"):
            db.put(b"k", b"", ttl=ttl)
    for wrong in {"ttl": "1h"}, {"ttl": True}, {"ttl": datetime.now()}, {"ttl": 1, "expires_at": 1}:
        with pytest.raises(TypeError):
            db.put(b"k", b"", **wrong)
    assert not db


@pytest.mark.parametrize(
    "name, value, text",
    [
        ("sync", True, "true"),
        ("bits_per_key", 7.5, "7.5"),
        ("cache_size", 1 << 20, "1MiB"),
        ("cache_size", 2048.0, "2KiB"),
        ("fpr", 1e-2, "0.01"),
        ("ttl", 90, "90s"),
        ("ttl", "30d", "30d"),
        ("ttl", timedelta(days=2), "2d"),
        ("ttl", None, "unset"),
        ("filter", None, "none"),
        ("filter", ["bloom", "xor"], "bloom:xor"),
        ("prefix_delimiter", ",", "0x2c"),
        ("prefix_delimiter", b"\0", "0x00"),
    ],
)
def test_option_values(db, name, value, text):
    db.set_options(**{name: value})
    assert db.options()[name] == text


def test_options_go_round(db, tmp_path):
    db.set_options(bits_per_key=12, compression="none")
    with tamis.open(tmp_path / "other", **db.options()) as other:
        assert other.options() == db.options()


def test_wrong_options(db):
    with pytest.raises(ValueError, match="did you mean bits_per_key"):
        db.set_options(bits_per_kye=3)
    with pytest.raises(ValueError, match="comma"):
        db.set_options(filter="xor,sync=true")
    with pytest.raises(TypeError, match="filter"):
        db.set_options(filter=object())


def test_upkeep(letters, tmp_path):
    letters.sync()
    letters.checkpoint(tmp_path / "copy")
    letters.flush()
    del letters[b"a"]
    letters.compact(b"a", b"b")
    letters.settle()
    letters.resume()
    assert letters.estimate().keys == 4 and letters.estimate(b"x") == (0, 0)
    with tamis.open(tmp_path / "copy", create=False) as copy:
        assert b"".join(copy) == b"abcde"


def header_fields(struct):
    text = re.sub(r"/\*.*?\*/", "", (ROOT / "include/tamis.h").read_text(), flags=re.S)
    return re.findall(r"(\w+);", re.search(r"\{([^{]*)\} %s;" % struct, text)[1])[1:]


def test_statistics(letters):
    letters.keyspace("named").get(b"a")
    letters.flush()
    letters.get_many([b"a", b"bb"])
    stats, (run,) = letters.stats(), letters.run_stats()
    assert (stats["gets"], stats["misses"], letters.stats(whole_store=True)["gets"]) == (2, 1, 3)
    assert (run["smallest_key"], run["largest_key"], run["keys"]) == (b"a", b"e", 5)
    assert run["filter"] == "ribbon" and 0 <= run["predicted_fpr"] <= 1
    assert list(stats) == header_fields("tamis_stats")
    assert list(run) == header_fields("tamis_run_stats")


def test_the_example(run_python):
    assert run_python((ROOT / "docs/examples/from_python.py").read_text()).splitlines() == [
        "of a.example: [b'a.example/1', b'a.example/2']",
        "by host: {b'a.example': b'2', b'b.example': b'1'}",
        "c.example/1 was seen: False",
    ]


def test_the_manual(run_python):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)
    assert blocks
    run_python("\n".join(blocks))


@pytest.mark.parametrize("begin", [tamis.Store.batch, tamis.Store.transaction])
def test_only_the_outermost_block_commits(db, begin):
    other = db.keyspace("other")

    def write(fails):
        with begin(db) as outer:
            outer[b"a"] = b"A"
            with outer.keyspace(other) as inner:
                inner[b"b"] = b"B"
            outer[b"c"] = b"C"
            if fails:
                raise LookupError

    with pytest.raises(LookupError):
        write(fails=True)
    assert not db and not other
    write(fails=False)
    with begin(db).keyspace(other) as alone:
        alone[b"d"] = b"D"
    assert (list(db), list(other)) == ([b"a", b"c"], [b"b", b"d"])


def test_a_block_on_what_is_closed_is_refused(db):
    for made in db.batch(), db.snapshot(), db.transaction(), db.loader(), db:
        made.close()
        with pytest.raises(tamis.ClosedError), made:
            pass


def test_a_ttl_option_of_infinity_means_never(path):
    with tamis.open(path, ttl=60, prefix_delimiter=bytearray(b":")) as db:
        db.set_options(ttl=math.inf)
        db[b"key"] = b""
        assert db.expiry(b"key") is None


def test_a_reader_follows_its_writer(tmp_path):
    with tamis.open(tmp_path / "db") as writer:
        writer[b"old"] = b"1"
        with tamis.open(tmp_path / "db", read_only=True) as reader:
            before, scan = reader.snapshot(), reader.scan()
            del writer[b"old"]
            writer.keyspace("more")[b"new"] = b"2"
            writer.compact()
            assert dict(reader) == {b"old": b"1"}
            reader.refresh()
            assert dict(reader) == {}
            assert dict(reader.keyspace("more")) == {b"new": b"2"}
            assert list(scan) == list(before.items()) == [(b"old", b"1")]


def test_a_hashed_keyspace_is_a_mapping_without_ranges(db):
    seen = db.keyspace("seen", hash_keys=True, hash_seed=2**48 - 1)
    assert seen.options()["hash_seed"] == str(2**48 - 1)
    assert seen.insert_many({b"a": b"1", b"b": b"2"}) == [True, True]
    assert len(seen) == 2 and seen == {b"a": b"1", b"b": b"2"} and b"c" not in seen
    assert dict(seen.items()) == {seen.hash_key(b"a"): b"1", seen.hash_key(b"b"): b"2"}
    with seen.transaction() as transaction:
        for call in (
            lambda: seen.scan(prefix=b"a"), lambda: seen.delete_range(b"a", b"b"),
            lambda: seen.estimate(b"a"), lambda: seen.compact(b"a"), seen.popitem,
            transaction.popitem, lambda: db.update(seen), lambda: db.insert_many(seen),
            lambda: db == seen,
        ):
            with pytest.raises(tamis.InvalidError, match="only hashes"):
                call()
    with pytest.raises(tamis.InvalidError, match="hash_keys=false"):
        db.hash_key(b"a")
    assert seen.pop(b"a") == b"1" and seen.estimate().keys > 0
    seen.clear()
    assert not seen and b"b" not in seen


def test_hashes_are_copied_as_they_are(db):
    first, second = (db.keyspace(name, hash_keys=True, hash_seed=7) for name in "12")
    first[b"a"] = b"1"
    db.set_options(keys_are_hashes=True)
    second.update(first)
    db.set_options(keys_are_hashes=False)
    assert second == {b"a": b"1"}
