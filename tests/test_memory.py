"""The limits of a container or a job, from copies of the files that Linux would show."""

import psutil
import pytest

from mcmc_tailse import _memory

MB = 10**6  # Small limits, so that the machine's own are not the lowest.
VERSIONS = {
    2: ("0::/{}\n", "", "memory.max", "memory.current", "", "max"),
    1: (
        "5:cpu,cpuacct:/other\n4:memory:/{}\n",
        "memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        "total_",
        2**63 - 4096,
    ),
}


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("limited", ["", "slurm/job_7"], ids=["container", "Slurm"])
def test_a_limit_on_any_parent_counts_and_cached_files_are_free(
    version, limited, tmp_path, monkeypatch
):
    listing, controller, limit, usage, prefix, unlimited = VERSIONS[version]
    own = "slurm/job_7/step_0/task_0"
    (tmp_path / "own").write_text(listing.format(own))
    for group, most in ((own, unlimited), (limited, 80 * MB)):
        (folder := tmp_path / controller / group).mkdir(parents=True, exist_ok=True)
        (folder / limit).write_text(f"{most}\n")
        (folder / usage).write_text(f"{79 * MB}\n")
        cached = f"{prefix}active_file {70 * MB}\n{prefix}inactive_file {2 * MB}\n"
        (folder / "memory.stat").write_text(cached)
    monkeypatch.setattr(_memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(_memory, "_ALL_GROUPS", tmp_path)
    assert (_memory.memory_limit(), _memory.free_memory()) == (80 * MB, 73 * MB)


def test_a_system_without_control_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "_OWN_GROUPS", tmp_path / "absent")
    monkeypatch.setattr(_memory, "_ALL_GROUPS", tmp_path / "absent")
    assert _memory.memory_limit() == psutil.virtual_memory().total


def test_a_system_without_sysconf(monkeypatch):
    expected = _memory.memory_limit()
    monkeypatch.delattr("os.sysconf")
    assert _memory.memory_limit() == expected
