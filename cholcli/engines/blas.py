"""Which BLAS each engine calls."""

import ctypes
import os
from dataclasses import dataclass
from functools import cache

from cholcli.system.threads import thread_pools


@dataclass(frozen=True)
class Blas:
    name: str
    path: str | None = None
    threads: int | None = None

    @property
    def is_reference(self) -> bool:
        return self.name == "reference BLAS"


class _SymbolInfo(ctypes.Structure):
    """Dl_info, from <dlfcn.h>."""

    _fields_ = (
        ("file", ctypes.c_char_p),
        ("base", ctypes.c_void_p),
        ("symbol", ctypes.c_char_p),
        ("address", ctypes.c_void_p),
    )


@cache
def _provider(extension: str) -> str | None:
    """The library in which an extension module finds dgemm."""
    if os.name != "posix":
        return None
    library, info = ctypes.CDLL(extension), _SymbolInfo()
    # A thin libblas.so may stand in front of OpenBLAS, so OpenBLAS's own symbol comes first.
    for symbol in ("scipy_openblas_get_config", "openblas_get_config", "scipy_dgemm_", "dgemm_"):
        function = getattr(library, symbol, None)
        dladdr = getattr(ctypes.CDLL(None), "dladdr", None)
        if function is not None and dladdr and dladdr(function, ctypes.byref(info)):
            return os.path.realpath(os.fsdecode(info.file))
    return None


def blas_behind(extension: str) -> Blas:
    path = _provider(extension)
    for pool in thread_pools().select(user_api="blas").info():
        if path in (None, os.path.realpath(pool["filepath"])):
            name = f"{pool['internal_api']} {pool['version'] or ''}".strip()
            return Blas(name, pool["filepath"], pool["num_threads"])
    is_reference = path is not None and os.path.basename(path).startswith("libblas.")
    return Blas("reference BLAS" if is_reference else "unknown BLAS", path, 1)


def engine_blas(engine: str) -> Blas:
    if engine == "cholmod":
        from sksparse import cholmod as extension
    elif engine == "mumps":
        from mumps import _dmumps as extension
    else:
        from scipy.linalg import cython_blas as extension
    return blas_behind(extension.__file__)


@cache
def blas_of(engine: str) -> str:
    return engine_blas(engine).name
