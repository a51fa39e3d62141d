"""Naming a transcript's speakers, as `--names` does."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from meetrec.errors import MeetrecError
from meetrec.formats.text import one_line
from meetrec.report.segments import Transcript, speaker_number

# The new names by the present ones, or in the speakers' order, or one string as on a command line.
Names = Mapping[str, str] | Sequence[str] | str


def checked_names(names: Names) -> dict[str, str] | list[str]:
    """
    >>> checked_names("Ada, Bo"), checked_names("1=Lee, Ada,Speaker 2=Bo")
    (['Ada', 'Bo'], {'1': 'Lee, Ada', 'Speaker 2': 'Bo'})
    """
    if isinstance(names, Mapping):
        pairs = [(str(old), str(new)) for old, new in names.items()]
    elif not isinstance(names, str):
        return [one_line(str(each)) for each in names]
    elif "=" in names:
        parts = re.split(r",(?=[^,=]*=)", names.strip(", "))
        pairs = [(old, new) for old, _, new in (part.partition("=") for part in parts)]
    else:
        return [one_line(each) for each in names.split(",")]
    checked: dict[str, str] = {}
    for old, new in (map(one_line, pair) for pair in pairs):
        if not old or not new:
            raise MeetrecError(f"--names takes NAME,NAME or OLD=NEW,OLD=NEW, not '{old}={new}'")
        if checked.setdefault(old, new) != new:
            raise MeetrecError(f"--names gives {old!r} two names")
    return checked


def _find(transcript: Transcript, wanted: str) -> str | None:
    """A speaker's id, from the name, the id, the name in another letter case, or the number."""
    names = {each: transcript.name_of(each) for each in transcript.speakers}
    found = (
        [each for each, name in names.items() if wanted == name]
        or [each for each in names if each in (wanted, f"{transcript.name}_{wanted}")]
        or [each for each, name in names.items() if wanted.casefold() == name.casefold()]
        or [each for each, name in names.items() if wanted == speaker_number(name)]
    )
    return found[0] if found else None


def new_speaker_ids(transcript: Transcript, names: Names) -> tuple[dict[str, str], str | None]:
    """The new ids by the old, and an error message if a name fits no speaker.

    A name becomes the speaker's id. Two speakers with one name become one speaker.
    """
    speakers, given = transcript.speakers, checked_names(names)
    if isinstance(given, list):
        named = {each: name for each, name in zip(speakers, given, strict=False) if name}
        unused = [name for name in given[len(speakers) :] if name]
    else:
        named = {each: name for old, name in given.items() if (each := _find(transcript, old))}
        unused = [old for old in given if not _find(transcript, old)]
    others = {transcript.name_of(each): each for each in speakers if each not in named}
    present = ", ".join(map(transcript.name_of, speakers)) or "none"
    message = f"--names: no speaker fits {', '.join(map(repr, unused))}; the speakers are"
    new = {transcript.name_of(each): others.get(name, name) for each, name in named.items()}
    everyone = {*speakers, *transcript.shown}
    ids = {each: new[name] for each in everyone if (name := transcript.name_of(each)) in new}
    return ids, f"{message} {present}" if unused else None


def renamed(transcript: Transcript, ids: Mapping[str, str]) -> Transcript:
    segments = [replace(s, speaker=ids.get(s.speaker, s.speaker)) for s in transcript.segments]
    shown = {each: name for each, name in transcript.shown.items() if each not in ids}
    return replace(transcript, segments=segments, shown=shown)
