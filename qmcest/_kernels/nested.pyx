"""Owen's nested uniform scramble in base 2.

Owen flips each digit by a coin that depends on the digits before it. Here every digit
1 of a point flips the digits after it by a hash of the digits up to itself, and a
digital shift does the same for the empty prefix. The flip after a prefix is then one
hash bit of its own, plus bits that belong to prefixes with fewer ones. So the flips are
independent fair coins, exactly as Owen's, and trailing zeros cost nothing.
"""

from cython cimport view
from libc.stdint cimport uint64_t

from qmcest._kernels.bits cimport (
    DIGITS,
    cell_centre,
    digits_of,
    random_word,
    trailing_zeros,
)
from qmcest._kernels.vecmath cimport WIDTH

cdef enum:
    TABLE_DIGITS = 11


cdef inline uint64_t flips_after(uint64_t key, uint64_t node, int depth) noexcept nogil:
    """Return the flips of a node: a 1 followed by the first `depth` digits."""
    return random_word(key, node) >> (63 - DIGITS + depth) >> 1


cdef void tabulate(uint64_t key, int depth, uint64_t* table) noexcept nogil:
    """Write the flips that each value of the first `depth` digits causes."""
    cdef Py_ssize_t prefix, step
    cdef int level
    table[0] = flips_after(key, 1, 0)
    for level in range(1, depth + 1):
        step = 1 << (depth - level)
        for prefix in range(1 << (level - 1)):
            table[(2 * prefix + 1) * step] = table[2 * prefix * step] ^ flips_after(
                key, (1 << level) + 2 * prefix + 1, level
            )


cdef void scramble_tile(
    uint64_t key, const uint64_t* table, int depth, double* x, Py_ssize_t n
) noexcept nogil:
    cdef uint64_t source[WIDTH]
    cdef uint64_t target[WIDTH]
    cdef uint64_t node, used = 0
    cdef Py_ssize_t i
    cdef int place
    for i in range(n):
        source[i] = digits_of(x[i])
        used |= source[i]
    for i in range(n):
        target[i] = source[i] ^ table[source[i] >> (DIGITS - depth)]
    used &= (<uint64_t>1 << (DIGITS - depth)) - 1
    while used:
        place = trailing_zeros(used)
        used &= used - 1
        for i in range(n):
            node = (source[i] | <uint64_t>1 << DIGITS) >> place
            target[i] ^= flips_after(key, node, DIGITS - place) & -(node & 1)
    for i in range(n):
        x[i] = cell_centre(target[i])


def scramble(uint64_t key, double[:, ::view.contiguous] block not None):
    """Scramble points of 52 binary digits, in place."""
    cdef uint64_t table[1 << TABLE_DIGITS]
    cdef uint64_t row_key
    cdef Py_ssize_t i, j, n = block.shape[1]
    cdef int depth = 0
    while depth < TABLE_DIGITS and 2 << depth <= n:
        depth += 1
    if n == 0:
        return
    with nogil:
        for j in range(block.shape[0]):
            row_key = random_word(key, j)
            tabulate(row_key, depth, table)
            i = 0
            while i < n:
                scramble_tile(row_key, table, depth, &block[j, i], min(WIDTH, n - i))
                i += WIDTH
