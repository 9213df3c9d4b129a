"""The optional import of matplotlib."""

from typing import Any


def import_pyplot() -> Any:
    """Return ``matplotlib.pyplot``, or say how to get it."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with `pip install matplotlib`, or "
            "install qmcest with its [plot] extra."
        ) from error
    return pyplot
