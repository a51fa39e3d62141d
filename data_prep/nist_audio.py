"""The audio files of NIST's recordings: by the audio lists, or else by their names."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from meetrec.data_prep import finding
from meetrec.data_prep.references import recording_id
from meetrec.data_prep.report import Report
from meetrec.errors import error_at
from meetrec.formats.text import read_lines

_MEETING = re.compile(r"[A-Za-z0-9]+_[0-9]{8}[^_.]*")


def meeting_id(recording: str) -> str:
    """CMU_20030109-1530_D_NONE -> CMU_20030109-1530."""
    return match[0] if (match := _MEETING.match(recording)) else recording


def _shared_start(one: Path, other: Path) -> int:
    return sum(one.is_relative_to(folder) for folder in other.parents)


class NistAudio:
    """The audio among the files of one set."""

    def __init__(self, files: Sequence[Path], report: Report) -> None:
        self._by_name, self._report = finding.audio_by_name(files), report
        self._by_stem: dict[str, list[Path]] = defaultdict(list)
        for path in finding.audio_files(files):
            self._by_stem[path.stem.lower()].append(path)

    def _listed_file(self, written: str, audio_list: Path) -> Path | None:
        """Stems repeat between folders, so the whole path must fit. The format may be another."""
        parts = PurePosixPath(written.lower()).parts
        folders = tuple(part for part in parts[:-1] if part not in ("/", ".."))
        fitting = [
            path
            for path in self._by_stem.get(recording_id(written).lower(), ())
            if tuple(part.lower() for part in path.parent.parts[::-1])[: len(folders)]
            == folders[::-1]
        ]
        return max(fitting, key=lambda path: _shared_start(path, audio_list), default=None)

    def listed(self, audio_lists: Sequence[Path]) -> dict[str, list[Path]]:
        """Recording -> files, each by the first list that has its meeting."""
        found: dict[str, list[Path]] = {}
        for audio_list in audio_lists:
            own: dict[str, list[Path]] = defaultdict(list)
            done = set(map(meeting_id, found))
            for number, line in read_lines(audio_list, ";;"):
                name, *files = line.split()
                if not files:
                    raise error_at(audio_list, number, "expected a recording's id and its files")
                if meeting_id(name := recording_id(name).lower()) in done:
                    continue
                paths = own[name]
                for written in files:
                    if path := self._listed_file(written, audio_list):
                        paths.append(path)
                    else:
                        self._report.leave_out("no audio file", f"{written} in {audio_list}")
            found |= own
        return found

    def of(self, recording: str, condition: str, listed: dict[str, list[Path]]) -> list[Path]:
        """If not listed: the file of that name, or for <meeting>_D_NONE all distant ones."""
        name, meeting = recording.lower(), meeting_id(recording).lower()
        if condition == "ihm":
            lines = [name] if name in listed else []
        else:
            lines = [each for each in listed if meeting_id(each) == meeting]
        if lines:
            return [path for each in lines for path in listed[each]]
        if listed:
            self._report.repair("in no audio list, so found by name", f"{recording} ({condition})")
        if name in self._by_name:
            return [self._by_name[name]]
        if condition in ("sdm", "mdm") and name in (meeting, f"{meeting}_d_none"):
            if condition == "sdm":
                self._report.repair("no audio list for sdm, took the first microphone", recording)
            # c and ci stand for arrays, as in EDI_20071128-1000_ci01_NONE.
            distant = re.compile(rf"{re.escape(meeting)}_(?:d|ci?)[0-9]+(?:_|$)")
            return [path for stem, path in sorted(self._by_name.items()) if distant.match(stem)]
        self._report.leave_out("no audio file", recording)
        return []
