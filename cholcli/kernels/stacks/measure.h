/* Measuring a group's stored factors against its matrices. Every entry counts, and no probe is
   drawn. `StackMeasures` in checks/stacks.py has the same fields, and explains them. */

enum { ONE_NORM, FROBENIUS, ERROR_NORM, PLAIN_ERROR, SMALLEST, NEGATIVE, GAP, SKEW, LONG_DIAGONAL,
       MEASURE_COUNT };

INLINED void report(const Group *g, const double *measures, int which, reals value) {
    store_one(g, (double *)measures + which * g->batch->count, value);
}

/* Equilibrate A in place, and measure it. Return the least bound on its smallest singular value
   that no closer look could improve to any purpose. */
INLINED reals measure_matrix(Group *g, const double *measures) {
    const Batch *batch = g->batch;
    places given = squares_in(g, batch->values);
    ptrdiff_t n = g->n;
    reals squares = all(0), gap = all(0), gaps = all(0), skew = all(0), tails = all(0);
    EACH_ROW(i) {
        reals scale = g->scale[i], diagonal = real_part(A(i, i)), sum = all(0);
        reals unshifted = real_part(gather(&given, i * n + i));
        tails = plus(tails, absolute(minus(unshifted, leading_part(unshifted))));
        for (ptrdiff_t j = 0; j < i; j++) {
            if (batch->compares) {
                number other = gather(&given, i * n + j);
                if (IS_COMPLEX)
                    skew = larger(skew, rough_modulus(subtract(conjugated(other), A(i, j))));
                reals size = modulus(scaled(scaled(subtract(other, A(i, j)), scale), g->scale[j]));
                gap = larger(gap, size), gaps = plus(gaps, size);
            }
            number entry = A(i, j) = scaled(scaled(A(i, j), scale), g->scale[j]);
            reals size = modulus(entry);
            sum = plus(sum, size), g->sums[j] = plus(g->sums[j], size);
            squares = plus(squares, times(all(2), squared(size)));
        }
        if (IS_COMPLEX) {
            reals size = absolute(imaginary_part(gather(&given, i * n + i)));
            size = times(times(plus(size, size), scale), scale);
            gap = larger(gap, size), gaps = plus(gaps, size);
        }
        diagonal = times(times(diagonal, scale), scale);
        A(i, i) = from_reals(diagonal);
        g->sums[i] = plus(sum, absolute(diagonal));
        squares = plus(squares, squared(diagonal));
    }
    reals one_norm = all(0);
    EACH_ROW(i) one_norm = larger(one_norm, g->sums[i]);
    report(g, measures, ONE_NORM, one_norm);
    report(g, measures, FROBENIUS, root(squares));
    report(g, measures, GAP, unless_lost(gap, gaps));
    report(g, measures, SKEW, skew);
    report(g, measures, LONG_DIAGONAL, tails);
    /* A matrix that is coarse or asymmetric is held to wider margins, and gets the closer look. */
    const double ample_rcond = 1e-9, slight_gap = 1e-14;
    reals ample = if_greater(tails, all(0), times(one_norm, all(ample_rcond)), all(INFINITY));
    return if_greater(gap, all(slight_gap), all(INFINITY), ample);
}

/* Bring A and its scale into the order of each lane's factor, by way of the square of L. */
INLINED void permute_matrix(Group *g) {
    mirror_matrix(g);
    EACH_LANE EACH_ROW(i) {
        ptrdiff_t row = source_row(g, lane, i);
        PART(g->spare + i, 0) = PART(g->scale + row, 0);
        for (ptrdiff_t j = 0; j <= i; j++)
            copy_lane(&L(i, j), &A(row, source_row(g, lane, j)), lane);
    }
    EACH_ROW(i) {
        g->scale[i] = g->spare[i];
        for (ptrdiff_t j = 0; j <= i; j++) A(i, j) = L(i, j);
    }
}

/* Turn the factor of A into that of the equilibrated matrix. */
INLINED void scale_factor(Group *g) {
    EACH_ROW(i) {
        for (ptrdiff_t j = 0; j <= i; j++) L(i, j) = scaled(L(i, j), g->scale[i]);
        g->inverse_l[i] = over(g->inverse_l[i], g->scale[i]);
    }
}

