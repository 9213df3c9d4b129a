"""Comparisons of samplers, measures of difficulty, and plots."""

from qmcest._exports import lazy

__getattr__ = lazy(
    {
        "diagnostics._compare": "compare_samplers",
        "diagnostics._discrepancy": "discrepancy",
        "diagnostics._sensitivity": "sobol_indices",
        "diagnostics._dimension": "effective_dimension",
        "diagnostics._levels": "check_levels",
        "diagnostics._convergence_display": "ConvergenceDisplay",
        "diagnostics._spectrum_display": "SpectrumDisplay",
        "diagnostics._multilevel_display": "MultilevelDisplay",
        "diagnostics._projection_display": "ProjectionDisplay",
    }
)
