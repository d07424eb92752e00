# Separators from a breadth-first search (George and Liu).
#
# At any moment the queue separates the nodes that are done from those not yet seen. On a regular
# mesh it is a slanted plane, which cuts more edges than a straight one but has fewer nodes.

cdef int32_t sweep(const Net* net, int32_t root, Split* split, Workspace space) noexcept nogil:
    """Splits at the best moment of a search from the root. Returns the node that it saw last."""
    cdef const int32_t* starts = net.starts
    cdef const int32_t* neighbours = net.neighbours
    cdef const int32_t* weights = net.weights
    cdef int32_t* queue = take(&space, net.n + 1)
    cdef uint8_t* unseen = split.sides
    cdef int32_t head, t, node, other, tail = 0, counted = 0, done = 0, seen = 0, n = net.n
    cdef int32_t best_head = 0, best_tail = 0, restart = 0, total = net.total_weight
    cdef int32_t largest_side = <int32_t>(LARGEST_SIDE * total)
    cdef double cost, best_cost = INFINITY
    memset(unseen, True, n)
    for head in range(n):
        if head == tail:
            # The first component, or the next.
            while not unseen[root]:
                root = restart
                restart += 1
            unseen[root] = False
            queue[tail] = root
            tail += 1
        node = queue[head]
        for t in range(starts[node], starts[node + 1]):
            other = neighbours[t]
            queue[tail] = other
            tail += unseen[other]
            unseen[other] = False
        done += weights[node]
        if done <= largest_side:
            while counted < tail:
                seen += weights[queue[counted]]
                counted += 1
            if total - seen <= largest_side and seen - done < best_cost:
                cost = cost_of(done, total - seen, seen - done)
                if cost < best_cost:
                    best_cost, best_head, best_tail = cost, head + 1, tail
    split_queue(net, queue, best_head, best_tail, split)
    return queue[n - 1]


cdef void split_queue(const Net* net, const int32_t* queue, int32_t head, int32_t tail,
                      Split* split) noexcept nogil:
    cdef uint8_t* sides = split.sides
    cdef int32_t t, left = 0, separator = 0
    memset(sides, RIGHT, net.n)
    for t in range(head):
        sides[queue[t]] = LEFT
        left += net.weights[queue[t]]
    for t in range(head, tail):
        sides[queue[t]] = SEPARATOR
        separator += net.weights[queue[t]]
        split.border[t - head] = queue[t]
    split.border_length = tail - head
    split.weights[LEFT] = left
    split.weights[SEPARATOR] = separator
    split.weights[RIGHT] = net.total_weight - left - separator
