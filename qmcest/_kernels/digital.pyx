"""Digital sequences in base 2.

A generating matrix is a row of 52-bit integers, one for each column, with the first
output digit in the highest bit. Point i is the XOR of the columns at the bits of i.
"""

from cython cimport view
from libc.stdint cimport uint32_t, uint64_t

from qmcest._kernels.bits cimport (
    DIGITS,
    GROUP,
    GROUP_BITS,
    one_plus,
    random_word,
    trailing_zeros,
)


def sobol_columns(
    const uint32_t[::1] polynomials not None,
    const uint64_t[:, ::1] initial not None,
    uint64_t[:, ::1] out not None,
):
    """Fill `out` with Sobol' matrices, from primitive polynomials and initial numbers.

    A polynomial has all its coefficients as bits; 1 stands for the identity matrix.
    """
    cdef Py_ssize_t j, k, lag, degree
    cdef uint64_t column, polynomial
    if min(polynomials.shape[0], initial.shape[0]) < out.shape[0]:
        raise ValueError("There are fewer polynomials than matrices.")
    if out.shape[1] > DIGITS:
        raise ValueError("A matrix has at most 52 columns.")
    with nogil:
        for j in range(out.shape[0]):
            polynomial = polynomials[j]
            degree = 0
            while polynomial >> (degree + 1):
                degree += 1
            for k in range(out.shape[1]):
                if degree == 0:
                    column = <uint64_t>1 << (DIGITS - 1 - k)
                elif k < degree:
                    if k >= initial.shape[1]:
                        raise ValueError("There are too few initial numbers.")
                    column = initial[j, k] << (DIGITS - 1 - k)
                else:
                    column = out[j, k - degree] >> degree
                    for lag in range(1, degree + 1):
                        column ^= out[j, k - lag] & -(polynomial >> (degree - lag) & 1)
                out[j, k] = column


def linear_scramble(uint64_t[:, ::1] columns not None, uint64_t key):
    """Multiply each matrix, in place, by a random unit lower-triangular one."""
    cdef Py_ssize_t j, m = columns.shape[1]
    if m > DIGITS:
        raise ValueError("A matrix has at most 52 columns.")
    with nogil:
        for j in range(columns.shape[0] if m else 0):
            scramble_row(&columns[j, 0], m, random_word(key, j))


cdef void scramble_row(uint64_t* target, Py_ssize_t m, uint64_t key) noexcept nogil:
    cdef Py_ssize_t k
    cdef uint64_t source[DIGITS]
    cdef uint64_t digit, noise, used = 0
    for k in range(m):
        source[k] = target[k]
        used |= target[k]
    # Each digit that is set flips a random choice of the digits after it.
    while used:
        digit = trailing_zeros(used)
        used &= used - 1
        noise = random_word(key, digit) & ((<uint64_t>1 << digit) - 1)
        for k in range(m):
            target[k] ^= noise & -(source[k] >> digit & 1)


def interlace(const uint64_t[:, ::1] words not None, uint64_t[:, ::1] out not None):
    """Give each row of `out` the leading digits of its share of the rows, in turns."""
    cdef Py_ssize_t i, j, place, k, n = out.shape[1]
    cdef const uint64_t* source
    cdef uint64_t* target
    cdef int before, after
    if out.shape[0] == 0 or n == 0:
        return
    k = words.shape[0] // out.shape[0]
    if k == 0 or words.shape[0] != k * out.shape[0] or words.shape[1] != n:
        raise ValueError("Each row of the output needs as many rows of words.")
    with nogil:
        for j in range(out.shape[0]):
            target = &out[j, 0]
            for i in range(n):
                target[i] = 0
            for place in range(DIGITS):
                source = &words[j * k + place % k, 0]
                before, after = DIGITS - 1 - place // k, DIGITS - 1 - place
                for i in range(n):
                    target[i] |= (source[i] >> before & 1) << after


def random_digits(uint64_t[::1] out not None, uint64_t key):
    """Fill `out` with random 52-bit integers."""
    cdef Py_ssize_t j
    with nogil:
        for j in range(out.shape[0]):
            out[j] = random_word(key, j) >> (64 - DIGITS)


cdef void fill_row(
    const uint64_t* columns,
    Py_ssize_t m,
    uint64_t digits,
    uint64_t index,
    Py_ssize_t n,
    double one,
    double* out,
) noexcept nogil:
    cdef uint64_t step[DIGITS + 1]  # from point i - 1 to i, by the trailing zeros of i
    cdef uint64_t group[GROUP]
    cdef uint64_t total = 0, stop = index + n
    cdef Py_ssize_t k
    for k in range(m):
        total ^= columns[k]
        step[k] = total
        digits ^= columns[k] & -(index >> k & 1)
    step[m] = 0

    while index < stop:
        if index % GROUP == 0 and stop - index >= 2 * GROUP:
            # Aligned groups of points differ from the first by one XOR.
            group[0] = 0
            for k in range(1, GROUP):
                group[k] = group[k - 1] ^ step[trailing_zeros(k)]
            while stop - index >= GROUP:
                for k in range(GROUP):
                    out[k] = one_plus(digits ^ group[k]) - one
                out += GROUP
                index += GROUP
                digits ^= step[trailing_zeros(index)] ^ step[GROUP_BITS - 1]
        else:
            out[0] = one_plus(digits) - one
            out += 1
            index += 1
            digits ^= step[trailing_zeros(index)]


