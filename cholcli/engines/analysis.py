"""All that a sparse factorization knows before any arithmetic. It is made once for a pattern."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from cholcli.core.context import Context
from cholcli.core.matrix import SparseMatrix
from cholcli.core.options import Options
from cholcli.engines.pairing import find_pairs
from cholcli.engines.protocol import wants_pivoting
from cholcli.ordering.choice import Orderings
from cholcli.ordering.elimination import Elimination
from cholcli.ordering.graph import Graph
from cholcli.ordering.pairs import Pairs
from cholcli.ordering.suitesparse import suitesparse_order
from cholcli.ordering.tree import AssemblyTree
from cholcli.prepare.scaling import Scaling
from cholcli.system import availability


class Analyser:
    """Analyses one matrix under any ordering, sharing the work that orderings have in common."""

    def __init__(
        self, matrix: SparseMatrix, scaling: Scaling, options: Options, context: Context
    ) -> None:
        self._options, self._progress = options, context.progress
        # An automatic shift makes the matrix definite, and then no row needs a partner.
        needs_pairs = wants_pivoting(options) and options.imult != "auto"
        self._pairs = find_pairs(matrix, scaling) if needs_pairs else None
        self._graph = Graph.of(matrix)
        self._orderings = Orderings(self._graph, context.threads, self._pairs)

    def requested(self) -> "Analysis":
        """Under the ordering that the options ask for."""
        if not self._options.perm:
            return self.named("natural")
        if not isinstance(self._options.ordering, str):
            return Analysis(self._orderings.get(self._options.ordering), self._pairs)
        return self.named(self._options.ordering)

    def named(self, ordering: str) -> "Analysis":
        if ordering in ("auto", "amd") and self._follows_r:
            with self._holding_the_interpreter():
                elimination = Elimination.of("amd", self._graph, suitesparse_order(self._graph))
        elif ordering == "metis":
            with self._holding_the_interpreter():
                elimination = self._orderings.get(ordering)
        else:
            elimination = self._orderings.get(ordering)
        return Analysis(elimination, self._pairs)

    @property
    def _follows_r(self) -> bool:
        """Whether the flags are those of R's `Cholesky(A)`, and its very order can be had."""
        return self._options.ldl and self._options.super is False and bool(availability.cholmod())

    @contextmanager
    def _holding_the_interpreter(self) -> Iterator[None]:
        self._progress.stage("analysing", blocking=True)
        try:
            yield
        finally:
            self._progress.stage("analysing")


@dataclass(frozen=True)
class Analysis:
    """Serves every matrix with the analysed pattern, whatever its values and its shift."""

    elimination: Elimination
    pairs: Pairs | None
    # What an engine has worked out from the pattern, under the engine's name.
    kept: dict[str, object] = field(default_factory=dict, compare=False, repr=False)

    @cached_property
    def tree(self) -> AssemblyTree:
        """Built on demand, since that of a ruinous ordering is itself too large."""
        if self.pairs is None or self.elimination.is_fixed:
            return AssemblyTree.of(self.elimination)
        return AssemblyTree.of(self.elimination, self.pairs.tied(self.elimination.graph.n))
