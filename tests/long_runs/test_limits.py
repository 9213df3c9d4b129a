import subprocess
import sys

import joblib
import numpy as np
import pytest

from qmcest import AdaptiveCVCubature, Integral, MLQMCEstimator, ReplicatedRQMCCV
from qmcest._memory import cgroup_limits
from qmcest.diagnostics import check_levels, compare_samplers
from qmcest.finance import AsianOption, BlackScholes
from qmcest.measures import Ball
from qmcest.problems import Keister
from qmcest.samplers import IID

OPTION = AsianOption(BlackScholes(100, 0.05, 0.2), 100, 1)


def wide(n_outputs):
    return Integral(lambda x: np.broadcast_to(x, (len(x), n_outputs)), 1)


def with_workers(n_jobs):
    with joblib.parallel_config(n_jobs=n_jobs):
        AdaptiveCVCubature().fit(Keister(2))


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("max_level", lambda: check_levels(OPTION, 60)),
        ("min_level", lambda: MLQMCEstimator(min_level=60, max_level=60).fit(OPTION)),
        ("n_steps", lambda: OPTION.replace(n_steps=10**7)),
        ("times", lambda: OPTION.replace(times=np.linspace(0.1, 1, 2**20 + 1))),
        ("n_replicates", lambda: MLQMCEstimator(n_replicates=10**8).fit(OPTION)),
        (
            "n_replicates",
            lambda: compare_samplers(Keister(2), ["sobol"], 8, n_replicates=10**8),
        ),
        ("n_jobs", lambda: AdaptiveCVCubature(n_jobs=10**5).fit(Keister(2))),
        ("n_jobs", lambda: with_workers(10**5)),
        ("domain", lambda: Integral(np.sum, 10**9)),
        ("dimension", lambda: Keister(10**9)),
        ("d", lambda: Ball(10**9)),
        ("d", lambda: IID().sample(1, 10**9)),
        ("outputs of f", lambda: ReplicatedRQMCCV().fit(wide(10**5))),
    ],
)
def test_absurd_sizes_are_named(name, call):
    with pytest.raises(ValueError, match=f"{name} must be at most"):
        call()


def test_chunks_allow_for_the_outputs():
    sizes = []
    problem = Integral(lambda x: sizes.append(len(x)) or x.repeat(3000, axis=1), 1)
    ReplicatedRQMCCV(n_replicates=4, n_points=2**13).fit(problem)
    assert max(sizes) == 512


@pytest.mark.parametrize(
    ("line", "folder", "name"),
    [
        ("0::/a/b", "", "memory.max"),
        ("4:memory:/a/b", "memory", "memory.limit_in_bytes"),
    ],
)
def test_the_limits_of_the_own_control_group_and_those_above(
    tmp_path, line, folder, name
):
    top = tmp_path / "sys/fs/cgroup" / folder
    for group, limit in {"": "max", "a": "7000", "a/b": "9000", "other": "1"}.items():
        (top / group).mkdir(parents=True, exist_ok=True)
        (top / group / name).write_text(f"{limit}\n")
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"2:cpu:/other\n{line}\n")
    assert sorted(cgroup_limits(tmp_path)) == [7000, 9000]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_guard_sees_an_address_space_limit():
    script = """if True:
        import resource
        from qmcest.samplers import Sobol
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 10**9, -1))
        try:
            Sobol().sample(2**26, 4)
        except MemoryError as error:
            print(error)
    """
    output = subprocess.check_output([sys.executable, "-P", "-c", script], text=True)
    assert "about 2.1 GB of memory, and this process can have 1.0 GB" in output
