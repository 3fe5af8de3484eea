import os

from market.support.errors import check_count

MOST_WORKERS = 1024


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_workers(workers: int | None) -> None:
    if workers is not None:
        check_count("--workers", workers, 1, MOST_WORKERS)
