"""The JSON files that a later release must still open: reports and baselines."""

import json
import sys
from pathlib import Path
from typing import Any

from cholcli.core.errors import InputError
from cholcli.io.text import wide_encoding


def to_json(document: Any, *, sort_keys: bool = False) -> str:
    return json.dumps(document, indent=2, allow_nan=False, sort_keys=sort_keys) + "\n"


def read_document(path: Path, kind: str, newest: int) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        document = json.loads(data.decode(wide_encoding(data) or "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: the {kind} is damaged: it is not JSON ({error})") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: is no {kind} of chol: it has no format_version")
    if version > newest:
        raise InputError(
            f"{path}: the {kind} has format version {version}, which is newer than this release "
            f"reads ({newest}); upgrade chol"
        )
    return dict(document)


def require_shape(value: Any, shape: Any, path: Path, key: str = "") -> None:
    """`shape` is a dict of shapes, or a tuple of allowed types, None and dicts of shapes."""
    choices = shape if isinstance(shape, tuple) else (shape,)
    for choice in choices:
        if isinstance(choice, dict) and isinstance(value, dict):
            for name, inner in choice.items():
                require_shape(value.get(name, ...), inner, path, f"{key}.{name}".lstrip("."))
            return
        if choice is float:
            if type(value) in (int, float) and abs(value) <= sys.float_info.max:
                return
        elif choice is value or choice is type(value):
            return
    raise InputError(f"{path}: is damaged: {key!r} is {'missing' if value is ... else 'invalid'}")
