"""All that a sparse factorization knows before any arithmetic. It is made once for a pattern."""

from dataclasses import dataclass, field
from functools import cached_property

from cholcli.core.context import Context
from cholcli.core.matrix import SparseMatrix
from cholcli.core.options import Options
from cholcli.engines.pairing import find_pairs
from cholcli.engines.protocol import wants_pivoting
from cholcli.ordering.choice import Orderings, requested_ordering
from cholcli.ordering.elimination import Elimination
from cholcli.ordering.graph import Graph
from cholcli.ordering.pairs import Pairs
from cholcli.ordering.tree import AssemblyTree
from cholcli.prepare.scaling import Scaling


class Analyser:
    """Analyses one matrix under any ordering, sharing the work that orderings have in common."""

    def __init__(
        self, matrix: SparseMatrix, scaling: Scaling, options: Options, context: Context
    ) -> None:
        self._options = options
        # An automatic shift makes the matrix definite, and then no row needs a partner.
        needs_pairs = wants_pivoting(options) and options.imult != "auto"
        self._pairs = find_pairs(matrix, scaling) if needs_pairs else None
        self._orderings = Orderings(Graph.of(matrix), context.threads, self._pairs)

    def requested(self) -> "Analysis":
        """Under the ordering that the options ask for."""
        return Analysis(self._orderings.get(requested_ordering(self._options)), self._pairs)

    def named(self, ordering: str) -> "Analysis":
        return Analysis(self._orderings.get(ordering), self._pairs)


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
