"""Uses Tamis from Python, through ctypes alone.

    python3 from_python.py [path/to/libtamis.so]
"""

import ctypes
import sys
from ctypes import POINTER, byref, c_char_p, c_size_t, c_void_p

OK, NOT_FOUND = 0, 1


class Slice(ctypes.Structure):
    _fields_ = [("data", c_char_p), ("size", c_size_t)]


class Buf(ctypes.Structure):
    _fields_ = [("data", c_void_p), ("size", c_size_t), ("capacity", c_size_t)]


lib = ctypes.CDLL(sys.argv[1] if len(sys.argv) > 1 else "libtamis.so.0")
lib.tamis_open.argtypes = [c_char_p, c_char_p, POINTER(c_void_p)]
lib.tamis_close.argtypes = [c_void_p]
lib.tamis_put.argtypes = [c_void_p, Slice, Slice]
lib.tamis_get.argtypes = [c_void_p, Slice, POINTER(Buf)]
lib.tamis_delete.argtypes = [c_void_p, Slice]
lib.tamis_buf_free.argtypes = [POINTER(Buf)]
lib.tamis_buf_free.restype = None
lib.tamis_last_error.restype = c_char_p


class TamisError(Exception):
    pass


def check(status):
    if status != OK:
        raise TamisError(lib.tamis_last_error().decode(errors="replace"))


class Store:
    """Keys and values are bytes."""

    def __init__(self, path, options=""):
        self._db = c_void_p()
        check(lib.tamis_open(path.encode(), options.encode(), byref(self._db)))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        check(lib.tamis_close(self._db))

    def put(self, key, value):
        check(lib.tamis_put(self._db, Slice(key, len(key)), Slice(value, len(value))))

    def delete(self, key):
        check(lib.tamis_delete(self._db, Slice(key, len(key))))

    def get(self, key):
        """The key's value, or None."""
        value = Buf()
        try:
            status = lib.tamis_get(self._db, Slice(key, len(key)), byref(value))
            if status == NOT_FOUND:
                return None
            check(status)
            return ctypes.string_at(value.data, value.size)
        finally:
            lib.tamis_buf_free(byref(value))


if __name__ == "__main__":
    with Store("colours", "filter=xor") as store:
        store.put(b"sky", b"\x00\x7f\xff")
        store.put(b"grass", b"green")
        store.delete(b"grass")
        print("sky:", store.get(b"sky"))
        print("grass:", store.get(b"grass"))
        try:
            Store("colours")
        except TamisError:
            print("a second writer is refused")
