"""Containers, as made-up /proc and cgroup files, on a machine of 64 cores and 256 GB."""

import os
import sys
from types import SimpleNamespace

import proclimits
import pytest

from feedads import InputError
from feedads.model.limits import check_fits
from feedads.runtime import child, machine

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has cgroups")

GB, TOTAL = 10**9, 256 * 10**9
FREE = (None, None)


def limit_files(version, cpus, memory):
    quota = cpus and round(cpus * 100_000)
    if version == 2:
        return {
            "cpu.max": f"{quota or 'max'} 100000",
            "memory.max": memory or "max",
            "memory.current": 0,
        }
    return {
        "cpu.cfs_quota_us": quota or -1,
        "cpu.cfs_period_us": 100_000,
        "memory.limit_in_bytes": memory or 2**63 - 4096,
        "memory.usage_in_bytes": 0,
    }


@pytest.fixture(params=[1, 2], ids=["v1", "v2"])
def contain(request, tmp_path, monkeypatch):
    """Put this process in nested groups, each given as (cores, bytes), the outermost first."""

    def enter(*groups):
        for depth, limits in enumerate(groups):
            (folder := tmp_path.joinpath("groups", *["inner"] * depth)).mkdir()
            for name, value in limit_files(request.param, *limits).items():
                (folder / name).write_text(f"{value}\n")
        own = "/" + "/".join(["inner"] * (len(groups) - 1))
        kind, controllers = ("cgroup2", "") if request.param == 2 else ("cgroup", "cpu,memory")
        system = {
            "_PROC_SELF_CGROUP": f"0:{controllers}:{own}",
            "_PROC_SELF_MOUNTINFO": f"2 1 0:1 / {tmp_path}/groups rw - {kind} x rw,{controllers}",
            "_SYS_CPU_ONLINE": "0-63",
        }
        for name, text in system.items():
            (tmp_path / name).write_text(f"{text}\n")
            monkeypatch.setattr(f"proclimits._cgroup.{name}", tmp_path / name)
        forget()

    def forget():
        proclimits.clear_cache()
        machine._cpu_quota.cache_clear()

    monkeypatch.delenv("FEEDADS_MEMORY_GB", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=TOTAL))
    yield enter
    forget()


@pytest.mark.parametrize(
    ("groups", "cores", "memory"),
    [
        ([FREE, FREE], 64, TOTAL),
        ([(100, 2 * TOTAL)], 64, TOTAL),
        ([(2, GB)], 2, GB),
        ([(0.1, None)], 1, TOTAL),
        ([FREE, (2.5, GB)], 3, GB),
        ([FREE, (4, 8 * GB), FREE], 4, 8 * GB),
        ([FREE, (4, 8 * GB), (16, GB)], 4, GB),
    ],
)
def test_the_tightest_limit_around_the_process_counts(contain, groups, cores, memory):
    contain(*groups)
    assert (machine.cores(), machine.memory()) == (cores, memory)


def test_the_quota_is_read_once_and_the_affinity_each_time(contain, monkeypatch):
    contain((4, None))
    assert machine.cores() == 4
    monkeypatch.delattr(proclimits, "get_cpu_limit")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(3))
    assert machine.cores() == 3


@pytest.mark.parametrize(
    ("limits", "children"), [(FREE, 63), ((2, None), 1), ((None, GB), 2), ((None, GB // 10), 0)]
)
def test_a_child_is_made_only_with_a_core_and_room(contain, monkeypatch, limits, children):
    made = []

    class Counted(child.Child):
        def __init__(self):
            super().__init__()
            made.append(self)

    contain(limits)
    monkeypatch.setattr(child, "Child", Counted)
    monkeypatch.setattr(child, "_ALONE_SECONDS", 60)
    assert list(child.map_in_processes(abs, range(100), int, None)) == list(range(100))
    assert len(made) == children


def test_a_feed_is_refused_by_the_limit_of_an_outer_group(contain):
    contain(FREE, (None, GB), FREE)
    check_fits(5_000_000, "rows")
    with pytest.raises(InputError, match=r"above the limit of 0\.75 GB"):
        check_fits(6_000_000, "rows")
