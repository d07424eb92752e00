"""The orderings of other libraries: METIS, for those who name it, and SuiteSparse's AMD."""

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array
from cholcli.core.errors import ResourceError
from cholcli.core.wording import Option
from cholcli.ordering.graph import Graph
from cholcli.ordering.reduction import Reduction
from cholcli.system import availability
from cholcli.system.availability import cholmod_module

# Nested dissection by the METIS library, for those who ask for it by name.
#
# METIS holds the GIL and seeds the C library's random generator, so nothing chooses it unasked.
#
# See [Karypis and Kumar 1998].


def metis_order(reduction: Reduction) -> Array:
    """Nested dissection [Karypis and Kumar 1998].

    METIS holds the GIL and seeds the C library's random generator, so nothing chooses it unasked.
    Nodes that stand alone go first, since it is slow to bisect many of them.
    """
    if not (state := availability.metis()):
        wanted, own = Option("ordering", "metis"), Option("ordering", "nd")
        raise ResourceError(f"{state.complaint(str(wanted))}, or use {own}")
    graph = reduction.graph
    alone, linked = np.flatnonzero(graph.degrees == 0), np.flatnonzero(graph.degrees)
    if not len(linked):
        return alone
    order = _order(graph.induced(linked) if len(alone) else graph)
    return np.concatenate([alone, linked[order]])


def _order(graph: Graph) -> Array:
    import pymetis

    index = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(index), graph.neighbours.astype(index))
    order, _ = pymetis.nested_dissection(adjacency)
    return np.asarray(order)


def suitesparse_order(graph: Graph) -> Array:
    """The order that R's `Cholesky` starts from [Amestoy, Davis and Duff 1996].

    Our own minimum degree fills as little, but breaks ties in another way.
    """
    cholmod = cholmod_module()
    if not graph.edges:
        return np.arange(graph.n, dtype=np.int32)
    entries = (np.ones(graph.edges), graph.neighbours, graph.indptr)
    pattern = sp.csc_matrix(entries, shape=(graph.n, graph.n))
    try:
        # scikit-sparse 0.5 has this class, and 0.4 the function.
        if hasattr(cholmod, "CholeskyFactor"):
            analysis = cholmod.CholeskyFactor(
                sp.csc_array(pattern), lower=True, order="amd", supernodal_mode="simplicial"
            )
            return np.array(analysis.perm, np.int32)
        return np.array(cholmod.analyze(pattern, "simplicial", "amd").P(), np.int32)
    except cholmod.CholmodOutOfMemoryError:
        raise MemoryError from None
