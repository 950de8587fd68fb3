"""How much more memory this process can have."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

# The limit of a container or of a Slurm job: the folder of control groups, and its file, in versions 2 and 1.
_CONTROL_GROUPS = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}


def free_bytes() -> int:
    """Return the least of what the machine has free, with its swap, and what any limit leaves."""
    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available]
    with suppress(RuntimeError, OSError):  # Windows can have its counters switched off
        room[0] += psutil.swap_memory().free
    if sys.platform == "linux":
        address_space, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)
        if address_space != psutil.RLIM_INFINITY:
            room.append(address_space - used.vms)
        room += [limit - used.rss for limit in _limits_of_control_groups()]
    return max(min(room), 0)


def _limits_of_control_groups() -> list[int]:
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text(encoding="utf-8").splitlines():
            _, controller, group = line.split(":", 2)
            if controller in _CONTROL_GROUPS:
                root, file = _CONTROL_GROUPS[controller]
                for part in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
                    with suppress(OSError, ValueError):  # "max" means no limit
                        limits.append(int(Path("/sys/fs/cgroup", root, part, file).read_bytes()))
    return limits
