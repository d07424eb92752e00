"""Approximate minimum degree, from the SuiteSparse that scikit-sparse links."""

import ctypes

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array
from cholcli.core.errors import ResourceError
from cholcli.ordering.graph import Graph
from cholcli.system import availability

_OUT_OF_MEMORY = -1


def minimum_degree(graph: Graph) -> Array:
    if not availability.cholmod():
        raise ResourceError(availability.cholmod().complaint("--ordering amd"))
    from sksparse import cholmod

    if not len(graph.neighbours):
        return np.arange(graph.n, dtype=np.int32)
    # Called directly, AMD skips CHOLMOD's own analysis and lets go of the GIL.
    amd_order = getattr(ctypes.CDLL(cholmod.__file__), "amd_order", None)
    if amd_order is None:
        pattern = sp.csc_matrix((np.ones(len(graph.neighbours)), graph.neighbours, graph.starts))
        pattern.resize(graph.n, graph.n)
        return np.array(cholmod.analyze(pattern, "simplicial", "amd").P(), np.int32)
    perm = np.empty(graph.n, np.int32)
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in (*graph, perm)]
    status = amd_order(graph.n, *pointers, None, None)
    if status == _OUT_OF_MEMORY:
        raise MemoryError
    assert status >= 0
    return perm
