"""What a problem tells the estimators: its values, and what they may assume of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray, IndexArray, Value
from qmcest.base._parts import split_parts

# These and a bias hold for all the outputs, or have an entry for each.
Flags: TypeAlias = bool | NDArray[np.bool_]
# Maps the means of a problem's outputs, in their shape, to the value that it stands for.
# The second argument is the log of the factor by which each has been scaled down.
Readout: TypeAlias = Callable[[NDArray[Any], Value], Any]


class Values(NamedTuple):
    """The values of a problem on a block of n points."""

    outputs: FloatArray  # (*shape, n), where the integral has that shape; maybe complex
    controls: FloatArray  # (J, n)
    # For outputs that are scaled down, as `_logs` describes. Those have no controls.
    exponents: FloatArray | None = None

    def output_rows(self) -> FloatArray:
        """Return the outputs, or their real and imaginary parts, one in each row."""
        return split_parts(self.outputs.reshape(-1, self.outputs.shape[-1]))

    def rows(self) -> FloatArray:
        """Return the outputs and then the controls, one in each row."""
        return np.vstack([self.output_rows(), self.controls])


class Sizes(NamedTuple):
    """What leads importance sampling to a problem's mass, on a block of n points."""

    logs: FloatArray  # (rows of outputs, n): of the absolute values
    # (n,): the values of any boundary, which are positive where the mass lies.
    heights: FloatArray | None = None


def without_controls(outputs: FloatArray) -> Values:
    """Return the values of a problem that has no controls."""
    return Values(outputs, np.empty((0, outputs.shape[-1])))


@dataclass(frozen=True, eq=False)
class ProblemTraits:
    """What estimators and transformers may assume of a problem."""

    # Its inputs are standard normals, not uniforms.
    gaussian: bool = False
    # It joins up across the faces of the cube, so a lattice needs no tent map.
    periodic: bool = False
    # It has no jumps, so there is no need to look for any.
    continuous: bool = False
    # It runs a user's code, which may be slow, so even a few points are shared out.
    user_code: bool = False
    # How often each point evaluates the integrand that it was made from.
    evaluations: int = 1
    control_means: FloatArray = field(default_factory=lambda: np.empty(0))
    control_names: tuple[str, ...] = ()
    # If each output has controls of its own, output k has those from edge k to edge k + 1.
    control_edges: IndexArray | None = None
    # In place of controls it has a row for each output, whose mean bounds that one's bias.
    measures_bias: bool = False
    # Its controls are known to reproduce it everywhere.
    matched: Flags = False
    # It smooths its own kinks and jumps, which leaves nothing to preintegrate.
    conditioned: bool = False
    # It is constant by construction, so equal values do not mean that nothing was seen.
    constant: Flags = False
    # A bound on the error that more points cannot reduce, and how to reduce it.
    bias: Value = 0.0
    bias_remedy: str = ""
    # What a single-level error leaves out and levels would not, as a warning.
    caveat: str = ""
    # Its value is this function of its means. All the above refers to the means.
    readout: Readout | None = None
    # The readout is their log, so tolerances and the bias are shares of the means.
    logarithmic: bool = False

    @property
    def n_controls(self) -> int:
        """The number of control variates."""
        return len(self.control_means)

    @property
    def n_regressors(self) -> int:
        """The most controls that any one output has."""
        edges = self.control_edges
        return self.n_controls if edges is None else int(np.diff(edges).max())

    @property
    def n_rows(self) -> int:
        """The outputs and controls, as far as they are known before it is evaluated."""
        edges = self.control_edges
        return self.n_controls + (1 if edges is None else len(edges) - 1)

    def controls_of(self, k: int) -> slice:
        """Return the controls of an output."""
        edges = self.control_edges
        return slice(0, self.n_controls) if edges is None else slice(*edges[k : k + 2])


def regressions(traits: ProblemTraits) -> Iterator[tuple[slice, slice]]:
    """Yield each group of outputs that shares some controls, and those controls."""
    if traits.control_edges is None:
        yield from [(slice(None), slice(None))] * bool(traits.n_controls)
    else:
        for k in np.flatnonzero(np.diff(traits.control_edges)).tolist():
            yield slice(k, k + 1), traits.controls_of(k)


def flag_of(flags: Flags, k: int) -> bool:
    """Return the flag of an output."""
    return bool(flags.flat[k] if isinstance(flags, np.ndarray) else flags)
