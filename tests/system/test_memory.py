import pytest

from cholcli.system.memory import available_memory


@pytest.mark.parametrize(
    ("membership", "folder", "limit", "usage"),
    [
        ("0::/job", "job", "memory.max", "memory.current"),
        ("4:memory:/job", "memory/job", "memory.limit_in_bytes", "memory.usage_in_bytes"),
    ],
)
def test_the_cgroup_limits_the_memory(tmp_path, membership, folder, limit, usage):
    files = {
        "proc/meminfo": "MemAvailable: 1000 kB",
        "proc/self/cgroup": membership,
        f"sys/fs/cgroup/{folder}/{limit}": "5000",
        f"sys/fs/cgroup/{folder}/{usage}": "3000",
        f"sys/fs/cgroup/{folder}/memory.stat": "inactive_file 1000",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert available_memory(tmp_path) == 3000
