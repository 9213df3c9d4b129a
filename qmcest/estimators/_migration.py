"""The upgrade of estimators that were pickled in an older format."""

from typing import Any

import numpy as np

from qmcest.estimators._rules import N_EXTREMES

Fields = dict[str, Any]


def upgrade_from_1(attributes: Fields) -> Fields:
    """Return the attributes of an estimator from release 0.1, in format 2."""
    if "_state" not in attributes:
        return attributes
    state = dict(attributes["_state"])
    state["origin"] = state["origin"] | {"version": 1}
    if "increments" in state:
        state["increments"] = tuple(
            tuple(map(_with_record, level)) for level in state["increments"]
        )
    else:
        state = _with_record(state)
    return attributes | {"_state": state}


def _with_record(fields: Fields) -> Fields:
    """Replace a range of values by extremes. The tails are read from later values."""
    fields = dict(fields)
    old = fields.pop("witness")
    extremes = np.empty((2, len(old["low"]), N_EXTREMES))
    extremes[0], extremes[1] = np.inf, -np.inf
    extremes[:, :, 0] = old["low"], old["high"]
    fingerprint = {"where": old["where"], "values": old["values"]}
    record = {"shape": old["shape"], "count": 0, "extremes": extremes}
    return fields | {"record": record | {"fingerprint": fingerprint}}
