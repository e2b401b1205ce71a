import os
import random
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import tamis

SEED = int(os.environ.get("TAMIS_SEED", "1"))


def pytest_report_header():
    return f"TAMIS_SEED={SEED}"


@pytest.fixture
def chooser():
    return random.Random(SEED)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def db(path):
    with tamis.open(path) as store:
        yield store


@pytest.fixture
def letters(db):
    """A store with the keys a to e, whose values are A to E."""
    db.update({bytes([key]): bytes([key]).upper() for key in b"abcde"})
    return db


@pytest.fixture
def run_python(tmp_path):
    """Runs a program in the test's folder, checks that it ends cleanly, and gives its output."""

    def run(program):
        done = subprocess.run(
            [sys.executable, "-c", textwrap.dedent(program)],
            env=os.environ | {"PYTHONPATH": str(Path(tamis.__file__).absolute().parents[1])},
            cwd=tmp_path, capture_output=True, text=True, timeout=120,
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return run
