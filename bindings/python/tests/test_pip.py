"""The package as pip installs it, with the system's setuptools and no network.

Each way compiles the library. So the short form makes one unoptimised wheel, from a git URL, and
TAMIS_SOAK=1 adds the other ways.
"""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import tamis

ROOT = Path(__file__).resolve().parents[3]
IS_SOAK = os.environ.get("TAMIS_SOAK", "") not in ("", "0")
PIP_FLAGS = ["--no-build-isolation", "--no-index", "--no-cache-dir", "--disable-pip-version-check"]

soak_only = pytest.mark.skipif(not IS_SOAK, reason="TAMIS_SOAK=1 runs it")


def run(*command, cwd):
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "GIT_"))}
    if not IS_SOAK:
        environment["CMAKE_BUILD_TYPE"] = "None"
    return subprocess.run(
        command, cwd=cwd, env=environment, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


@pytest.fixture
def checkout(tmp_path):
    """A repository of its own, which holds uncommitted work too."""

    def leave_out(folder, names):
        is_top = Path(folder) == ROOT
        return [name for name in names if is_top and name.startswith(("build", "tests", "."))]

    copy = shutil.copytree(ROOT, tmp_path / "checkout", ignore=leave_out)
    shutil.copy(ROOT / ".gitignore", copy)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in ["init"], ["add", "--all"], ["commit", "--no-gpg-sign", "--message=Tamis"]:
        run(*git, *step, cwd=copy)
    return copy


def install_and_use(source, folder):
    run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "venv", cwd=folder)
    python = folder / "venv/bin/python"
    run(python, "-m", "pip", "install", *PIP_FLAGS, source, cwd=folder)
    program = "import importlib.metadata as m, tamis; print(m.version('tamis'), tamis.__file__)"
    version, file = run(python, "-c", program, cwd=folder).split(maxsplit=1)
    assert version == tamis.__version__ and file.startswith(str(folder / "venv"))
    assert "by host" in run(python, ROOT / "docs/examples/from_python.py", cwd=folder)

    extension = Path(file).with_name("_core.abi3.so")
    list_names = ["nm", "--dynamic", "--defined-only", "--format=just-symbols"]
    assert run(*list_names, extension, cwd=folder).split() == ["PyInit__core"]
    assert "libtamis" not in run("readelf", "--dynamic", extension, cwd=folder)


def test_the_extension_has_the_name_that_every_python_finds(checkout):
    program = """if True:
        import importlib.machinery, setuptools
        from distutils.core import run_setup
        importlib.machinery.EXTENSION_SUFFIXES.insert(0, ".abi3-x86_64-linux-gnu.so")  # as in 3.15
        command = run_setup("setup.py", stop_after="config").get_command_obj("build_ext")
        command.ensure_finalized()
        print(command.get_ext_fullpath("tamis._core"))
    """
    assert run(sys.executable, "-c", program, cwd=checkout).endswith("/tamis/_core.abi3.so\n")


def test_a_wheel_from_a_git_url(checkout, tmp_path):
    run(sys.executable, "-m", "pip", "wheel", *PIP_FLAGS, f"git+file://{checkout}", cwd=tmp_path)
    (wheel,) = tmp_path.glob("tamis-*-cp311-abi3-linux_*.whl")
    assert {"tamis/py.typed", "tamis/_core.pyi"} <= set(zipfile.ZipFile(wheel).namelist())
    install_and_use(wheel, tmp_path)


@soak_only
def test_a_git_url(checkout, tmp_path):
    install_and_use(f"git+file://{checkout}", tmp_path)


@soak_only
def test_a_checkout(checkout, tmp_path):
    install_and_use(checkout, tmp_path)
    assert run("git", "status", "--porcelain", cwd=checkout) == ""


@soak_only
def test_a_source_distribution(checkout, tmp_path):
    program = f"import setuptools.build_meta as backend; backend.build_sdist({str(tmp_path)!r})"
    run(sys.executable, "-c", program, cwd=checkout)
    (archive,) = tmp_path.glob("tamis-*.tar.gz")
    install_and_use(archive, tmp_path)
