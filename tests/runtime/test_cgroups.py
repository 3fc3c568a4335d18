"""Memory limits, in the layouts of containers and of Slurm."""

import pytest

from jaxmt.runtime.cgroups import memory_limits

JOB = "system.slice/slurmstepd.scope/job_7"


@pytest.mark.parametrize(
    ("groups", "mount", "files", "expected"),
    [
        ("0::/", "/ PLACE rw - cgroup2 cgroup2 rw", {"memory.max": "500"}, [500]),
        ("0::/", "/ PLACE rw - cgroup2 cgroup2 rw", {"memory.max": "max"}, []),
        (
            f"0::/{JOB}/step_0/task_0",
            "/ PLACE rw shared:9 - cgroup2 cgroup2 rw",
            {
                f"{JOB}/step_0/task_0/memory.max": "max",
                f"{JOB}/step_0/memory.high": "300",
                f"{JOB}/memory.max": "400",
                f"{JOB}8/memory.max": "1",
            },
            [300, 400],
        ),
        (
            "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/",
            "/ PLACE rw - cgroup cgroup rw,memory",
            {"slurm/job_7/memory.limit_in_bytes": "200", "other/memory.limit_in_bytes": "1"},
            [200],
        ),
        (
            "4:memory:/docker/a/b",
            "/docker/a PLACE ro - cgroup cgroup rw,memory",
            {"b/memory.limit_in_bytes": "9"},
            [9],
        ),
        (
            "4:memory:/docker/a",
            "/other PLACE ro - cgroup cgroup rw,memory",
            {"memory.limit_in_bytes": "8"},
            [8],
        ),
    ],
)
def test_the_limits_of_a_group_and_of_all_above_it(tmp_path, groups, mount, files, expected):
    place = tmp_path / "control groups"
    for name, text in files.items():
        (place / name).parent.mkdir(parents=True, exist_ok=True)
        (place / name).write_text(f"{text}\n")
    mount = mount.replace("PLACE", str(place).replace(" ", "\\040"))
    (tmp_path / "cgroup").write_text(f"{groups}\n")
    (tmp_path / "mountinfo").write_text(f"1 0 8:1 / / rw - ext4 /dev/sda1 rw\n2 1 0:2 {mount}\n")
    assert memory_limits(tmp_path) == expected


def test_a_system_without_groups_has_no_limit(tmp_path):
    assert memory_limits(tmp_path) == []
