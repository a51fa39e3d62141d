"""Progress of long work: a bar on a terminal, and a plain line now and then anywhere else."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
tqdm.set_lock(threading.RLock())  # its default is a semaphore, which a killed worker leaks

_BAR_SECONDS, _LINE_SECONDS = 2, 30
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@contextmanager
def reporting_to(listener: Callable[[str], None] | None) -> Iterator[None]:
    """Also tell `listener` how far this thread's outermost loop has come, as in "3 of 20"."""
    before = _listener.get()
    _listener.set(listener)
    try:
        yield
    finally:
        _listener.set(before)


def progress(
    items: Iterable[Item], label: str, total: int | None = None, done: int = 0
) -> Iterable[Item]:
    """Pass `items` through, which follow `done` others. Work that ends quickly shows nothing."""
    if total is None and isinstance(items, Sized):
        total = done + len(items)
    if on_terminal := sys.stderr.isatty():
        items = tqdm(
            items, label, total, leave=False, delay=_BAR_SECONDS, mininterval=1, initial=done
        )
    if on_terminal and not _listener.get():
        return items
    return _counted(items, None if on_terminal else label, total, done)


def _counted(
    items: Iterable[Item], label: str | None, total: int | None, done: int
) -> Iterator[Item]:
    listener, reported, printed = _listener.get(), time.monotonic(), time.monotonic()
    with reporting_to(None):
        for count, item in enumerate(items, done + 1):
            yield item
            if (now := time.monotonic()) < reported + _BAR_SECONDS:
                continue
            reported, text = now, f"{count:,} of {total:,}" if total else f"{count:,} so far"
            if listener:
                listener(text)
            if label and total != 1 and now >= printed + _LINE_SECONDS:
                printed = now
                print(f"{label}: {text}", file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    """For people, as in "45 s", "12 min" or "3.5 h"."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"
