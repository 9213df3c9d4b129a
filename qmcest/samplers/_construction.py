"""The fast component-by-component search for lattices.

The squared worst-case error of a shifted rule is a mean over its points of a weighted
sum of products of B2(x) = x**2 - x + 1/6. Given the earlier components, the next one,
z, adds the mean of q(k) B2(k z / n). If both k and z are written as powers of one
generator, that is a cyclic correlation, and an FFT gives it for every z at once (Nuyens
and Cools). For n = 2**m the points fall into orbits by their denominator, and the rule
of each smaller power of 2 is the orbits up to its own (Cools, Kuo and Nuyens).
"""

import itertools

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from tqdm.auto import trange

from qmcest._limits import check_size
from qmcest._memory import require_memory
from qmcest._typing import FloatArray, WordArray
from qmcest._validation import check_array, check_int
from qmcest.samplers._formats import MAX_FIXED_POINTS
from qmcest.samplers._integers import is_prime, next_prime, prime_factors
from qmcest.samplers._lattice import Lattice

# The default of min_points: the size at which the adaptive estimator starts.
_MIN_POINTS = 2**10

# When an orbit may postpone its FFT; see `_Orbit`. All three are choices that trade the
# time of the search against the quality of its late components. The first components and
# the short orbits are always exact.
_EXACT_COMPONENTS = 128
_SHORT_ORBIT = 2**14
_MAX_PENDING_WEIGHT = 0.25

# Scores within this relative distance count as tied. Some candidates tie by symmetry, and
# the rounding of the FFT should not choose among them.
_TIE_RTOL = 1e-12