def fill(
    const uint64_t[:, ::1] columns not None,
    const uint64_t[::1] shift not None,
    uint64_t start,
    bint centred,
    double[:, ::view.contiguous] out not None,
):
    """Write the digitally shifted points from index `start` on into a block.

    If `centred`, each point moves to the middle of its cell of width 2^-52.
    """
    cdef Py_ssize_t j, m, n = out.shape[1]
    cdef double one = 1.0 - 2.0 ** -53 if centred else 1.0
    if shift.shape[0] != out.shape[0]:
        raise ValueError("There must be one shift for each coordinate.")
    m = columns_for(columns.shape[0], columns.shape[1], out.shape[0], start, n)
    with nogil:
        for j in range(out.shape[0] if n else 0):
            fill_row(&columns[j, 0], m, shift[j], start, n, one, &out[j, 0])


def fill_replicates(
    const uint64_t[:, ::1] columns not None,
    uint64_t key,
    uint64_t first,
    uint64_t start,
    double[:, :, ::1] out not None,
):
    """Write (d, replicates, n) points, each replicate with a linear scramble and a shift.

    They are numbered from `first`. Each has the word of `key` at its number for its own
    key, whose word 0 keys its shift and word 1 its scramble.
    """
    cdef Py_ssize_t j, k, r, m, count, done = 0, n = out.shape[2]
    cdef uint64_t own, shift
    cdef uint64_t shift_keys[GROUP]
    cdef uint64_t scramble_keys[GROUP]
    cdef uint64_t scrambled[DIGITS]
    cdef double one = 1.0 - 2.0 ** -53
    m = columns_for(columns.shape[0], columns.shape[1], out.shape[0], start, n)
    with nogil:
        while n and done < out.shape[1]:
            count = min(out.shape[1] - done, <Py_ssize_t>GROUP)
            for r in range(count):
                own = random_word(key, first + done + r)
                shift_keys[r], scramble_keys[r] = random_word(own, 0), random_word(own, 1)
            for j in range(out.shape[0]):
                for r in range(count):
                    shift = random_word(shift_keys[r], j) >> (64 - DIGITS)
                    if m == 0:  # the first point is the shift itself
                        out[j, done + r, 0] = one_plus(shift) - one
                        continue
                    for k in range(m):
                        scrambled[k] = columns[j, k]
                    scramble_row(scrambled, m, random_word(scramble_keys[r], j))
                    fill_row(scrambled, m, shift, start, n, one, &out[j, done + r, 0])
            done += count


def fill_points(
    const uint64_t[:, ::1] steps not None,
    uint64_t[::1] digits not None,
    uint64_t start,
    bint centred,
    double[:, ::1] out not None,
):
    """Write (n, d) points from index `start` on, given the `digits` of the first.

    Row k of `steps` is the XOR of the first k + 1 columns of each matrix. It leads to a
    point whose index has k trailing zeros. `digits` is overwritten.
    """
    cdef Py_ssize_t i, j, n = out.shape[0], d = out.shape[1]
    cdef double one = 1.0 - 2.0 ** -53 if centred else 1.0
    cdef const uint64_t* step
    cdef uint64_t* x
    cdef double* point
    if digits.shape[0] != d:
        raise ValueError("There must be digits for each coordinate.")
    columns_for(steps.shape[1], steps.shape[0], d, start, n)
    with nogil:
        for i in range(n if d else 0):
            x, point = &digits[0], &out[i, 0]
            step = &steps[trailing_zeros(start + i + 1) if i + 1 < n else 0, 0]
            for j in range(d):
                point[j] = one_plus(x[j]) - one
                x[j] ^= step[j]


cdef Py_ssize_t columns_for(
    Py_ssize_t count, Py_ssize_t width, Py_ssize_t d, uint64_t start, Py_ssize_t n
) except -1:
    """Return the columns that some points need, of `count` matrices that have `width`."""
    cdef Py_ssize_t m = 0
    if count != d:
        raise ValueError("There must be one matrix for each coordinate.")
    if not 0 < width <= DIGITS:
        raise ValueError("A matrix has from 1 to 52 columns.")
    if n and (start | (start + n - 1)) >> width:
        raise ValueError("The matrices have too few columns for these points.")
    while n and (start + n - 1) >> m:
        m += 1
    return m
