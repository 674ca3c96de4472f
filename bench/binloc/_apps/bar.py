"""A progress bar for a process that forks."""

from tqdm import tqdm


class Bar(tqdm):  # type: ignore[type-arg]
    # A monitor thread that held a lock would make forking unsafe.
    monitor_interval = 0
