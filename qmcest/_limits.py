"""The largest sizes that are taken. Each is far above real use, and refused at once."""

from typing import Any

from qmcest._validation import check_int

LIMITS = {
    "dimension": 10**7,
    "dates": 2**20,
    "level": 24,
    "replicates": 10**6,
    # In one replicate of a diagnostic, which streams them and has no max_samples to stop a
    # mistyped size. At 10**8 a second, so many take three hours.
    "points": 2**40,
    "outputs": 2**16,
    "workers": 2**12,
}
_REMEDIES = {
    "dimension": "Truncate the problem to the coordinates that matter.",
    "dates": "For continuous time, leave the dates out and use MLQMCEstimator.",
    "level": "Each level doubles the cost of a point, so ask for fewer.",
    "replicates": "Use fewer replicates, with more points in each.",
    "points": "Ask for fewer points.",
    "outputs": "Fit them in groups, with one random_state for the same points.",
    "workers": "Use -1 for all the cores.",
}


def check_size(name: str, value: Any, kind: str, *, low: int = 1) -> int:
    """Accept a whole number from `low` to the limit of its kind."""
    if (size := check_int(name, value, low=low)) > LIMITS[kind]:
        raise ValueError(
            f"{name} must be at most {LIMITS[kind]:,}, got {size:,}. {_REMEDIES[kind]}"
        )
    return size