def construct_lattice(
    dimension: int,
    max_points: int,
    *,
    weights: ArrayLike | None = None,
    order_weights: ArrayLike | None = None,
    min_points: int | None = None,
    verbose: int = 1,
) -> Lattice:
    """Search for a lattice, one component after another.

    Each component minimizes the mean square error of the randomly shifted rule, in the
    worst case over a weighted Sobolev space. The time is O(dimension * n log n).

    Parameters
    ----------
    dimension : int
        Number of components.
    max_points : int
        A power of 2 gives an extensible lattice that is good at every power of 2 from
        `min_points` on. An odd prime gives a fixed rule.
    weights : float or array-like of shape (dimension,), default=None
        Product weights: the importance of each coordinate. A set of coordinates has the
        product of their weights. With neither kind of weight given, coordinate
        ``j`` has ``2 / sqrt(j)`` up to 32 and ``0.5 / sqrt(j)`` after that, as in the
        default lattice.
    order_weights : array-like, default=None
        Order-dependent weights: a further factor for the sets of 1, 2, 3, ...
        coordinates. Larger sets are ignored. Without `weights`, every coordinate has
        the weight 1.
    min_points : int, default=None
        The least size that matters. The default is 1,024, or `max_points` / 16 if that
        is less.
    verbose : int, default=1
        Unless 0, a search that lasts over two seconds shows a progress bar.

    Returns
    -------
    Lattice
        A randomly shifted lattice, with its ``vector`` and ``n_points``.

    References
    ----------
    The search is that of [Cools2006]_.

    Examples
    --------
    >>> from qmcest.samplers import construct_lattice
    >>> lattice = construct_lattice(3, 2**12, weights=[1, 1 / 4, 1 / 9])
    >>> lattice.sample(2**12, 3, random_state=0).shape
    (4096, 3)
    >>> construct_lattice(2, 89).vector
    array([ 1, 34])
    """
    d = check_size("dimension", dimension, "dimension")
    n = check_int("max_points", max_points, low=2, high=MAX_FIXED_POINTS)
    if n.bit_count() > 1 and not is_prime(n):
        raise ValueError(
            f"max_points must be a power of 2 or a prime, such as {1 << n.bit_length()} "
            f"or {next_prime(n)}, got {n}."
        )
    if min_points is None:
        min_points = max(1, min(_MIN_POINTS, n // 16))
    min_points = check_int("min_points", min_points, low=1, high=n)
    product, order = _check_weights(weights, order_weights, d)
    # An array over all the orbits holds n / 2 floats. The search needs about ten of them,
    # and one more for each order weight.
    n_arrays = 10 + (0 if order is None else len(order))
    require_memory(
        4 * n * n_arrays, f"A search over max_points={n:,}", "Ask for fewer points."
    )
    search = _Search(n, min_points, order)
    vector = np.empty(d, dtype=np.int64)
    for j in trange(d, desc="Lattice", unit="component", delay=2, disable=not verbose):
        vector[j] = search.extend(product[j], first=j == 0)
    return Lattice(vector, n_points=n)


def _check_weights(
    weights: ArrayLike | None, order_weights: ArrayLike | None, d: int
) -> tuple[FloatArray, FloatArray | None]:
    """Return the product weights, and the order weights if there are any."""
    if weights is None and order_weights is None:
        # These weights are a choice. They decay slowly, so that no coordinate is
        # neglected. The first ones are larger, or their high-order interactions would
        # stay aliased over several doublings, where an error estimate cannot see them.
        j = np.arange(1, d + 1)
        return np.where(j <= 32, 2, 0.5) / np.sqrt(j), None
    product = check_array("weights", 1.0 if weights is None else weights)
    if weights is None or np.ndim(weights) == 0:
        product = product.repeat(d)
    if len(product) < d or product.min() <= 0:
        raise ValueError(
            f"weights must be one positive number, or {d} of them, got {weights!r:.80}."
        )
    if order_weights is None:
        return product, None
    order = check_array("order_weights", order_weights)
    if order.min() < 0 or not order[1:].any():
        raise ValueError(
            "order_weights must not be negative, and one after the first must be "
            f"positive, since all lattices are alike in one dimension. Got {order}."
        )
    return product, order[:d]


class _Orbit:
    """The points k / modulus with k coprime to the modulus.

    Each such k is plus or minus one of `powers`. B2 is symmetric, so one entry serves both.

    The FFTs are most of the work, and a late component of small weight barely changes
    their input. So a long orbit postpones its FFT until the weights of such components add
    up to `_MAX_PENDING_WEIGHT`. Meanwhile it accounts only for their pairwise interactions
    with the next component.
    """

    def __init__(
        self, powers: WordArray, modulus: int, order: FloatArray | None
    ) -> None:
        x = powers % np.uint64(modulus) / modulus
        self.kernel = x * (x - 1) + 1 / 6
        points_per_entry = 1 if modulus <= 2 else 2  # k and -k, unless they coincide
        self.transform = fft.rfft(self.kernel) * points_per_entry
        self.pairs = self._correlate(self.kernel)
        self.order = order
        # At each point, row l sums the products over the sets of l components so far.
        # Without order weights, one row sums over all sets.
        self.sums = np.zeros((1 if order is None else len(order), len(x)))
        self.sums[0] = 1
        self.may_postpone = order is None and len(x) > _SHORT_ORBIT
        self.n_components = 0
        self._refresh()

    def add(self, exponent: int, weight: float) -> None:
        """Append the component ``generator**exponent``."""
        term = np.roll(self.kernel, -exponent)
        term *= weight
        if self.order is None:
            term += 1
            self.sums[0] *= term
        for size in range(len(self.sums) - 1, 0, -1):
            self.sums[size] += term * self.sums[size - 1]
        self.n_components += 1
        self.pending_weight += weight
        if (
            self.may_postpone
            and self.n_components > _EXACT_COMPONENTS
            and self.pending_weight < _MAX_PENDING_WEIGHT
        ):
            self.increments += np.roll(self.pairs, exponent) * weight
        else:
            self._refresh()

    def _refresh(self) -> None:
        """Compute what each candidate would add to the squared error, at unit weight."""
        q = self.sums[0] if self.order is None else self.order @ self.sums
        self.increments: FloatArray = self._correlate(q)
        self.pending_weight: float = 0.0

    def _correlate(self, q: FloatArray) -> FloatArray:
        return fft.irfft(fft.rfft(q).conj() * self.transform, len(q))


class _Search:
    """The state of a search for the rules of `min_points` to `n` points."""

    def __init__(self, n: int, min_points: int, order: FloatArray | None) -> None:
        if n % 2 == 0:
            generator = 5  # every odd residue modulo 2**m is plus or minus a power of 5
            moduli = [2**m for m in range(n.bit_length())]
            sizes = [max(1, modulus // 4) for modulus in moduli]
        else:
            generator = _primitive_root(n)
            moduli = [1, n]
            sizes = [1, n // 2]
        self.n = n
        self.powers = _powers(generator, sizes[-1], n)
        self.orbits = [
            _Orbit(self.powers[:size], modulus, order)
            for modulus, size in zip(moduli, sizes, strict=True)
        ]
        self.skipped = max(1, sum(modulus < min_points for modulus in moduli))
        # The squared error of each rule that matters, times its number of points.
        self.errors = np.zeros(len(moduli) - self.skipped)

    @np.errstate(over="ignore", invalid="ignore")
    def extend(self, weight: float, first: bool) -> int:
        """Choose the next component, and return it."""
        parts = (orbit.increments.copy() for orbit in self.orbits)
        increments = list(itertools.accumulate(parts, _add_periodic))[self.skipped :]
        exponent = 0 if first else self._choose(increments, weight)
        self.errors += [weight * part[exponent % len(part)] for part in increments]
        if not np.isfinite(self.errors).all():
            raise ValueError("The weights are so large that the error overflows.")
        for orbit in self.orbits:
            orbit.add(exponent, weight)
        z = int(self.powers[exponent])
        return min(z, self.n - z)

    def _choose(self, increments: list[FloatArray], weight: float) -> int:
        """Return the exponent of the candidate that is best over all the rules together.

        Its score is the sum of the rules' squared errors, each divided by the smallest
        that any candidate attains for that rule.
        """
        score = np.zeros(1)
        for error, part in zip(self.errors, increments, strict=True):
            if (scale := error + weight * part.min()) > 0:
                score = _add_periodic(score, part * (weight / scale))
        return int(np.argmax(score <= score.min() + _TIE_RTOL * abs(score[0])))


def _add_periodic(short: FloatArray, long: FloatArray) -> FloatArray:
    """Add one array, repeated, to another, in place."""
    long.reshape(-1, len(short))[...] += short
    return long


def _powers(generator: int, count: int, modulus: int) -> WordArray:
    powers = np.ones(1, dtype=np.uint64)
    while len(powers) < count:
        step = pow(generator, len(powers), modulus)
        powers = np.concatenate([powers, powers * step % modulus])
    return powers[:count]


def _primitive_root(prime: int) -> int:
    exponents = [(prime - 1) // factor for factor in set(prime_factors(prime - 1))]
    return next(
        g for g in itertools.count(2) if all(pow(g, e, prime) != 1 for e in exponents)
    )
