"""What is installed, and what this machine offers."""

import platform
from dataclasses import dataclass
from importlib import metadata

from cholcli.core.context import Context
from cholcli.core.records import Verdict
from cholcli.core.version import VERSION
from cholcli.engines.survey import EngineState, survey

_PACKAGES = ("numpy", "scipy", "pymetis", "click", "rich", "scikit-sparse", "mpi4py", "matplotlib")
# The extra `formats`, and what each of its packages is for.
FORMAT_PACKAGES = {"h5py": "HDF5 and MATLAB 7.3", "openpyxl": ".xlsx", "pyarrow": "Parquet"}


@dataclass(frozen=True, kw_only=True)
class Installation(Verdict):
    # By package; None where it is not installed.
    versions: dict[str, str | None]
    threads: int
    memory: int
    engines: dict[str, EngineState]


def examine(context: Context) -> Installation:
    versions = {name: _version(name) for name in (*_PACKAGES, *FORMAT_PACKAGES)}
    return Installation(
        versions={"chol": VERSION, "python": platform.python_version(), **versions},
        threads=context.threads,
        memory=context.max_memory,
        engines=survey(),
    )


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
