import os

import pytest

from spatcop.core import machine
from spatcop.engines.parallel.threads import thread_count

MEBIBYTE = 2**20
VERSION_2 = {
    "slurm/job_1/memory.max": 300 * MEBIBYTE,
    "slurm/job_1/cpu.max": "250000 100000",
    "slurm/job_1/step_0/memory.max": "max",
    "slurm/job_1/step_0/cpu.max": "max 100000",
    "slurm/job_2/memory.max": MEBIBYTE,
}
VERSION_1 = {
    "memory/slurm/job_1/memory.limit_in_bytes": 300 * MEBIBYTE,
    "memory/slurm/job_1/step_0/memory.limit_in_bytes": 2**63 - 4096,
    "cpu/cpu.cfs_quota_us": -1,
    "cpu/cpu.cfs_period_us": 100000,
    "cpu/slurm/cpu.cfs_quota_us": 150000,
    "cpu/slurm/cpu.cfs_period_us": 50000,
}
CONTAINER = {"memory.max": 300 * MEBIBYTE, "cpu.max": "300000 100000"}


@pytest.fixture(autouse=True)
def bare_machine(monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/slurm/job_1/step_0", VERSION_2),
        ("4:memory:/slurm/job_1/step_0\n2:cpu,cpuacct:/slurm\n0::/", VERSION_1),
        ("0::/docker/a:path/of/the/host", CONTAINER),
    ],
)
def test_the_limits_of_a_control_group_and_of_those_above_it(tmp_path, own, files):
    for name, content in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert (machine.memory_limit(), thread_count(None)) == (300 * MEBIBYTE, 3)


@pytest.mark.parametrize(
    "variables",
    [
        {"MEM_PER_NODE": "300", "CPUS_PER_TASK": "3", "CPUS_ON_NODE": "6"},
        {"MEM_PER_NODE": "0", "MEM_PER_CPU": "100", "CPUS_ON_NODE": "3"},
    ],
)
def test_the_limits_of_a_slurm_job(monkeypatch, variables):
    assert thread_count(None) == 64
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert (machine.memory_limit(), thread_count(None)) == (300 * MEBIBYTE, 3)
