"""The version of the pickle format, which estimators, problems and measures share."""

from typing import Any

FORMAT_VERSION = 2


def check_version(version: Any, kind: str) -> int:
    """Accept the version that a stored object of some kind gives, if it is readable."""
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"This {kind} was pickled in format version {version}, and this qmcest reads "
            f"versions up to {FORMAT_VERSION}. Upgrade qmcest."
        )
    return version
