"""Arguments that carry labels, as pandas objects do."""

from typing import Any

import numpy as np


def align_labels(**arguments: Any) -> tuple[Any, ...]:
    """Return the arguments, with every labelled axis in the order of the first.

    Each axis of each argument must run over the same coordinates. Arguments that need no
    reordering are returned as they are. Where labels disagree on the order, an array
    without labels could follow either, and is refused.
    """
    axes = {name: _labels(value) for name, value in arguments.items()}
    if any(set(a) != set(range(len(a))) for each in axes.values() for a in each):
        # Beside real names, pandas' default of 0, 1, 2, ... stands only for positions.
        axes = {
            name: [[] if a == list(range(len(a))) else a for a in each]
            for name, each in axes.items()
        }
    labelled = [(name, a) for name, each in axes.items() for a in each if a]
    if all(a == labelled[0][1] for _, a in labelled):
        return tuple(arguments.values())

    first, order = labelled[0]
    for name, labels in labelled:
        if set(labels) != set(order) or len(set(labels)) < len(labels):
            raise ValueError(
                f"{name} has the labels {labels!r:.80}, which do not match one to one "
                f"those of {first}, {order!r:.80}. Give both the same labels, or pass "
                "arrays to match them by position."
            )
    aligned = []
    for name, value in arguments.items():
        if axes[name] and all(axes[name]):
            places = ({label: j for j, label in enumerate(a)} for a in axes[name])
            indices = ([place[label] for label in order] for place in places)
            value = np.asarray(value)[np.ix_(*indices)]
        elif np.ndim(value):
            raise ValueError(
                f"{name} lacks labels, and the labels that are given come in different "
                f"orders, so it could follow either. Label {name} too, or put everything "
                "in one order."
            )
        aligned.append(value)
    return tuple(aligned)


def label_order(*values: Any) -> list[Any]:
    """Return the labels that `align_labels` would put these values in order of, if any."""
    axes = [a for value in values for a in _labels(value)]
    named = [a for a in axes if a != list(range(len(a)))]
    only_positions = all(set(a) == set(range(len(a))) for a in axes)
    return next(iter(axes if only_positions else named), [])


def in_order(name: str, value: Any, order: list[Any]) -> Any:
    """Return a labelled value as an array in some order, unless there is none to follow."""
    axes = _labels(value)
    if not (order and axes) or all(a == list(range(len(a))) != order for a in axes):
        return value
    if any(set(a) != set(order) or len(a) != len(order) for a in axes):
        raise ValueError(f"{name} must have the labels {order!r:.80}, or be an array.")
    return np.asarray(value)[
        np.ix_(*([a.index(label) for label in order] for a in axes))
    ]


def _labels(value: Any) -> list[list[Any]]:
    """Return the labels along each axis of a Series or a DataFrame, or else no axes."""
    return [list(axis) for axis in value.axes] if hasattr(value, "iloc") else []
