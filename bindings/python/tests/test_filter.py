import copy
import pickle

import pytest

import tamis

KEYS = [b"key%d" % number for number in range(5000)]
OTHERS = [b"other%d" % number for number in range(20_000)]
KINDS = "ribbon xor fuse3 fuse4 fingerprint cuckoo bloom blocked_bloom split_block counting_bloom"


@pytest.mark.parametrize("kind", KINDS.split())
def test_each_kind_holds_its_keys_and_few_others(kind):
    sieve = tamis.Filter(iter(KEYS), filter=kind, fpr=0.01)
    assert all(key in sieve for key in KEYS) and kind in repr(sieve)
    answers = sieve.contains_many(OTHERS)
    assert answers == [key in sieve for key in OTHERS] and sum(answers) < 0.015 * len(OTHERS)
    assert sieve.info()["keys"] == len(KEYS) and 0 < sieve.info()["predicted_fpr"] <= 0.01


def test_saving():
    sieve = tamis.Filter(KEYS)
    saved = sieve.to_bytes()
    loaded = tamis.Filter.from_bytes(bytearray(saved))
    for twin in loaded, pickle.loads(pickle.dumps(sieve)), copy.deepcopy(sieve), sieve.copy():
        assert twin.to_bytes() == saved and KEYS[0] in twin
    with pytest.raises(tamis.CorruptError):
        tamis.Filter.from_bytes(saved[:-1])


def test_changing():
    sieve = tamis.Filter(filter="cuckoo", capacity=100)
    sieve.add(b"a")
    assert b"a" in sieve
    sieve.remove(b"a")
    with pytest.raises(KeyError):
        sieve.remove(b"a")
    with pytest.raises(tamis.NoSpaceError):
        for key in KEYS:
            sieve.add(key)
    with pytest.raises(tamis.UnsupportedError):
        tamis.Filter(KEYS).add(b"a")


def test_merging():
    left, right = (tamis.Filter(keys, filter="bloom", capacity=1000) for keys in ([1, 2], [2, 3]))
    assert (left | right).contains_many([1, 2, 3]) == [True, True, True]
    assert (left & right).contains_many([1, 2, 3]) == [False, True, False]
    left |= left
    assert left.contains_many([1, 2, 3]) == [True, True, False]
    with pytest.raises(tamis.InvalidError):
        left |= tamis.Filter(filter="bloom", capacity=5000)
    with pytest.raises(TypeError):
        left | {1}


def test_wrong_keys():
    for keys in b"one key", memoryview(b"one key"), ["text"], [1.5], 5:
        with pytest.raises(TypeError):
            tamis.Filter(keys)
    for key in -1, 1 << 64:
        with pytest.raises(OverflowError, match="int key must be from 0"):
            key in tamis.Filter()
    with pytest.raises(ValueError, match="filter"):
        tamis.Filter(filter="sieve")


class Labelled(tamis.Filter):
    pass


def test_a_copy_keeps_the_attributes_of_a_subclass():
    sieve = Labelled([b"key"])
    sieve.label = "ads"
    for twin in sieve.copy(), copy.deepcopy(sieve), pickle.loads(pickle.dumps(sieve)):
        assert b"key" in twin and twin.label == "ads"
