import platform
from importlib import metadata
from typing import Any

import click

from cholcli.cli.flags import flags
from cholcli.cli.session import Session
from cholcli.cli.terminal import aligned, printable
from cholcli.core.sizes import format_size
from cholcli.core.version import FORMAT_VERSION, VERSION

_PACKAGES = ("numpy", "scipy", "pymetis", "click", "rich", "scikit-sparse", "mpi4py", "matplotlib")


@click.command("doctor")
@flags("json", "threads", "max_memory")
def command(**given: Any) -> int:
    """Show the engines, versions and BLAS, and the commands that mend what is missing or slow."""
    with Session(given) as session:
        from cholcli.cli.deliver import conclude
        from cholcli.engines.survey import survey

        versions = {"chol": VERSION, "python": platform.python_version()}
        report = {
            "format_version": FORMAT_VERSION,
            "status": "ok",
            "message": None,
            "warnings": [],
            "versions": versions | {name: _version(name) for name in _PACKAGES},
            "threads": session.context.threads,
            "memory": session.context.max_memory,
            "engines": survey(),
        }
        return conclude(session, report, lambda: _lines(report))


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _lines(report: dict[str, Any]) -> list[str]:
    versions = ", ".join(f"{name} {at}" for name, at in report["versions"].items() if at)
    rows = [["engine", "state", "BLAS", "for"]]
    remedies = []
    for name, engine in report["engines"].items():
        blas = engine["blas"]
        state = "missing" if not engine["available"] else "slow" if engine["problem"] else "ready"
        used = f"{blas['name']}, threads: {blas['threads']}" if blas else "-"
        rows.append([name, state, used, engine["purpose"]])
        if engine["problem"]:
            remedies += ["", f"{name}: {engine['problem']}. Run:", f"  {engine['remedy']}"]
    if report["versions"]["matplotlib"] is None:
        remedies += ["", "plot -o: matplotlib is not installed. Run:", "  pip install matplotlib"]
    machine = f"threads: {report['threads']}, memory available: {format_size(report['memory'])}"
    return [versions, machine, "", *aligned(rows), *map(printable, remedies)]
