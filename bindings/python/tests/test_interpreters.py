"""Several interpreters in one process, as mod_wsgi makes one for each application."""

import textwrap

import pytest

# It meets every class and type that the extension keeps.
USE = """
import tamis

def raises(error, call):
    try:
        call()
    except error:
        return True

def use(name):
    with tamis.open(name) as db:
        db[b"a"] = b"1"
        assert raises(tamis.BusyError, lambda: tamis.open(name))
        assert raises(tamis.InvalidError, lambda: db.put(b"a", b"", ttl=-1))
        assert type(db.scan()) is tamis.Scan and list(db) == [b"a"]
        assert db.stats()["keyspaces"] == 0 and db.snapshot()[b"a"] == b"1"
    assert raises(tamis.ClosedError, lambda: db[b"a"])
    sieve = tamis.Filter([b"a"], filter="bloom")
    sieve |= tamis.Filter([b"b"], filter="bloom")
    assert b"b" in sieve
"""


@pytest.mark.parametrize("main_is_first", [True, False])
def test_each_interpreter_has_its_own_classes(run_python, main_is_first):
    pytest.importorskip("_testcapi")
    other = USE + "use('other'); left_open = tamis.open('left'); left_open[b'key'] = b'value'"
    assert run_python((USE if main_is_first else "") + textwrap.dedent(f"""
        import _testcapi
        for _ in range(3):
            assert _testcapi.run_in_subinterp({other!r}) == 0
    """) + USE + "use('main'); print(tamis.open('left')[b'key'])") == "b'value'\n"


def test_interpreters_with_a_gil_each_work_at_once(run_python):
    pytest.importorskip("concurrent.interpreters", reason="it came with Python 3.14")
    assert run_python(f"""
        from concurrent import futures, interpreters

        def work(number):
            interpreter = interpreters.create()
            interpreter.exec({USE!r} + f"for _ in range(20): use('store{{number}}')")
            interpreter.close()
            return number

        with futures.ThreadPoolExecutor(4) as pool:
            print(sum(pool.map(work, range(4))))
    """) == "6\n"


def test_a_second_import_has_its_own_errors(run_python):
    assert run_python(USE + textwrap.dedent("""
        import sys
        older = tamis.open("older")
        for name in [name for name in sys.modules if name.startswith("tamis")]:
            del sys.modules[name]
        import tamis
        use("newer")
        print(len(older.snapshot()))
    """)) == "0\n"
