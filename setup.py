"""Compiles the Cython kernels. CHOL_SANITIZE=1 adds bounds checks and AddressSanitizer."""

import multiprocessing
import os
import re
import sys
import sysconfig
from importlib.resources import files
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

SANITIZE = os.environ.get("CHOL_SANITIZE") == "1"
# One build serves Python 3.11 and all later ones, except free-threaded ones, which lack this ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")
OLDEST_PYTHON_TAG, OLDEST_PYTHON_HEX = "cp311", "0x030B0000"
# Holds Cython's support code, which would otherwise be compiled into every module.
SHARED_MODULE = "cholcli.kernels._shared"
# Each Cython process takes seconds to warm up, so more of them gain nothing.
MOST_CYTHON_PROCESSES = 4
# C's own complex product tests every result for NaN, which halves its speed.
PLAIN_COMPLEX = ("CYTHON_CCOMPLEX", "0")
GENERATED_INCLUDES = Path("build/include")


def compiler_flags() -> list[str]:
    if sys.platform == "win32":
        return []
    # Contraction would break the error-free sums in compensated.pxi.
    common = ["-ffp-contract=off"]
    # Cython defines docstrings that it then leaves unused.
    common.append("-Wno-unused-const-variable")
    # Vectors are passed only to inlined functions, so no calling convention applies to them.
    common.append("-Wno-psabi")
    if SANITIZE:
        # This build also tests the plain loops that other compilers get.
        common += ["-DCHOL_PORTABLE", "-Wno-unused-function"]
        return [*common, "-O1", "-g", "-fsanitize=address", "-fno-omit-frame-pointer"]
    return [*common, "-O3", "-g0", "-fno-wrapv", "-fno-math-errno"]


def extension(name: str, sources: list[str], more_flags: tuple[str, ...] = ()) -> Extension:
    return Extension(
        name,
        sources,
        include_dirs=[".", numpy.get_include()],
        depends=[header.as_posix() for header in sorted(Path("cholcli").rglob("*.h"))],
        define_macros=[PLAIN_COMPLEX, *([("Py_LIMITED_API", OLDEST_PYTHON_HEX)] * STABLE_ABI)],
        py_limited_api=STABLE_ABI,
        extra_compile_args=[*compiler_flags(), *more_flags],
        extra_link_args=["-fsanitize=address"] if SANITIZE else [],
    )


def extensions() -> list[Extension]:
    sources = sorted(Path("cholcli").rglob("*.pyx"))
    kernels = [extension(".".join(path.with_suffix("").parts), [str(path)]) for path in sources]
    # The support code holds no arithmetic, and compiles far sooner with less optimisation.
    lightly = () if sys.platform == "win32" else ("-O1",)
    shared = extension(SHARED_MODULE, [SHARED_MODULE.replace(".", os.sep) + ".c"], lightly)
    return [shared, *kernels]


def declare_blas_integer() -> None:
    """SciPy names its BLAS's integer from 1.18 on, where it may have 64 bits. Before, it is int."""
    declarations = (files("scipy") / "linalg" / "cython_blas.pxd").read_text()
    text = "ctypedef int blas_int\n"
    if re.search(r"^ctypedef .* blas_int$", declarations, re.MULTILINE):
        text = "from scipy.linalg.cython_blas cimport blas_int\n"
    path = GENERATED_INCLUDES / "blas_integer.pxd"
    # Writing it again would make every kernel look out of date.
    if not path.exists() or path.read_text() != text:
        GENERATED_INCLUDES.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def remove_version_specific_modules() -> None:
    """Python would import those of an earlier build in place of the stable-ABI ones."""
    for package in (Path("cholcli"), *Path("build").glob("lib*/cholcli")):
        for module in package.rglob("*.cpython-*.so"):
            module.unlink()


def cython_processes() -> int:
    """Zero means this process. Any but a forked one would run this script again."""
    cores = os.cpu_count() or 1
    if cores == 1 or multiprocessing.get_start_method() != "fork":
        return 0
    return min(cores, MOST_CYTHON_PROCESSES)


if STABLE_ABI:
    remove_version_specific_modules()
declare_blas_integer()
setup(
    ext_modules=cythonize(
        extensions(),
        include_path=[".", str(GENERATED_INCLUDES)],
        build_dir="build/sanitized" if SANITIZE else "build/generated",
        nthreads=cython_processes(),
        shared_utility_qualified_name=SHARED_MODULE,
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "binding": False,
        },
    ),
    options={
        "build_ext": {"parallel": os.cpu_count()},
        "bdist_wheel": {"py_limited_api": OLDEST_PYTHON_TAG} if STABLE_ABI else {},
    },
)
