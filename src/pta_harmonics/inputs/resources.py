"""The memory and the cores that this job may use, which on a cluster are fewer than its node has."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

CGROUPS = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")


class Allowance(NamedTuple):
    """A number of bytes, and the words for who allows them."""

    size: float
    source: str


def job_memory() -> Allowance:
    """What this process and its workers may use together."""
    return min(Allowance(psutil.virtual_memory().total, "this machine has"), *_cgroup_limits(), _slurm_limit())


def process_memory() -> Allowance:
    """What any one process may use."""
    return min([job_memory(), *_ulimits()])


def spare_memory() -> float:
    """The bytes that are left for workers."""
    return min(psutil.virtual_memory().available, job_memory().size - psutil.Process().memory_info().rss)


def job_cores() -> int:
    """loky knows of CPU affinity and cgroups. Not every SLURM cluster sets those."""
    import loky

    return min(loky.cpu_count(), _number("SLURM_CPUS_PER_TASK") or _number("SLURM_CPUS_ON_NODE") or loky.cpu_count())


def _cgroup_limits() -> Iterator[Allowance]:
    """The limit of this process's control group and of each one above it, in either version of cgroups."""
    for line in _text(OWN_CGROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        root = CGROUPS / "memory" if controllers else CGROUPS
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        relative = Path(group.lstrip("/"))
        for folder in (relative, *relative.parents):
            if (limit := _text(root / folder / name).strip()).isdecimal():
                yield Allowance(int(limit), "this job's control group (cgroup) allows")


def _slurm_limit() -> Allowance:
    """SLURM counts in MiB, and zero means the whole node."""
    cores = _number("SLURM_CPUS_ON_NODE") or _number("SLURM_CPUS_PER_TASK") or 1
    size = _number("SLURM_MEM_PER_NODE") or _number("SLURM_MEM_PER_CPU") * cores
    return Allowance(size * 2**20 or float("inf"), "SLURM gave this job")


def _ulimits() -> Iterator[Allowance]:
    try:
        import resource
    except ImportError:
        return
    for kind, flag in ((resource.RLIMIT_AS, "-v"), (resource.RLIMIT_DATA, "-d")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield Allowance(limit, f"`ulimit {flag}` allows")


def _number(variable: str) -> int:
    value = os.environ.get(variable, "")
    return int(value) if value.isdecimal() else 0


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
