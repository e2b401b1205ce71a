import array
import copy
import ctypes
import pickle
import shelve
from collections.abc import Mapping, MutableMapping

import pytest

import tamis


def test_it_acts_as_a_dict_does(path, chooser):
    model = {}

    def some_key():
        return bytes(chooser.choices(b"\x00a\xff", k=chooser.randrange(5)))

    with tamis.open(path, memtable_size="16K") as db:
        for step in range(4000):
            key, value, action = some_key(), b"%d" % step, chooser.randrange(100)
            if action < 45:
                db[key] = model[key] = value
            elif action < 55:
                assert db.insert(key, value) == (key not in model)
                model.setdefault(key, value)
            elif action < 65:
                assert db.setdefault(key, value) == model.setdefault(key, value)
            elif action < 80:
                assert db.pop(key, None) == model.pop(key, None)
            elif action < 82:
                start, stop = sorted([key, some_key()])
                db.delete_range(start, stop)
                model = {k: v for k, v in model.items() if not start <= k < stop}
            elif action < 90:
                expected = sorted(item for item in model.items() if item[0].startswith(key[:2]))
                assert list(db.scan(prefix=key[:2])) == expected
                assert list(db.scan(prefix=key[:2], reverse=True)) == expected[::-1]
            else:
                assert (db.get(key), key in db) == (model.get(key), key in model)
                assert (len(db), bool(db)) == (len(model), bool(model))
    with tamis.open(path) as db:
        assert list(db.items()) == sorted(model.items())


def test_the_abstract_classes(db):
    assert isinstance(db, MutableMapping) and isinstance(db.transaction(), MutableMapping)
    assert isinstance(db.snapshot(), Mapping) and not isinstance(db.snapshot(), MutableMapping)


def test_an_absent_key_is_named(db):
    for use in db.__getitem__, db.__delitem__, db.pop, db.expiry:
        with pytest.raises(KeyError) as caught:
            use(b"absent")
        assert caught.value.args == (b"absent",)
    db.delete(b"absent")


@pytest.mark.parametrize("wrong", ["text", 5, None, [1], (b"a",)])
def test_only_bytes_are_keys_and_values(db, wrong):
    for use in db.get, db.__contains__, db.__delitem__, db.delete, db.insert:
        with pytest.raises(TypeError, match="a key must be bytes"):
            use(wrong)
    with pytest.raises(TypeError, match="a value must be bytes"):
        db[b"key"] = wrong
    with pytest.raises(TypeError):
        db.setdefault(b"key", wrong)
    assert not db


@pytest.mark.parametrize(
    "buffer", [bytearray(b"ace"), memoryview(b"abcde")[::2], array.array("B", b"ace")]
)
def test_any_buffer_will_do(db, buffer):
    db[buffer] = buffer
    assert db.get_many([buffer, b"ace"]) == [b"ace", b"ace"]
    assert type(db[buffer]) is bytes and list(db) == [b"ace"]


def test_a_reused_buffer_is_read_when_it_is_given(db):
    def keys():
        buffer = bytearray()
        for key in b"a", b"bb":
            buffer[:] = key
            yield buffer

    assert db.insert_many(keys()) == [True, True]
    assert list(db) == [b"a", b"bb"]


def test_limits(db):
    db[b""] = b""
    db[b"k" * 65536] = b"v" * (3 << 20)
    with pytest.raises(tamis.InvalidError, match="65537 bytes"):
        db[b"k" * 65537] = b""
    assert [(len(key), len(value)) for key, value in db.scan()] == [(0, 0), (65536, 3 << 20)]


def test_wrong_calls(db):
    calls = [
        lambda: db.get(),
        lambda: db.get(b"a", 1, 2),
        lambda: db.get(b"a", key=b"a"),
        lambda: db.put(b"a", b"b", 60),
        lambda: db.put(b"a", b"b", tll=60),
        lambda: db.get_many(b"one key"),
        lambda: db.insert_many("one key"),
        lambda: tamis.Store(),
        lambda: tamis.Scan(),
        lambda: object.__new__(tamis.Store),
        lambda: tamis.Store.put(db.snapshot(), b"a", b"b"),
        lambda: pickle.dumps(db),
        lambda: pickle.dumps(db.scan()),
        lambda: copy.copy(db.snapshot()),
    ]
    for call in calls:
        with pytest.raises(TypeError):
            call()
    assert db.get(default=1, key=b"a") == 1


