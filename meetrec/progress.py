"""Progress of long work: a bar on a terminal, and a line now and then in a log."""

import sys
import threading
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
tqdm.set_lock(threading.RLock())  # its default is a semaphore, which a killed worker leaks


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """Pass `items` through. Work that ends quickly shows nothing."""
    seconds = 2 if sys.stderr.isatty() else 30
    return tqdm(
        items, label, total, leave=False, delay=seconds, mininterval=seconds / 2, maxinterval=60
    )
