"""The id of a meeting, from the names of its files."""

import re
from collections.abc import Sequence
from os.path import commonprefix
from pathlib import Path

from meetrec.errors import MeetrecError

_MICROPHONE = re.compile(
    r"[._-](array\d|headset|lapel|mix-|ch(an(nel)?)?[-_]?\d|mic[-_]?\d).*", re.I
)


def meeting_id(audio: Sequence[Path], given: str | None = None) -> str:
    """`given`, or what the files' names share, less the microphone's part, or else the folder."""
    if given is not None:
        if len(given.split()) != 1:
            raise MeetrecError(f"--name must be one word, not {given!r}")
        return given.strip()
    stems = {_MICROPHONE.sub("", path.stem) for path in audio}
    name = commonprefix(list(stems))  # noqa: RUF071 - these are names, not paths
    if len(stems) > 1 and not all(re.match(r"[._ -]|$", stem[len(name) :]) for stem in stems):
        name = re.sub(r"[^._ -]*$", "", name)  # the word in which they differ names the microphone
    name = name.rstrip("._ -") or audio[0].resolve().parent.name or "meeting"
    return "_".join(name.split())
