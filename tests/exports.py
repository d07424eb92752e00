"""The matrices in fixtures/exports, and ways to read and to damage files."""

from pathlib import Path

import numpy as np

import cholcli
from cholcli.core.context import Context
from cholcli.io.read import read_table
from cholcli.io.request import Request, Role

EXPORTS = Path(__file__).parent / "fixtures/exports"
A = np.array([[4.5, -1.25, 0, 0], [-1.25, 3, 0, 0.5], [0, 0, 2000, 0], [0, 0.5, 0, 6]])
SKEW = np.array([[0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]])
Z = A + 1j * SKEW
B = np.array([[1.0], [2], [3], [4]])
RECTANGLE = np.array([[1.0, 2, 3], [4, 5, 6]])
_SMALL = Context.create(max_memory="20M")


def table_in(file, role=Role.HERMITIAN, **choices):
    """`file` is a path, or else the file's bytes."""
    if isinstance(file, bytes):
        Path("file").write_bytes(file)
        file = "file"
    return read_table(file, Context(), Request(role, **choices))


def values_in(file, role=Role.HERMITIAN, **choices):
    return table_in(file, role, **choices).dense(Context())


def outcome(data, **choices):
    """The values, or None if the file is refused. Any other exception fails the test."""
    Path("file").write_bytes(data)
    try:
        return read_table("file", _SMALL, Request(Role.HERMITIAN, **choices)).dense(_SMALL)
    except (cholcli.InputError, cholcli.ResourceError):
        return None


def mutants(original, count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        data = bytearray(original)
        for _ in range(rng.integers(1, 4)):
            at, size = rng.integers(len(data) + 1), rng.integers(0, 3)
            alphabet = list(b'0123456789.,;-+e\n "%') if rng.random() < 0.6 else range(256)
            length = rng.choice([size, size, size, 0, 9])
            data[at : at + size] = bytes(rng.choice(alphabet, length).tolist())
        yield bytes(data)
