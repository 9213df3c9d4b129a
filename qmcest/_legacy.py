"""Names that pickles in format 1 hold, of classes that have since moved or been renamed."""

import sys
from types import ModuleType

from qmcest.base._function import UserFunction
from qmcest.base._measure import UnitCube
from qmcest.finance._average import Average
from qmcest.finance._conditional import ConditionalContract
from qmcest.measures._constructions import DenseFactor
from qmcest.preprocessing._preintegration import Preintegrated, Preintegration
from qmcest.problems._conditional._mean import ConditionalThreshold
from qmcest.problems._conditional._quadrature import Quadrature
from qmcest.problems._conditional._roots import Boundary

_PREINTEGRATION = "qmcest.preprocessing._preintegration"
_OLD_NAMES = {
    "qmcest.measures._base.UnitCube": UnitCube,
    "qmcest.measures._constructions.Product": DenseFactor,
    "qmcest.problems._function.UserFunction": UserFunction,
    f"{_PREINTEGRATION}._average.Average": Average,
    f"{_PREINTEGRATION}._contracts.ConditionalContract": ConditionalContract,
    f"{_PREINTEGRATION}._quadrature.Quadrature": Quadrature,
    f"{_PREINTEGRATION}._roots.Boundary": Boundary,
    f"{_PREINTEGRATION}._threshold.ConditionalThreshold": ConditionalThreshold,
    f"{_PREINTEGRATION}._transformer.Preintegrated": Preintegrated,
    f"{_PREINTEGRATION}._transformer.Preintegration": Preintegration,
}


def restore_old_names() -> None:
    """Let pickle find each class under the name that it had."""
    for path, kind in _OLD_NAMES.items():
        module, name = path.rsplit(".", 1)
        setattr(sys.modules.setdefault(module, ModuleType(module)), name, kind)
