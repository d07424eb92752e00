"""What every report has in common, and the one place where a record becomes JSON data."""

import math
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, Self

from cholcli.core.version import FORMAT_VERSION
from cholcli.core.wording import for_commands

OK, CHECK_FAILED, FAILED = "ok", "check-failed", "failed"


def optional() -> Any:
    """A field whose key is left out of the JSON while it is None."""
    return field(default=None, metadata={"optional": True})


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """How a command ended."""

    format_version: int = FORMAT_VERSION
    status: str = OK
    message: str | None = None
    warnings: tuple[str, ...] = ()

    @property
    def is_ok(self) -> bool:
        return self.status == OK

    def warned(self, *warnings: str) -> Self:
        """Each is given once."""
        return replace(self, warnings=tuple(dict.fromkeys((*self.warnings, *warnings))))

    def failing(self, *reasons: str) -> Self:
        """With a failed check for each reason, after any that failed before."""
        if not reasons:
            return self
        earlier = [self.message] if self.message else []
        return replace(self, status=CHECK_FAILED, message="; ".join([*earlier, *reasons]))


def as_data(value: Any) -> Any:
    """Records as dicts and tuples as lists. JSON has no NaN or infinity, so those become None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, str):
        return for_commands(value)
    if isinstance(value, tuple | list):
        return [as_data(item) for item in value]
    if isinstance(value, dict):
        return {key: as_data(item) for key, item in value.items()}
    if is_dataclass(value):
        return {
            member.name: as_data(getattr(value, member.name))
            for member in fields(value)
            if getattr(value, member.name) is not None or not member.metadata.get("optional")
        }
    return value
