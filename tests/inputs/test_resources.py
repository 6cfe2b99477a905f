"""A job keeps to the memory and cores that it was given, and every command to the same limits."""

import resource

import pytest
from support.commands import process
from support.projects import plan

import pta_harmonics
from pta_harmonics import InputError
from pta_harmonics.execution.pool import worker_count
from pta_harmonics.execution.settings import ComputeSettings
from pta_harmonics.inputs import resources


@pytest.fixture(autouse=True)
def cgroups(tmp_path, monkeypatch):
    """Lay out control groups as the kernel does."""
    monkeypatch.setattr(resources, "CGROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(resources, "OWN_CGROUPS", tmp_path / "own")
    for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE", "CPUS_PER_TASK"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)

    def lay_out(own, files):
        (tmp_path / "own").write_text(own)
        for name, content in files.items():
            (tmp_path / "cgroup" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "cgroup" / name).write_text(content)

    return lay_out


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/slurm/job_1/step_0\n", {"slurm/job_1/memory.max": "5000000\n", "slurm/job_1/step_0/memory.max": "max\n"}),
        ("0::/\n", {"memory.max": "5000000\n"}),
        ("4:cpu:/other\n3:memory:/job\n", {"memory/job/memory.limit_in_bytes": "5000000\n"}),
    ],
)
def test_cgroups(cgroups, own, files):
    cgroups(own, files)
    with pytest.raises(InputError, match=r"100 pulsars.*10 frequencies.*cgroup.*5 MB"):
        pta_harmonics.forecast(plan(100, components=10))


def test_slurm(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert resources.job_memory().source == "this machine has"
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "300")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "3")
    assert resources.job_memory() == (900 * 2**20, "SLURM gave this job")
    assert worker_count(ComputeSettings(), 5e8) == 1
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert resources.job_cores() == 1


def test_ulimit():
    done = process("geometry", 10_000, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2))
    assert done.returncode == 2 and "10,000 pulsars" in done.stderr and "`ulimit -v` allows 4.0 GB" in done.stderr


def test_simulate_refuses_what_run_would(tmp_path):
    with pytest.raises(InputError, match=r"2,001.*2,000"):
        pta_harmonics.simulate(plan(2001), tmp_path / "new")
    assert not (tmp_path / "new").exists()
