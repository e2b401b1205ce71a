import errno
import os
import pickle
import shutil
import warnings

import pytest

import tamis


def fill_and_close(path):
    with tamis.open(path, compression=None) as db:
        db.update((b"%05d" % number, b"v" * 50) for number in range(2000))
        db.compact()


def damage_a_block(path):
    (run,) = path.glob("*.sst")
    data = bytearray(run.read_bytes())
    data[len(data) // 2] ^= 0xFF
    run.write_bytes(data)
    return run


def test_a_second_writer(db, path):
    with pytest.raises(tamis.BusyError, match=str(path)) as caught:
        tamis.open(path)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(copy, OSError) and copy.errno == errno.EBUSY


def test_a_reader_cannot_write(letters, path):
    with tamis.open(path, read_only=True) as reader:
        assert reader == letters
        with pytest.raises(tamis.ReadOnlyError):
            reader[b"a"] = b""


def test_no_store(path):
    with pytest.raises(tamis.InvalidError, match=str(path)):
        tamis.open(path, create=False)
    with pytest.raises(tamis.Error, match=str(path)):
        tamis.verify(path)
    with pytest.raises(ValueError):
        tamis.open(f"{path}\0cut")
    with pytest.raises(TypeError):
        tamis.open(5)
    assert not path.exists()


def test_a_path_that_is_not_text(tmp_path):
    path = os.fsencode(tmp_path) + b"/\xff"
    with tamis.open(path) as db, pytest.raises(tamis.BusyError):
        assert os.fsencode(db.path) == path and os.path.isdir(path)
        tamis.open(db.path)


def test_a_background_failure_is_a_warning_of_the_next_call(run_python):
    assert run_python("""
        import os, resource, tamis, time, warnings
        warnings.simplefilter("error")
        db = tamis.open("store")
        db[b"large"] = os.urandom(1 << 20)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 19, 1 << 19))
        try:
            db.flush()
        except tamis.StorageError:
            pass
        try:
            for _ in range(6000):
                assert b"large" in db
                time.sleep(0.01)
        except tamis.StoreWarning as warning:
            print("File too large" in str(warning), b"large" in db, flush=True)
        os._exit(0)
    """) == "True True\n"


def test_a_failed_write_and_resume(run_python):
    assert run_python("""
        import resource, tamis, warnings
        warnings.simplefilter("ignore", tamis.StoreWarning)
        db = tamis.open("store", log_io="write")
        db[b"before"] = b""
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, limits[1]))
        try:
            db[b"large"] = b"v" * (4 << 20)
        except tamis.StorageError as error:
            print(error.errno)
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        db.resume()
        db[b"after"] = b""
        print(b"before" in db, b"after" in db)
    """) == f"{errno.EFBIG}\nTrue True\n"


def test_damage_is_an_error_and_never_an_end(path):
    fill_and_close(path)
    run = damage_a_block(path)
    with tamis.open(path, read_only=True) as db:
        seen, scan = [], db.scan_keys()
        for _ in range(2):
            with pytest.raises(tamis.CorruptError, match=run.name):
                seen.extend(scan)
        lost = b"%05d" % len(seen)
        assert seen == [b"%05d" % number for number in range(len(seen))] and seen
        for use in db.get, db.__contains__, lambda key: db.get_many([key]), lambda _: len(db):
            with pytest.raises(tamis.CorruptError):
                use(lost)


def test_verify_and_repair(path):
    fill_and_close(path)
    assert tamis.verify(path) and tamis.verify(path).counts["entries"] == 2000
    run = damage_a_block(path)
    report = tamis.verify(path)
    first = report.findings[0]
    assert not report and (first.kind, first.file, first.part) == ("damage", run.name, "block")
    assert not tamis.repair(path, dry_run=True) and not tamis.verify(path)

    report = tamis.repair(path)
    (loss,) = (finding for finding in report.findings if finding.kind == "loss")
    assert report and tamis.verify(path)
    with tamis.open(path) as db:
        missing = {b"%05d" % number for number in range(2000)} - set(db)
        assert missing and all(loss.first_key <= key <= loss.last_key for key in missing)
        with pytest.raises(tamis.BusyError):
            tamis.repair(path)


def test_a_torn_log_is_a_warning(run_python, path):
    run_python("""
        import os, tamis
        db = tamis.open("store", log_io="write")
        db[b"kept"] = b""
        db[b"torn"] = b"the last value"
        os._exit(0)
    """)
    (log,) = (file for file in path.iterdir() if file.is_file() and b"last v" in file.read_bytes())
    log.write_bytes(log.read_bytes().replace(b"last v", b"lost v"))
    twin = shutil.copytree(path, path.with_name("twin"))
    with warnings.catch_warnings(), pytest.raises(tamis.StoreWarning):
        warnings.simplefilter("error")
        tamis.open(twin)
    tamis.open(twin).close()
    with pytest.warns(tamis.StoreWarning, match="crash") as caught, tamis.open(path) as db:
        assert list(db) == [b"kept"]
    assert caught[0].filename == __file__


def test_close_reports_a_lost_file(path):
    fill_and_close(path)
    db = tamis.open(path)
    next(path.glob("*.sst")).unlink()
    with pytest.raises(tamis.CorruptError):
        db.close()
    assert db.closed
