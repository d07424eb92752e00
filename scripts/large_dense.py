"""Run every dense command once on a large matrix, where a BLAS routine may crash or overflow.

Each command checks its own result, so exit code 0 is the test. At the default order this needs
about 20 GB of memory, and as much in the temporary folder.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

# OpenBLAS's threaded syrk is known to crash on 800 observations of 20,000 variables.
OBSERVATIONS = 800
BLOCK_ROWS = 500

# F is a saved factor of A.npy. Whatever is written to `out` is removed after each command.
SAVE = "factor A.npy -o F"
COMMANDS = {
    "unpivoted": "factor A.npy --no-perm",
    "ldl": "factor indefinite.npy --ldl",
    "packed": "factor packed.npy --packed",
    "exact": "factor A.npy --error exact",
    "gram": "factor X.npy --gram --imult 1",
    "lstsq": "lstsq X.npy y.npy --imult 1 -o out.npy",
    "check": "check A.npy --expect definite",
    "analyze": "analyze A.npy",
    "verify": "verify A.npy F",
    "expand": "expand F U -o out.npy",
    "solve": "solve F b.npy -o out.npy",
    "inverse": "inverse F -o out.npy",
    "variances": "inverse F --diagonal -o out.npy",
    "general": "inverse A.npy --general -o out.npy",
    "sample": "sample F -n 100 --seed 1 -o out.npy",
    "sigma-points": "sigma-points F -o out.npy",
    "whiten": "whiten F X.npy -o out.npy",
    "update": "update F b.npy",
    "insert": "insert F column.npy",
    "delete": "delete F --rows 1",
    "plot": "plot F -o out.png",
    "explain": "explain A.npy",
    "repair": "repair A.npy -o out.npy",
}


def write_inputs(folder: Path, n: int) -> None:
    """A is a covariance that decays with distance, so no large product is needed to make it."""
    rng, index = np.random.default_rng(0), np.arange(n)
    deviations = rng.uniform(1, 2, n)
    A = np.empty((n, n))
    for first in range(0, n, BLOCK_ROWS):
        rows = index[first : first + BLOCK_ROWS, None]
        A[rows[:, 0]] = deviations[rows] * deviations / (1 + abs(rows - index))
    np.save(folder / "A.npy", A)
    np.save(folder / "packed.npy", np.concatenate([A[j, : j + 1] for j in index]))
    A[index[::2], index[::2]] -= 200
    np.save(folder / "indefinite.npy", A)
    np.save(folder / "X.npy", rng.standard_normal((OBSERVATIONS, n)))
    np.save(folder / "y.npy", rng.standard_normal(OBSERVATIONS))
    np.save(folder / "b.npy", rng.standard_normal(n))
    np.save(folder / "column.npy", np.append(rng.uniform(0, 1 / n, n), 2))


def succeeds(line: str, folder: Path) -> bool:
    start = time.perf_counter()
    command = [sys.executable, "-m", "cholcli", *line.split()]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    print(f"exit {done.returncode}  {time.perf_counter() - start:6.1f} s  chol {line}", flush=True)
    if done.returncode:
        print(done.stderr, end="", flush=True)
    for output in folder.glob("out.*"):
        output.unlink()
    return done.returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(COMMANDS)}; by default all")
    parser.add_argument("-n", type=int, default=20_000, help="the order of the matrix")
    given = parser.parse_args()
    if unknown := set(given.names) - set(COMMANDS):
        parser.error(f"no such command: {', '.join(unknown)}")
    lines = [COMMANDS[name] for name in given.names or COMMANDS]
    if any("F" in line.split() for line in lines):
        lines.insert(0, SAVE)
    with tempfile.TemporaryDirectory() as name:
        write_inputs(Path(name), given.n)
        failures = [line for line in lines if not succeeds(line, Path(name))]
    print(f"{len(lines) - len(failures)} passed, {len(failures)} failed")
    sys.exit(1 if failures else 0)


if __name__ == "__main__":
    main()
