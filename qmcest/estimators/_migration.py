"""The upgrade of estimators that were pickled in an older format."""

import math
from typing import Any

import numpy as np

from qmcest.estimators._diagnosis import Doubt
from qmcest.estimators._rules import N_EXTREMES

Fields = dict[str, Any]


def upgrade_from_1(attributes: Fields) -> Fields:
    """Return the attributes of an estimator from release 0.1, in format 2."""
    if "_state" not in attributes:
        return attributes
    state = dict(attributes["_state"])
    state["configuration"] = state.pop("origin") | {"version": 1}
    if "increments" in state:
        state["increments"] = tuple(
            tuple(_increment(each, doubling) for doubling, each in enumerate(level))
            for level in state["increments"]
        )
    else:
        state = _with_record(state, attributes["n_samples_"])
        # A fit that had not converged is judged afresh after its next round.
        doubt = Doubt.NONE if attributes["converged_"] else Doubt.FEW_EVENTS
        state["doubt"] = np.full(len(state["coef"]), doubt, dtype=np.int8)
    if "outputs" in state:
        state["outputs"] = tuple(
            {name: output[name] for name in ("coef", "kappa", "limits")}
            for output in state["outputs"]
        )
    return attributes | {"_state": state, "n_evaluations_": attributes["n_samples_"]}


def _increment(fields: Fields, doubling: int) -> Fields:
    """Count the fine values of a level among its outputs."""
    fields = _with_record(fields, fields["means"].shape[1] << max(doubling - 1, 0))
    fields["record"]["shape"] = (2, *fields["record"]["shape"])
    return fields


def _with_record(fields: Fields, n_points: int) -> Fields:
    """Replace a range of values by extremes. The tails are read from later values."""
    fields = dict(fields)
    old = fields.pop("witness")
    extremes = np.empty((2, len(old["low"]), N_EXTREMES))
    extremes[0], extremes[1] = np.inf, -np.inf
    extremes[:, :, 0] = old["low"], old["high"]
    record = {
        "shape": old["shape"],
        "count": 0,
        "extremes": extremes,
        "fingerprint": {"where": old["where"], "values": old["values"]},
        "sample": {
            "values": old["values"][:, :0],
            "n_outputs": math.prod(old["shape"]),
            "chunks": np.empty((0, 4), np.int64),
        },
        "mismatches": None,
        "n_evaluations": n_points,
        "epsilon": 0.0,
    }
    return fields | {"record": record}
