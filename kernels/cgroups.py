"""The CPU quota that Linux control groups set, as `docker run --cpus` and Kubernetes limits do."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float | None:
    """The least that this process's groups and their ancestors allow, in processors. None for no limit."""
    try:
        memberships = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return None
    folders = (folder for line in memberships for folder in _folders(root / "sys/fs/cgroup", line))
    return min(filter(None, map(_quota_in, folders)), default=None)


def _folders(mounts: Path, membership: str) -> Iterator[Path]:
    """A container may see its own group as the top folder, so that is among them."""
    controllers, _, group = membership.partition(":")[2].partition(":")
    if not controllers or "cpu" in controllers.split(","):
        path = PurePosixPath(group.lstrip("/"))
        for mount in {controllers, controllers and "cpu"}:
            yield from (mounts / mount / each for each in (path, *path.parents))


def _quota_in(folder: Path) -> float | None:
    """Version 2 has one file, which says "max" for no limit. Version 1 has two, and says −1."""
    for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
        with contextlib.suppress(OSError, ValueError, ZeroDivisionError):
            quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
            return quota / period if quota > 0 else None
    return None
