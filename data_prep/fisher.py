"""Fisher English: telephone calls, with a side on each channel of a SPHERE file."""

import re
from collections.abc import Iterator
from pathlib import Path

from meetrec.checks import check_count
from meetrec.data_prep import finding
from meetrec.data_prep.meeting import Meeting, Microphone, Utterance
from meetrec.data_prep.repair import spoken_utterances
from meetrec.data_prep.report import Report
from meetrec.data_prep.writer import write_corpus
from meetrec.errors import MeetrecError, error_at
from meetrec.formats.text import parse_number, read_lines

_CALL = re.compile(r"fe_03_[0-9]{5}")
_LINE = re.compile(r"(\S+)\s+(\S+)\s+([AB])[0-9]?:(.*)", re.IGNORECASE)
_COLUMNS = {"CALL_ID": 0, "APIN": 5, "BPIN": 10}  # where they are if there is no header


def _read_callers(path: Path) -> dict[str, list[str]]:
    columns, callers = list(_COLUMNS.values()), {}
    for number, line in read_lines(path):
        fields = [field.strip(' "') for field in re.split("[,;\t]", line)]
        if _COLUMNS.keys() <= set(fields):
            columns = [fields.index(name) for name in _COLUMNS]
        elif len(fields) <= max(columns):
            raise error_at(path, number, f"expected a table with {', '.join(_COLUMNS)}")
        else:
            call, *pins = (fields[column] for column in columns)
            callers[f"fe_03_{call:0>5}"] = pins
    return callers


class _Calls:
    def __init__(self, root: Path, files: list[Path]) -> None:
        self.paths = {
            name: path
            for path in finding.ending_in(files, ".txt")
            # bbn_orig holds the same calls in the transcription service's own format.
            if _CALL.fullmatch(name := path.name.lower().partition(".")[0])
            and "bbn_orig" not in map(str.lower, path.parts)
        }
        if not self.paths:
            raise MeetrecError(f"{root}: no transcript fe_03_NNNNN.txt is below this folder")
        self.callers: dict[str, list[str]] = {}
        for path in finding.ending_in(files, "calldata.tbl"):
            self.callers |= _read_callers(path)

    def speakers(self, call: str) -> list[str]:
        """Of sides A and B; named after the call where the table does not tell them apart."""
        pins = self.callers.get(call, [])
        return pins if len(set(pins) - {""}) == 2 else [f"{call}_A", f"{call}_B"]

    def meeting(self, call: str, subset: str) -> Meeting:
        path, speakers = self.paths[call], self.speakers(call)
        utterances = []
        for number, line in read_lines(path, "#"):
            if not (match := _LINE.fullmatch(line)):
                raise error_at(path, number, "expected START END A: or B: and the words")
            start = parse_number(match[1], "the start time", path, number)
            end = parse_number(match[2], "the end time", path, number)
            utterances.append(
                Utterance(speakers["AB".index(match[3].upper())], start, end, match[4])
            )
        return Meeting(call, subset, utterances)


def transcripts(root: Path) -> dict[str, list[Utterance]]:
    """Call -> normalised segments in time order, from the transcripts alone."""
    calls = _Calls(root, finding.files_below(root))
    return {call: spoken_utterances(calls.meeting(call, "train")) for call in sorted(calls.paths)}


def prepare(root: Path, out: Path, *, dev_calls: int = 0, eval_calls: int = 0) -> Report:
    """Fisher is all for training, unless its last calls are held out, with their speakers."""
    check_count("dev_calls", dev_calls, least=0)
    check_count("eval_calls", eval_calls, least=0)
    files, report = finding.files_below(root), Report("fisher")
    calls = _Calls(root, files)
    audio = {k: path for k, path in finding.audio_by_name(files).items() if _CALL.fullmatch(k)}
    for call in sorted(audio.keys() ^ calls.paths.keys()):
        report.leave_out("audio with no transcript" if call in audio else "no audio file", call)
    names = sorted(audio.keys() & calls.paths.keys())
    if dev_calls + eval_calls > len(names):
        raise MeetrecError(f"{dev_calls + eval_calls} calls cannot be held out of {len(names)}")
    train_calls = len(names) - dev_calls - eval_calls
    subsets = ["train"] * train_calls + ["dev"] * dev_calls + ["eval"] * eval_calls
    held_out = {speaker for call in names[train_calls:] for speaker in calls.speakers(call)}

    def meetings() -> Iterator[Meeting]:
        for call, subset in zip(names, subsets, strict=True):
            speakers = calls.speakers(call)
            if subset == "train" and held_out.intersection(speakers):
                report.leave_out("has a speaker of dev or eval", call)
                continue
            if speakers != calls.callers.get(call):
                report.repair("speakers unknown to calldata.tbl, named after the call", call)
            meeting = calls.meeting(call, subset)
            sides = meeting.microphones["ihm"] = [Microphone(audio[call], side) for side in (0, 1)]
            meeting.headsets = dict(zip(speakers, sides, strict=True))
            yield meeting

    return write_corpus(meetings(), out, report)