/* Measure A - L D L*, in the rows' own scale and in the user's units. */
INLINED void measure_residual(Group *g, const double *measures) {
    reals least = g->scale[0], total = all(0), plain = all(0), whole = all(0);
    EACH_ROW(i) least = smaller(least, g->scale[i]);
    /* These weights give back the user's units. */
    reals *weights = g->spare;
    EACH_ROW(i) weights[i] = squared(over(least, g->scale[i]));
    int width;
    for (ptrdiff_t first = 0; first < g->n; first += width) {
        width = width_at(g, first);
        ptrdiff_t end = first + width;
        reals own[WIDTH], own_plain[WIDTH], own_whole[WIDTH], magnitudes[WIDTH];
        number sums[WIDTH];
        EACH_VECTOR(r) {
            number *x = ROW(g->x, r);
            ptrdiff_t i = first + r;
            for (ptrdiff_t k = 0; k <= i; k++) x[k] = conjugated(L(i, k));
            own[r] = own_plain[r] = own_whole[r] = magnitudes[r] = all(0);
            if (!g->batch->diagonal) continue;
            multiply_middle(g, g->d, g->below, x, 0, i + 1);
            for (ptrdiff_t k = 0; k <= i; k++)
                magnitudes[r] = plus(magnitudes[r], absolute(real_part(multiply(L(i, k), x[k]))));
        }
        for (ptrdiff_t j = 0; j < first; j++) {
            products(g, width, &L(j, 0), g->x, 0, j + 1, sums);
            EACH_VECTOR(r) {
                number entry = A(first + r, j);
                reals square = modulus_squared(subtract(conjugated(entry), sums[r]));
                own[r] = plus(own[r], square);
                own_plain[r] = plus(own_plain[r], times(square, weights[j]));
                own_whole[r] = plus(own_whole[r], times(modulus_squared(entry), weights[j]));
            }
        }
        EACH_VECTOR(r) {
            ptrdiff_t i = first + r;
            for (ptrdiff_t j = first; j < end && j <= i; j++) {
                products(g, 1, &L(j, 0), ROW(g->x, r), 0, j + 1, sums);
                reals square = modulus_squared(subtract(conjugated(A(i, j)), sums[0]));
                reals share = all(j < i ? 1 : 0.5), weight = times(weights[j], share);
                if (j == i && g->batch->diagonal) {
                    /* Terms that cancel may hide an error of one rounding of their size. */
                    reals cancelled = minus(magnitudes[r], absolute(real_part(sums[0])));
                    square = plus(square, squared(times(cancelled, all(DBL_EPSILON / 2))));
                }
                own[r] = plus(own[r], times(square, share));
                own_plain[r] = plus(own_plain[r], times(square, weight));
                own_whole[r] = plus(own_whole[r], times(modulus_squared(A(i, j)), weight));
            }
            total = plus(total, own[r]);
            plain = plus(plain, times(own_plain[r], weights[i]));
            whole = plus(whole, times(own_whole[r], weights[i]));
        }
    }
    /* The sums cover one triangle, and half of the diagonal. */
    report(g, measures, ERROR_NORM, root(plus(total, total)));
    report(g, measures, PLAIN_ERROR, root(over(plain, whole)));
}

/* Bound the norm of the inverse by the trace of L^-* E L^-1, where the diagonal E bounds D^-1. */
INLINED void measure_inverse(Group *g, const double *measures, reals ample) {
    report(g, measures, NEGATIVE, invert_middle(g));
    reals *bounds = g->spare, trace = all(0);
    EACH_ROW(k) bounds[k] = absolute(g->inverse_d[k]);
    for (ptrdiff_t k = 0; g->batch->moves && k + 1 < g->n; k++) {
        /* The two rows of a block may have different units. */
        reals link = rough_modulus(g->inverse_below[k]), ratio = over(g->scale[k + 1], g->scale[k]);
        bounds[k] = plus(bounds[k], over(link, ratio));
        bounds[k + 1] = plus(bounds[k + 1], times(link, ratio));
    }
    /* A solve with the magnitudes of L bounds each row of its inverse, and mostly that is ample. */
    EACH_ROW(k) {
        reals sum = all(1);
        for (ptrdiff_t j = 0; j < k; j++)
            sum = plus(sum, times(rough_modulus(L(k, j)), g->sums[j]));
        g->sums[k] = times(sum, absolute(g->inverse_l[k]));
        trace = plus(trace, times(squared(g->sums[k]), bounds[k]));
    }
    reals rough = over(all(1), trace);
    int width, is_ample = 1;
    EACH_LANE is_ample &= LANE(rough) > LANE(ample);
    trace = all(0);
    for (ptrdiff_t first = 0; first < g->n && !is_ample; first += width) {
        width = g->n - first < WIDTH ? 1 : WIDTH;
        invert_columns(g, width, first, g->x);
        for (ptrdiff_t k = first; k < g->n; k++) {
            reals squares = all(0);
            EACH_VECTOR(r) squares = plus(squares, modulus_squared(ROW(g->x, r)[k]));
            trace = plus(trace, times(squares, bounds[k]));
        }
    }
    report(g, measures, SMALLEST, if_greater(rough, ample, rough, over(all(1), trace)));
}

INLINED void measure_group(Group *g, const double *measures) {
    load_matrix(g);
    find_scale(g);
    reals ample = measure_matrix(g, measures);
    if (g->batch->moves) permute_matrix(g);
    load_factor(g);
    scale_factor(g);
    measure_residual(g, measures);
    measure_inverse(g, measures, ample);
}
ON_EACH_GROUP(measure, double)
