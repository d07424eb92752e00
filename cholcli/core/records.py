"""Records: how one is declared, what every report has in common, and how it becomes JSON data."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cache
from typing import TYPE_CHECKING, Any, Self, TypeVar, dataclass_transform

from cholcli.core.version import FORMAT_VERSION
from cholcli.core.wording import for_commands

OK, CHECK_FAILED, FAILED = "ok", "check-failed", "failed"
_Record = TypeVar("_Record")
_PLAIN = {bool, int, type(None)}


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def record(*, kw_only: bool = False) -> Callable[[type[_Record]], type[_Record]]:
    """A dataclass that mypy keeps from being changed, and that equals only itself.

    `dataclass(frozen=True)` compiles six methods for each class, and this one. Those compilations
    would be half of our start-up.
    """

    def declare(kind: type[_Record]) -> type[_Record]:
        if "__repr__" not in vars(kind):
            kind.__repr__ = _described  # type: ignore[method-assign]
        return dataclass(eq=False, repr=False, kw_only=kw_only)(kind)

    return declare


if TYPE_CHECKING:
    from dataclasses import replace as replace
    from functools import cached_property as cached_property
else:

    class cached_property:
        """As that of functools, but without the lock that makes it slow before Python 3.12."""

        def __init__(self, compute):
            self._compute, self._name, self.__doc__ = compute, compute.__name__, compute.__doc__

        def __get__(self, instance, _=None):
            if instance is None:
                return self
            value = self._compute(instance)
            setattr(instance, self._name, value)
            return value

    def replace(original, /, **changes):
        """As that of dataclasses in a fifth of its time, since it runs no constructor."""
        kind, values = type(original), vars(original)
        names, validates = _outline_of(kind)
        if not names.issuperset(values):
            # What was cached may depend on the fields that change.
            values = {name: values[name] for name in values if name in names}
        copy = object.__new__(kind)
        object.__setattr__(copy, "__dict__", values | changes)
        if validates:
            copy.__post_init__()
        return copy

    @cache
    def _outline_of(kind):
        return frozenset(kind.__dataclass_fields__), hasattr(kind, "__post_init__")


def _described(value: Any) -> str:
    members = (f"{member.name}={getattr(value, member.name)!r}" for member in fields(value))
    return f"{type(value).__name__}({', '.join(members)})"


def optional() -> Any:
    """A field whose key is left out of the JSON while it is None."""
    return field(default=None, metadata={"optional": True})


@record(kw_only=True)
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
    if not hasattr(value, "__dataclass_fields__"):
        return value
    data = {}
    for name, is_optional in _keys_of(value.__class__):
        item = getattr(value, name)
        if item is not None or not is_optional:
            data[name] = item if type(item) in _PLAIN else as_data(item)
    return data


@cache
def _keys_of(kind: Any) -> list[tuple[str, bool]]:
    return [(member.name, "optional" in member.metadata) for member in fields(kind)]
