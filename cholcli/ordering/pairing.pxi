# Rows are matched in pairs for 2×2 pivots. _symbolic.pyi documents these functions.

cdef enum:
    # Equilibrated entries are under 8, and are sorted in this many steps to the unit.
    WEIGHT_STEPS = 4096
    WEIGHTS = 8 * WEIGHT_STEPS

# A diagonal entry under this share of its row's largest would fail as a pivot.
cdef double WEAK_SHARE = 0.01
# A partner must hold at least this share of the weak row's largest entry.
cdef double PARTNER_SHARE = 0.05
# A row has far lower degree than its partner if the partner's is over this many times its own.
cdef double DEGREE_RATIO = 1.5

ctypedef const double[::1] Numbers


def partner_needs(Numbers diagonal, Numbers scale, Numbers row_maxima):
    cdef Py_ssize_t i, n = scale.shape[0]
    strengths, needs = new_vector(n, REAL), new_vector(n, REAL)
    cdef double* strength = <double*>address(strengths)
    cdef double* needed = <double*>address(needs)
    cdef bint is_weak, has_weak_rows = False
    for i in range(n):
        strength[i] = fabs(diagonal[i]) * scale[i] * scale[i]
        is_weak = strength[i] < WEAK_SHARE * row_maxima[i]
        needed[i] = PARTNER_SHARE * row_maxima[i] if is_weak else INFINITY
        has_weak_rows |= is_weak
    return (strengths, needs) if has_weak_rows else None


def heavy_matching(Indices rows, Indices columns, Numbers values, Numbers scale, Numbers needed):
    cdef Py_ssize_t t, at, count = 0, entries = rows.shape[0], n = scale.shape[0]
    mates, memory = new_vector(n, INDEX), new_vector(3 * entries + WEIGHTS, INDEX)
    cdef int32_t* mate = integers(mates)
    # The candidates are the entries that are large enough, each with its weight in steps.
    cdef int32_t* candidates = integers(memory)
    cdef int32_t* weights = candidates + entries
    cdef int32_t* by_weight = weights + entries
    cdef int32_t* places = by_weight + entries
    cdef int32_t i, j, heaviest = 0
    cdef double size
    with nogil:
        for t in range(entries):
            i, j = rows[t], columns[t]
            size = fabs(values[t]) * scale[i] * scale[j]
            if size >= min(needed[i], needed[j]):
                candidates[count] = t
                weights[count] = <int32_t>min(size * WEIGHT_STEPS, WEIGHTS - 1.0)
                heaviest = max(heaviest, weights[count])
                count += 1
        memset(places, 0, (heaviest + 1) * sizeof(int32_t))
        for t in range(count):
            places[weights[t]] += 1
        at = 0
        for t in range(heaviest, -1, -1):
            places[t], at = at, at + places[t]
        for t in range(count):
            by_weight[places[weights[t]]] = candidates[t]
            places[weights[t]] += 1
        memset(mate, -1, n * sizeof(int32_t))
        for t in range(count):
            i, j = rows[by_weight[t]], columns[by_weight[t]]
            if mate[i] < 0 and mate[j] < 0:
                mate[i], mate[j] = j, i
    return mates


def part_needless_pairs(Indices indptr, int32_t[::1] mate, Numbers strength, Numbers scale,
                        Numbers row_maxima):
    cdef Py_ssize_t i, j
    cdef double least
    for i in range(mate.shape[0]):
        j = mate[i]
        if j >= 0 and DEGREE_RATIO * (indptr[i + 1] - indptr[i]) < indptr[j + 1] - indptr[j]:
            least = WEAK_SHARE * row_maxima[i]
            # A row must be strong in the user's units too, or its pivot would cost digits there.
            if strength[i] >= least and strength[i] * scale[j] >= least * scale[i]:
                mate[i] = mate[j] = -1


def pair_leaders(Indices mate, Numbers strength):
    cdef Py_ssize_t i, j, count = 0, n = mate.shape[0]
    leaders, followers = new_vector(n, INDEX), new_vector(n, INDEX)
    cdef int32_t* leader = integers(leaders)
    cdef int32_t* follower = integers(followers)
    for i in range(n):
        j = mate[i]
        leader[count], follower[count] = i, j
        count += j < 0 or strength[i] > strength[j] or (strength[i] == strength[j] and i < j)
    return leaders[:count], followers[:count]


def pair_groups(Indices leaders, Indices followers, Py_ssize_t n):
    cdef Py_ssize_t k, count = leaders.shape[0]
    groups, sizes = new_vector(n, INDEX), new_vector(count, INDEX)
    cdef int32_t* group = integers(groups)
    cdef int32_t* size = integers(sizes)
    for k in range(count):
        group[leaders[k]] = k
        size[k] = 1 + (followers[k] >= 0)
        if followers[k] >= 0:
            group[followers[k]] = k
    return groups, sizes


def paired_rows(Indices leaders, Indices followers, Indices order):
    listed = new_vector(2 * order.shape[0], INDEX)
    cdef int32_t* rows = integers(listed)
    cdef Py_ssize_t k, length = 0
    with nogil:
        for k in range(order.shape[0]):
            rows[length] = leaders[order[k]]
            rows[length + 1] = followers[order[k]]
            length += 1 + (followers[order[k]] >= 0)
    return listed[:length].copy()
