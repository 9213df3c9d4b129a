"""The simplex, the ball and the sphere, by maps that give all points one weight."""

import math

import numpy as np

from qmcest._limits import check_size
from qmcest._typing import FloatArray
from qmcest.base._cube import to_normals
from qmcest.base._measure import Mapped, Measure, warn_of_other_inputs
from qmcest.measures._intervals import ends_to_median

# Up to this dimension a sphere has an area-preserving map in closed form.
_MAX_POLAR = 4
# exp(x) is a normal float for |x| up to 708. A volume beyond this is kept as a log.
_MAX_LOG_VOLUME = 700


class Shape(Measure):
    """A set in d dimensions, on which `_map` spreads the points evenly."""

    d: int
    _log_volume: float
    _input_names: str

    def _transform(self, block: FloatArray) -> Mapped:
        points = self._map(ends_to_median(block))
        if abs(self._log_volume) < _MAX_LOG_VOLUME:
            return Mapped(points, mass=math.exp(self._log_volume))
        return Mapped(points, np.full(points.shape[1], self._log_volume))

    def _aligned(self) -> Measure:
        if self.d > 1:
            warn_of_other_inputs(
                self._input_names,
                f"The coordinates of a {type(self).__name__} depend on each other, so "
                "the variance cannot be divided among them.",
            )
        return self


class Simplex(Shape):
    """The points with ``x >= 0`` and ``sum(x) <= 1``, for the plain integral.

    The volume, ``1 / d!``, is included. From ``d = 171`` it is too small for a float, so
    scale the function or integrate in logs. A constant function is flagged, as on the
    unit cube; see :doc:`/domains`.

    Parameters
    ----------
    d : int
        The number of coordinates.

    Attributes
    ----------
    dimension : int
        The same as `d`.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> from qmcest.measures import Simplex
    >>> problem = Integral(lambda x: x[:, 0] * x[:, 1], Simplex(2))
    >>> round(1 / AdaptiveCVCubature(rtol=1e-4, random_state=0).fit_predict(problem), 1)
    24.0
    """

    _input_names = "the share that each coordinate takes of what the earlier ones leave"

    def __init__(self, d: int) -> None:
        self.d = self.dimension = check_size("d", d, "dimension")
        self._log_volume = -math.lgamma(self.d + 1)

    def _map(self, block: FloatArray) -> FloatArray:
        # Stick breaking: coordinate j takes a Beta(1, d - j) share of what is left.
        log_kept = np.log1p(-block) / np.arange(self.d, 0, -1)[:, np.newaxis]
        points = -np.expm1(log_kept)
        points[1:] *= np.exp(np.cumsum(log_kept[:-1], axis=0))
        return points


class Sphere(Shape):
    """The points with ``norm(x) == 1``, for the plain integral over the surface.

    The area is included: ``2 pi`` for the circle ``Sphere(2)``, and ``4 pi`` for
    ``Sphere(3)``. ``Sphere(1)`` is the sum over -1 and 1. A constant function is flagged,
    as on the unit cube; see :doc:`/domains`.

    Parameters
    ----------
    d : int
        The number of coordinates.

    Attributes
    ----------
    dimension : int
        The number of uniforms that a point is made from: ``d - 1`` for `d` from 2 to 4,
        and otherwise `d`.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> from qmcest.measures import Sphere
    >>> problem = Integral(lambda x: x[:, 0] ** 2, Sphere(3))
    >>> round(AdaptiveCVCubature(atol=1e-4, random_state=0).fit_predict(problem), 2)
    4.19
    """

    _input_names = "the angles or the normals that make a direction"

    def __init__(self, d: int) -> None:
        self.d = d = check_size("d", d, "dimension")
        self.dimension = d - 1 if 1 < d <= _MAX_POLAR else d
        self._log_volume = math.log(2) + d / 2 * math.log(math.pi) - math.lgamma(d / 2)

    def _map(self, block: FloatArray) -> FloatArray:
        u = block[0]
        if self.d == 1:
            return np.where(block < 0.5, -1.0, 1.0)
        if self.d == 2:
            return _circle(u)
        if self.d == 3:  # Archimedes: the height is uniform
            return np.vstack([2 * np.sqrt(u * (1 - u)) * _circle(block[1]), 2 * u - 1])
        if self.d == 4:  # Hopf: x[0]**2 + x[1]**2 is uniform
            radii = np.sqrt([u, 1 - u])
            return np.vstack([radii[j] * _circle(block[j + 1]) for j in range(2)])
        z = to_normals(block)
        z[0, ~z.any(axis=0)] = 1  # the centre of the cube has no direction
        return np.divide(z, np.sqrt(np.einsum("ij,ij->j", z, z)), out=z)


class Ball(Shape):
    """The points with ``norm(x) <= 1``, for the plain integral.

    The volume is included. For a radius ``r`` and a centre ``c``, integrate
    ``r**d * f(c + r * x)``. A constant function is flagged, as on the unit cube; see
    :doc:`/domains`.

    Parameters
    ----------
    d : int
        The number of coordinates.

    Attributes
    ----------
    dimension : int
        The number of uniforms that a point is made from: `d` up to 4, and then ``d + 1``.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> from qmcest.measures import Ball
    >>> problem = Integral(lambda x: (x**2).sum(axis=1), Ball(2))
    >>> round(AdaptiveCVCubature(atol=1e-5, random_state=0).fit_predict(problem), 3)
    1.571
    """

    _input_names = "the radius, and then the inputs that make a direction"

    def __init__(self, d: int) -> None:
        self._sphere = Sphere(d)
        self.d = self._sphere.d
        self.dimension = 1 if self.d == 1 else 1 + self._sphere.dimension
        self._log_volume = self._sphere._log_volume - math.log(self.d)

    def _map(self, block: FloatArray) -> FloatArray:
        if self.d == 1:
            return 2 * block - 1
        return self._sphere._map(block[1:]) * block[0] ** (1 / self.d)


def _circle(u: FloatArray) -> FloatArray:
    angle = 2 * np.pi * u
    return np.array([np.cos(angle), np.sin(angle)])