def test_many_keys(letters):
    assert letters.get_many(iter([b"a", b"z", b"a"])) == [b"A", None, b"A"]
    assert letters.get_many([b"z"], default=0) == [0]
    assert letters.contains_many([b"z", b"e"]) == [False, True]
    assert letters.insert_many([b"a", b"x", b"x"]) == [False, True, False]
    assert letters.insert_many([b"y"], [b"Y"]) == letters.insert_many({b"z": b"Z"}) == [True]
    assert letters.get_many([b"a", b"x", b"y", b"z"]) == [b"A", b"", b"Y", b"Z"]
    assert letters.get_many([]) == letters.contains_many([]) == letters.insert_many([]) == []
    with pytest.raises(ValueError, match="2 keys but 0 values"):
        letters.insert_many([b"m", b"n"], [])
    with pytest.raises(TypeError):
        letters.insert_many([b"m", "n"])
    assert b"m" not in letters


def test_compare_and_swap(db):
    assert not db.compare_and_swap(b"k", b"", b"1")
    assert db.compare_and_swap(b"k", None, b"")
    assert not db.compare_and_swap(b"k", None, b"1")
    assert db.compare_and_swap(b"k", b"", b"1") and db[b"k"] == b"1"
    assert db.compare_and_swap(b"k", b"1", None) and not db


def test_scans(letters):
    assert list(letters.scan(b"b", b"d")) == [(b"b", b"B"), (b"c", b"C")]
    assert list(letters.scan_keys(stop=b"c", reverse=True)) == [b"b", b"a"]
    assert list(letters.scan(stop=b"")) == []
    assert b"".join(reversed(letters)) == b"edcba" == b"".join(reversed(letters.values())).lower()
    assert b"C" in letters.values() and (b"c", b"C") in letters.items()
    assert letters.keys() & {b"a", b"z"} == {b"a"}


def test_a_scan_keeps_its_moment(letters):
    seen = []
    for key in letters:
        letters.clear()
        letters[key + b"+"] = b""
        seen.append(key)
    assert b"".join(seen) == b"abcde" and list(letters) == [b"e+"]


def test_long_scans(db):
    pairs = [(b"%06d" % number, b"v" * (number % 90)) for number in range(70_000)]
    db.insert_many(dict(pairs))
    assert len(db) == len(pairs) and list(db.scan()) == pairs
    assert list(db.scan(reverse=True)) == pairs[::-1]


def test_bool_and_clear_read_little(path):
    with tamis.open(path, cache_size=0) as db:
        db.insert_many(b"%09d" % number for number in range(50_000))
        db[b"\xff\xff"] = b""
        db.flush()
        before = db.stats()
        assert db and db.keys() and db.items() and db.values() and db != {}
        db.clear()
        after = db.stats()
        assert 0 < after["block_reads"] - before["block_reads"] < 10
        assert after["user_bytes"] - before["user_bytes"] < 20
        assert not db


def test_equality(letters):
    model = dict(letters.scan())
    assert letters == model and model == letters and letters == letters.snapshot()
    for other in {}, {"a": b"A"}, model | {b"a": b""}, model | {b"z": None}, None:
        assert letters != other


def test_a_shelf(path):
    with shelve.Shelf(tamis.open(path), writeback=True) as shelf:
        shelf["é"] = [1]
        shelf["é"].append(2)
    with shelve.Shelf(tamis.open(path, read_only=True)) as shelf:
        assert dict(shelf) == {"é": [1, 2]}


def test_addresses_are_not_stored(db):
    class Point(ctypes.Structure):
        _fields_ = [("Order", ctypes.c_uint8), ("z", ctypes.c_uint8)]

    class Named(ctypes.Structure):
        _fields_ = [("name", ctypes.c_char_p)]

    for wrong in (ctypes.py_object * 1)(b"x"), ctypes.c_wchar_p("x"), Named(b"x"):
        with pytest.raises(TypeError, match="objects or pointers"):
            db[b"key"] = wrong
    db[b"key"] = Point(1, 2)
    assert db[b"key"] == b"\1\2"


def test_numpy_values_are_not_misread(db):
    numpy = pytest.importorskip("numpy")
    with pytest.raises(TypeError, match="encode"):
        db.insert_many(numpy.array(["text"]))
    with pytest.raises(TypeError, match="not timedelta64"):
        db.put(b"key", b"", ttl=numpy.timedelta64(5, "ns"))
    with pytest.raises(TypeError, match="not datetime64"):
        db.put(b"key", b"", expires_at=numpy.datetime64("2030-01-01", "ns"))
    db.put(b"key", b"", expires_at=numpy.int64(1 << 40))
    assert db.expiry(b"key") == 1 << 40
    sieve = tamis.Filter([numpy.frombuffer(b"key", "u1"), numpy.uint64(7)])
    assert sieve.contains_many([b"key", 7]) == [True, True]


def test_setdefault_is_the_same_in_a_transaction(db):
    for mapping in db.transaction(), db:
        assert mapping.setdefault(b"empty") == b""
        value = mapping.setdefault(b"key", bytearray(b"value"))
        assert type(value) is bytes and value == mapping[b"key"] == b"value"
        with pytest.raises(TypeError, match="a value must be bytes"):
            mapping.setdefault(b"other", "text")
