"""What the reader gives, and the limits on what it takes."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from meetrec.errors import MeetrecError

MAX_CHARACTERS = 20_000_000
MAX_ITEMS = 2_000_000  # lines of text, or tags of markup


@dataclass(frozen=True, slots=True)
class Passage:
    """A cue, a turn or a line. Times are in seconds, and `text` may have several lines."""

    text: str
    speaker: str | None = None
    start: float | None = None
    end: float | None = None
    recording: str | None = None  # only formats for scoring name one


class WordLimit(NamedTuple):
    most: int
    reason: str

    def check(self, path: Path, words: int) -> None:
        if words > self.most:
            raise MeetrecError(f"{path}: over {self.most:,} words, {self.reason}")


def check_size(path: Path, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise MeetrecError(f"{path}: over the limit of {limit:,} {unit}")


def damaged(path: Path, kind: str, cause: object) -> MeetrecError:
    detail = " ".join(str(cause).split())[:120] or type(cause).__name__
    return MeetrecError(f"{path}: this {kind} is damaged or cut short ({detail})")
