"""What a folder of transcripts has been made from, so that `--each` can skip what is done.

The records lie beside the transcripts, and not in the store, since users are told to delete that.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json, write_json
from meetrec.formats.pipes import stored_at
from meetrec.pipeline.identity.contents import checksum
from meetrec.pipeline.identity.description import digest_of
from meetrec.pipeline.step import Source, substitute

_FOLDER, _FORMAT = ".meetrec-done", 1


def _described(value: Any) -> Any:
    if not isinstance(value, Path):
        return value
    if value.is_dir():
        return Source(value.resolve()).description
    return checksum(stored_at(value)) if stored_at(value).is_file() else str(value)


def settings_digest(settings: Mapping[str, Any]) -> str:
    """A file among them counts by its content, and a folder by its files' sizes and dates."""
    given = {key: value for key, value in settings.items() if value not in (None, (), [])}
    return digest_of(substitute(given, _described))


class DoneRecord:
    """Of one meeting. `settings` is a digest."""

    def __init__(self, out: Path, name: str, audio: Sequence[Path], settings: str) -> None:
        self._file, self._settings = out / _FOLDER / f"{name}.json", settings
        self._head = {"format": _FORMAT, "audio": digest_of(list(map(_described, audio)))}

    def _earlier(self) -> dict[str, Any]:
        with suppress(MeetrecError, OSError):  # a lost record costs only a needless run
            record = read_json(self._file)
            if isinstance(record, dict) and self._head.items() <= record.items():
                return record
        return {}

    def is_done(self) -> bool:
        return self._settings in map(self._earlier().get, ("latest", "among_many"))

    def write(self, alone: bool) -> None:
        """A meeting that is redone `alone`, say with --language, is still skipped by --each."""
        among_many = self._earlier().get("among_many") if alone else self._settings
        write_json(self._file, self._head | {"latest": self._settings, "among_many": among_many})
