"""The baseline file: sorted JSON, with paths relative to itself."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from cholcli.checks.baseline import Entry
from cholcli.io import atomic
from cholcli.io.documents import read_document, require_shape, to_json

BASELINE_VERSION = 1
_NUMBER = (float, None)
_ENTRY = {
    "options": dict,
    "n": int,
    "norm": _NUMBER,
    "trace": _NUMBER,
    "shift": float,
    "inertia": ({"positive": int, "negative": int, "zero": int}, None),
    "reliable": bool,
    "rank": (int, None),
    "logdet": _NUMBER,
    "logdet_tolerance": _NUMBER,
    "fill": int,
    "fill_method": str,
}
_OPTIONS = {
    **dict.fromkeys(("ldl", "perm", "super", "dense", "packed", "gram", "strict"), bool),
    **dict.fromkeys(("uplo", "ordering", "error", "norm", "expect"), str),
    **dict.fromkeys(("tol", "max_error"), float),
    **dict.fromkeys(("expect_rank", "max_fill"), int),
    "imult": (float, str),
    "expect_inertia": list,
}


@dataclass
class Baseline:
    path: Path
    entries: dict[str, Entry] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "Baseline":
        document = read_document(path, "baseline", BASELINE_VERSION)
        require_shape(document, {"matrices": dict}, path)
        for key, entry in document["matrices"].items():
            require_shape(entry, _ENTRY, path, key)
            options = entry["options"]
            require_shape(options, {name: _OPTIONS.get(name, ()) for name in options}, path, key)
        return cls(path, document["matrices"])

    def write(self) -> None:
        document = {"format_version": BASELINE_VERSION, "matrices": self.entries}
        with atomic.new_file(self.path) as stream:
            stream.write(to_json(document, sort_keys=True).encode("ascii"))

    def key(self, name: str) -> str:
        return Path(os.path.relpath(name, self.path.parent)).as_posix()

    def locate(self, key: str) -> str:
        return os.path.normpath(self.path.parent / key)
