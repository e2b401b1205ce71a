"""Builds the Python package's extension with CMake, which knows how the library is built."""

import os
import re
import shutil
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import SetupError

ROOT = Path(__file__).resolve().parent
NEEDS = (
    "Building Tamis needs a C compiler, CMake, pkg-config, and the headers of Python, LMDB, LZ4 "
    "and xxHash. On Debian: apt-get install gcc make cmake pkgconf python3-dev liblmdb-dev "
    "liblz4-dev libxxhash-dev liburing-dev libzstd-dev"
)


def read_version() -> str:
    header = (ROOT / "include" / "tamis.h").read_text()
    return str(re.findall(r'#define TAMIS_VERSION "(.*)"', header)[0])


class BuildWithCMake(build_ext):
    def get_ext_filename(self, fullname: str) -> str:
        # setuptools takes the building Python's own suffix for the stable ABI. That of 3.15 names
        # the platform too, and older Pythons would not find the file.
        return os.path.join(*fullname.split(".")) + ".abi3.so"

    def build_extension(self, extension: Extension) -> None:
        folder = Path(self.build_temp).resolve()
        source = ROOT / "bindings" / "python"
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(len(os.sched_getaffinity(0)))
        configure = ["cmake", "-S", str(source), "-B", str(folder)]
        # A cache would keep the paths of a checkout that has moved, or of libraries that are gone.
        (folder / "CMakeCache.txt").unlink(missing_ok=True)
        if not shutil.which("make") and shutil.which("ninja"):
            configure += ["-G", "Ninja"]
        try:
            self.spawn([*configure, f"-DTAMIS_PYTHON={sys.executable}"])
        except Exception as error:
            raise SetupError(f"{error}. {NEEDS}") from error
        self.spawn(["cmake", "--build", str(folder), "--parallel", jobs])
        target = Path(self.get_ext_fullpath(extension.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(folder / "python" / "tamis" / "_core.abi3.so", target)


setup(
    version=read_version(),
    ext_modules=[Extension("tamis._core", sources=[], py_limited_api=True)],
    cmdclass={"build_ext": BuildWithCMake},
    # build/ is CMake's own.
    options={"build": {"build_base": "build-pip"}, "bdist_wheel": {"py_limited_api": "cp311"}},
)
