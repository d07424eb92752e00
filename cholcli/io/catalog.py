"""Choosing one of the variables, sheets or datasets of a file."""

from collections.abc import Callable, Sequence

from cholcli.core.errors import InputError
from cholcli.core.records import record, replace
from cholcli.core.table import Table
from cholcli.io.source import Source
from cholcli.io.text import shorten

# Where every file of the SuiteSparse Matrix Collection keeps its matrix.
_COLLECTION_MATRIX = "Problem.A"
_MOST_LISTED = 20


@record()
class Candidate:
    name: str
    # None where only reading tells.
    shape: tuple[int, ...] | None
    read: Callable[[], Table]
    # A file in an archive, which may hold several matrices itself.
    is_file: bool = False

    def __str__(self) -> str:
        name = self.name if self.name.isprintable() else shorten(self.name)
        return f"{name} ({' × '.join(map(str, self.shape))})" if self.shape else name

    def suits(self, source: Source) -> bool:
        """Scalars are taken for parameters, and a vector is not the matrix of a command."""
        if self.shape is None:
            return True
        long_sides = [size for size in self.shape if size > 1]
        if 0 in self.shape or len(self.shape) > 2:
            return False
        if source.request.is_square and not source.request.wants_triplets:
            return len(long_sides) == 2 and long_sides[0] == long_sides[1]
        return bool(long_sides)


def read_chosen(source: Source, candidates: Sequence[Candidate], noun: str) -> Table:
    """The table says which it is, as FILE:NAME, unless it is the file's only one."""
    # A sheet may well be called "table".
    if all(candidate.name != source.request.select for candidate in candidates):
        source.request = source.request.with_way()
    chosen = _choose(source, candidates, noun)
    source.request = source.request.inside(chosen.name) or replace(source.request, select=None)
    if len(candidates) > 1:
        source.source = f"{source.source}:{chosen.name}"
    table = chosen.read()
    return table if source.request.select else replace(table, source=source.source)


def _choose(source: Source, candidates: Sequence[Candidate], noun: str) -> Candidate:
    if not candidates:
        raise source.fail(f"holds no {noun} with numbers in it")
    by_name = {candidate.name: candidate for candidate in candidates}
    wanted = source.request.select
    if wanted is not None:
        # HDF5 paths are written with or without the root.
        if found := by_name.get(wanted) or by_name.get(wanted.removeprefix("/")):
            return found
        for candidate in candidates:
            if candidate.is_file and source.request.inside(candidate.name):
                return candidate
        raise source.fail(
            f"has no {noun} {shorten(wanted)} with numbers in it; it has {_listed(candidates)}"
        )
    if _COLLECTION_MATRIX in by_name and source.request.is_matrix:
        return by_name[_COLLECTION_MATRIX]
    suitable = [candidate for candidate in candidates if candidate.suits(source)] or candidates
    if len(suitable) == 1:
        return suitable[0]
    if source.request.offered in by_name:
        return by_name[source.request.offered]
    raise several(source, suitable, noun)


def several(source: Source, candidates: Sequence[Candidate | str], noun: str) -> InputError:
    return source.fail(
        f"holds {len(candidates)} {noun}s: {_listed(candidates)}; choose one with "
        + source.request.how_to_select(source.source, "NAME")
    )


def _listed(candidates: Sequence[Candidate | str]) -> str:
    names = ", ".join(map(str, candidates[:_MOST_LISTED]))
    unlisted = len(candidates) - _MOST_LISTED
    return f"{names} and {unlisted} more" if unlisted > 0 else names
