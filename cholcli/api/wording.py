"""Messages are written with the command's flags. A Python caller reads them with arguments."""

import functools
import re
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from cholcli.core.errors import CholError

P = ParamSpec("P")
T = TypeVar("T")

_PHRASES = {
    "--super/--no-super": "super",
    "--no-ldl": "ldl=False",
    "--no-perm": "perm=False",
    "--no-super": "super=False",
    "--dense": 'storage="dense"',
    "--sparse": 'storage="sparse"',
    "--general": "cholcli.general_inverse",
    "--out-of-core DIR": "out_of_core=DIR",
    "chol solve": "solve()",
    **{f"chol {name}": f"cholcli.{name}" for name in ("lstsq", "explain", "repair")},
    **{
        f"--{name}": f"{name}=True"
        for name in [
            "ldl",
            "packed",
            "gram",
            "diagonal",
            "force",
            "pseudo",
            "semidefinite",
            "precision",
        ]
    },
}
_TAKE_VALUES = [
    "tol",
    "imult",
    "mass",
    "uplo",
    "ordering",
    "engine",
    "error",
    "norm",
    "max-error",
    "max-memory",
    "out-of-core",
    "threads",
    "select",
    "input-format",
    "mean",
    "scale",
    "at",
    "system",
    "method",
]
# The values that messages suggest. Any other word after a flag belongs to the sentence.
_WORDS = [
    "auto",
    "none",
    "exact",
    "estimate",
    "L",
    "U",
    "lapack",
    "multifrontal",
    "cholmod",
    "mumps",
    "amd",
    "nd",
    "metis",
    "natural",
    "table",
    "triplets",
    "triplets0",
    "triplets1",
    "nearest",
    "diagonal",
]
_FLAG = re.compile(
    r"(?<![^\s(])(?:(?P<phrase>{phrases})|--(?P<name>{names})(?: (?:(?P<word>{words})|"
    r"(?P<number>-?\d[\d.]*(?<!\.)(?:e[+-]?\d+)?)))?)(?![\w-]|\.\w)".format(
        phrases="|".join(map(re.escape, _PHRASES)),
        names="|".join(_TAKE_VALUES),
        words="|".join(_WORDS),
    )
)


def in_python(message: str) -> str:
    return _FLAG.sub(_as_argument, message)


def _as_argument(match: re.Match[str]) -> str:
    if match["phrase"]:
        return _PHRASES[match["phrase"]]
    name = match["name"].replace("-", "_")
    if match["word"]:
        return f'{name}="{match["word"]}"'
    return f"{name}={match['number']}" if match["number"] else name


def speaks_python(function: Callable[P, T]) -> Callable[P, T]:
    """For every public function: its failures name arguments, and not flags."""

    @functools.wraps(function)
    def public(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return function(*args, **kwargs)
        except CholError as error:
            error.args = (in_python(str(error)),)
            raise

    return public
