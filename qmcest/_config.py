"""A report of the build in use."""

import platform
from importlib.metadata import version

from qmcest import _kernels


def show_config() -> None:
    """Print which kernels run on this machine, and the versions that matter.

    The fastest build that the CPU supports is chosen at import. To choose another, set
    the environment variable ``QMCEST_SIMD`` to ``baseline``, ``avx2`` or ``avx512``.

    Examples
    --------
    >>> import qmcest
    >>> qmcest.show_config()
    qmcest: ...
    kernels: ...
    """
    print(f"qmcest: {version('qmcest')}")
    print(f"kernels: {_kernels.ACTIVE}")
    print(f"python: {platform.python_version()} on {platform.platform()}")
    for package in ("numpy", "scipy", "scikit-learn", "joblib"):
        print(f"{package}: {version(package)}")
