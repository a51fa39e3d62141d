"""Training curves for TensorBoard."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

_folder: ContextVar[Path | None] = ContextVar("folder of curves", default=None)


@contextmanager
def curves_in(folder: Path) -> Iterator[None]:
    """Any training within this block writes its curves there, so a trainer passes nothing on."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


@contextmanager
def curve_writer(done: int, rank: int) -> Iterator[Callable[[str, Mapping[str, Any], int], None]]:
    """Give `write(group, values, updates)`. An earlier run's points after `done` are purged."""
    if rank or (folder := _folder.get()) is None:
        yield lambda group, values, updates: None
        return
    from tensorboardX import FileWriter
    from tensorboardX.proto.event_pb2 import Event, SessionLog
    from tensorboardX.summary import scalar

    def write(group: str, values: Mapping[str, Any], updates: int) -> None:
        for name, value in values.items():
            if value is not None and not isinstance(value, str):
                writer.add_summary(scalar(f"{group}/{name}", float(value)), updates)

    with closing(FileWriter(str(folder), flush_secs=10, filename_suffix=f".{done:09}")) as writer:
        writer.add_event(Event(session_log=SessionLog(status=SessionLog.START)), done + 1)
        yield write
