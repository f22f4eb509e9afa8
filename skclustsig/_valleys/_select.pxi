# Partial sorting, by Hoare's method.

cdef void select(
    double* keys, Py_ssize_t* items, Py_ssize_t n, Py_ssize_t k
) noexcept nogil:
    """Reorder so that the k + 1 smallest keys come first, their largest at k."""
    cdef Py_ssize_t low = 0, high = n - 1, i, j
    cdef double pivot
    while low < high:
        pivot, i, j = keys[k], low, high
        while i <= j:
            while keys[i] < pivot:
                i += 1
            while keys[j] > pivot:
                j -= 1
            if i <= j:
                keys[i], keys[j] = keys[j], keys[i]
                if items != NULL:
                    items[i], items[j] = items[j], items[i]
                i += 1
                j -= 1
        if j < k:
            low = i
        if k < i:
            high = j
