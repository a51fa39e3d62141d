"""The folder in which Zoom saves a recording with a track for each person.

    2026-03-02 10.00.00 Budget/
        audio1234567890.m4a                              the mix; its number names the recording
        Audio Record/audioAdaLovelace11234567890.m4a     the person, a counter, and that number

Older versions call these audio_only.m4a and audio_only_16778240_Ada Lovelace.m4a.
"""

import re
from collections.abc import Sequence
from pathlib import Path

TRACKS_FOLDER = "Audio Record"
_TRACK = re.compile(r"audio(?:_only_\d+_(?P<old>.+)|(?!_only)(?P<name>[^\d_].*?)\d{6,})")
_MIX = re.compile(r"(?:audio|video)(\d{6,})")
_NUMBER = re.compile(r"\d(\d{9})$")  # its first digit may differ between a mix and its tracks
_NAMES_DIGITS = re.compile(r"(\d*)\d{11}$")  # before a counter and the recording's number
_OWNER_OF_DEVICE = re.compile(r"(?<=['\u2019]s)(?=iP)")
_NO_SPACE_AFTER = re.compile(r"(?:Ma?c|(?:^| |['\u2019]s)i)$")  # McKay and iPhone are one word


def is_tracks_folder(folder: Path) -> bool:
    return folder.name.lower().replace("_", " ") == TRACKS_FOLDER.lower()


def are_tracks(files: Sequence[Path]) -> bool:
    """Whether these are several people's tracks of one recording, by their folder or names."""
    folders = {file.absolute().parent for file in files}
    if len(files) < 2 or len(folders) > 1:
        return False
    numbers = {found and found[1] for found in (_NUMBER.search(file.stem) for file in files)}
    by_names = all(map(participant, files)) and len(numbers) == 1 and None not in numbers
    return by_names or is_tracks_folder(folders.pop())


def is_mix(file: Path) -> bool:
    return bool(_MIX.fullmatch(file.stem) or re.fullmatch(r"audio_only|zoom_0", file.stem))


def recordings(tracks: Sequence[Path], beside: Sequence[Path]) -> list[list[Path]]:
    """The tracks of each recording. Stopping and starting again leaves several in one folder."""
    numbers = sorted({found[1][-9:] for file in beside if (found := _MIX.fullmatch(file.stem))})
    groups = [[track for track in tracks if track.stem.endswith(number)] for number in numbers]
    return groups if all(groups) and sum(map(len, groups)) == len(tracks) else [list(tracks)]


def participant(track: Path) -> str | None:
    """The person's name, with the spaces that Zoom leaves out.

    >>> participant(Path("audioAdaMcKay11234567890.m4a"))
    'Ada McKay'
    """
    if not (found := _TRACK.fullmatch(track.stem)):
        return None
    name = ""
    for character in found["old"] or found["name"]:
        if character.isupper() and (name[-1:].islower() or name.endswith(".")):
            name += "" if _NO_SPACE_AFTER.search(name) else " "
        name += character
    name = _OWNER_OF_DEVICE.sub(" ", name)
    return " ".join("".join(filter(str.isprintable, name)).replace("_", " ").split()) or None


def participants(tracks: Sequence[Path]) -> list[str | None]:
    """Digits that end a name run into Zoom's own, so they count only to tell people apart.

    >>> stems = "audioRoom111234567890", "audioRoom221234567890", "audioBo101234567890"
    >>> participants([Path(f"{stem}.m4a") for stem in stems])
    ['Room 1', 'Room 2', 'Bo']
    """
    names = list(map(participant, tracks))
    digits = (_NAMES_DIGITS.search(track.stem) for track in tracks)
    return [
        f"{name} {found[1]}" if name and names.count(name) > 1 and found and found[1] else name
        for name, found in zip(names, digits, strict=True)
    ]
