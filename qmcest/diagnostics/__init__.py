"""Comparisons of samplers, measures of difficulty, and plots."""

from qmcest.diagnostics._compare import compare_samplers
from qmcest.diagnostics._comparison import SamplerComparison
from qmcest.diagnostics._convergence_display import ConvergenceDisplay
from qmcest.diagnostics._dimension import EffectiveDimension, effective_dimension
from qmcest.diagnostics._discrepancy import discrepancy
from qmcest.diagnostics._indices_display import SobolIndicesDisplay
from qmcest.diagnostics._levels import LevelReport, check_levels
from qmcest.diagnostics._multilevel_display import MultilevelDisplay
from qmcest.diagnostics._projection_display import ProjectionDisplay
from qmcest.diagnostics._sensitivity import SobolIndices, sobol_indices
from qmcest.diagnostics._spectrum_display import SpectrumDisplay

__all__ = [
    "ConvergenceDisplay",
    "EffectiveDimension",
    "LevelReport",
    "MultilevelDisplay",
    "ProjectionDisplay",
    "SamplerComparison",
    "SobolIndices",
    "SobolIndicesDisplay",
    "SpectrumDisplay",
    "check_levels",
    "compare_samplers",
    "discrepancy",
    "effective_dimension",
    "sobol_indices",
]
