"""CPython's own tests of the mapping protocol, which its dbm modules and shelves pass too."""

import itertools
import shelve

import pytest
from test import mapping_tests

import tamis


class Stores:
    @pytest.fixture(autouse=True)
    def _open_stores_in(self, tmp_path):
        self.paths = (tmp_path / str(number) for number in itertools.count())

    def new_store(self):
        store = tamis.open(next(self.paths))
        self.addCleanup(store.close)
        return store


class TestStore(Stores, mapping_tests.BasicTestMappingProtocol):
    def _reference(self):
        return {b"1": b"2", b"key1": b"value1", b"key2": b"\x00\xff"}

    def _empty_mapping(self):
        return self.new_store()


class TestKeyspace(TestStore):
    def _empty_mapping(self):
        return self.new_store().keyspace("named")


class TestTransaction(TestStore):
    def _empty_mapping(self):
        return self.new_store().transaction()


class TestShelf(Stores, mapping_tests.BasicTestMappingProtocol):
    def _empty_mapping(self):
        shelf = shelve.Shelf(self.new_store())
        self.addCleanup(shelf.close)
        return shelf
