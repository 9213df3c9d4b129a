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

from qmcest._memory import require_memory
from qmcest._typing import FloatArray, WordArray
from qmcest._validation import check_array, check_int
from qmcest.samplers._formats import MAX_FIXED_POINTS
from qmcest.samplers._integers import is_prime, next_prime, prime_factors
from qmcest.samplers._lattice import Lattice

_MIN_POINTS = 2**10
_EARLY = 128
_SHORT_ORBIT = 2**14
_STALE_WEIGHT = 0.25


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

    Examples
    --------
    >>> from qmcest.samplers import construct_lattice
    >>> lattice = construct_lattice(3, 2**12, weights=[1, 1 / 4, 1 / 9])
    >>> lattice.sample(2**12, 3, random_state=0).shape
    (4096, 3)
    >>> construct_lattice(2, 89).vector
    array([ 1, 34])
    """
    d = check_int("dimension", dimension, low=1, high=10**7)
    n = check_int("max_points", max_points, low=2, high=MAX_FIXED_POINTS)
    if n.bit_count() > 1 and not is_prime(n):
        raise ValueError(
            f"max_points must be a power of 2 or a prime, such as {1 << n.bit_length()} "
            f"or {next_prime(n)}, got {n}."
        )
    if min_points is None:
        min_points = max(1, min(_MIN_POINTS, n // 16))
    least = check_int("min_points", min_points, low=1, high=n)
    product, order = _check_weights(weights, order_weights, d)
    require_memory(
        4 * n * (10 + (0 if order is None else len(order))),
        f"A search over max_points={n:,}",
        "Ask for fewer points.",
    )
    search, vector = _Search(n, least, order), np.empty(d, dtype=np.int64)
    for j in trange(d, desc="Lattice", unit="component", delay=2, disable=not verbose):
        vector[j] = search.extend(product[j], first=j == 0)
    return Lattice(vector, n_points=n)


def _check_weights(
    weights: ArrayLike | None, order_weights: ArrayLike | None, d: int
) -> tuple[FloatArray, FloatArray | None]:
    if weights is None and order_weights is None:
        # A slow decay neglects no coordinate. Heavier first ones guard their higher
        # interactions, which would otherwise alias unseen over several doublings.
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
    """The points k / modulus with k prime to it, as plus or minus `powers`.

    Its FFTs are most of the work, and a late component of small weight barely changes
    their input. So a long orbit lets up to `_STALE_WEIGHT` of such components gather
    between transforms, and meanwhile adds only the pair that each makes with the next.
    """

    def __init__(
        self, powers: WordArray, modulus: int, order: FloatArray | None
    ) -> None:
        x = powers % np.uint64(modulus) / modulus
        self.kernel = x * (x - 1) + 1 / 6
        self.transform = fft.rfft(self.kernel) * (1 if modulus <= 2 else 2)
        self.pairs = self._correlate(self.kernel)
        self.order = order
        # At each point, row l sums the products over the sets of l components so far.
        # Without order weights, one row sums over all sets.
        self.sums = np.zeros((1 if order is None else len(order), len(x)))
        self.sums[0] = 1
        self.may_wait = order is None and len(x) > _SHORT_ORBIT
        self.count, self.stale_weight = 0, 0.0
        self._refresh()

    def add(self, exponent: int, weight: float) -> None:
        """Take in the component that is this power of the generator."""
        term = np.roll(self.kernel, -exponent)
        term *= weight
        if self.order is None:
            term += 1
            self.sums[0] *= term
        for size in range(len(self.sums) - 1, 0, -1):
            self.sums[size] += term * self.sums[size - 1]
        self.count += 1
        self.stale_weight += weight
        if self.may_wait and self.count > _EARLY and self.stale_weight < _STALE_WEIGHT:
            self.increments += np.roll(self.pairs, exponent) * weight
        else:
            self._refresh()

    def _refresh(self) -> None:
        """Work out what each power of the generator would add, at unit weight."""
        q = self.sums[0] if self.order is None else self.order @ self.sums
        self.increments, self.stale_weight = self._correlate(q), 0.0

    def _correlate(self, q: FloatArray) -> FloatArray:
        return fft.irfft(fft.rfft(q).conj() * self.transform, len(q))


class _Search:
    """The state of a search for the rules of `least` to `n` points."""

    def __init__(self, n: int, least: int, order: FloatArray | None) -> None:
        if n % 2 == 0:
            moduli = [2**m for m in range(n.bit_length())]
            generator, sizes = 5, [max(1, modulus // 4) for modulus in moduli]
        else:
            moduli, generator, sizes = [1, n], _primitive_root(n), [1, n // 2]
        self.n, self.powers = n, _powers(generator, sizes[-1], n)
        self.orbits = [
            _Orbit(self.powers[:size], modulus, order)
            for modulus, size in zip(moduli, sizes, strict=True)
        ]
        self.skipped = max(1, sum(modulus < least for modulus in moduli))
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
        """Minimize the sum over the rules of the squared error, relative to its least."""
        score = np.zeros(1)
        for error, part in zip(self.errors, increments, strict=True):
            if (scale := error + weight * part.min()) > 0:
                score = _add_periodic(score, part * (weight / scale))
        # Some candidates tie by symmetry, and rounding should not choose among them.
        return int(np.argmax(score <= score.min() + 1e-12 * abs(score[0])))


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
