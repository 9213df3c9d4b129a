"""The strings that stand for default samplers."""

from sklearn.base import clone

from qmcest.samplers._base import Sampler
from qmcest.samplers._faure import Faure
from qmcest.samplers._halton import Halton
from qmcest.samplers._iid import IID
from qmcest.samplers._lattice import Lattice
from qmcest.samplers._sobol import Sobol

SAMPLERS: dict[str, type[Sampler]] = {
    "sobol": Sobol,
    "lattice": Lattice,
    "halton": Halton,
    "faure": Faure,
    "iid": IID,
}


def as_sampler(sampler: str | Sampler, name: str = "sampler") -> Sampler:
    """Return a new sampler: the default one of a name, or a clone of an instance."""
    if isinstance(sampler, Sampler):
        return clone(sampler)
    if isinstance(sampler, str) and sampler in SAMPLERS:
        return SAMPLERS[sampler]()
    raise ValueError(
        f"{name} must be one of {', '.join(map(repr, SAMPLERS))} or a Sampler such as "
        f"Sobol(), got {sampler!r}. Wrap a SciPy engine class in ScipySampler."
    )
