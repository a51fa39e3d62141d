"""HUB4's SGML transcripts, whose attributes are unquoted and whose tags need not be closed.

1996 has episode/section/segment/sync, and 1997 episode/section/turn/time.
"""

import html
import re
from dataclasses import dataclass, field
from pathlib import Path

from meetrec.data_prep.meeting import Utterance
from meetrec.data_prep.report import Report
from meetrec.errors import error_at
from meetrec.formats.text import parse_number, read_blocks

_TAG = re.compile(r"<(/?[A-Za-z_]++|!)([^<>]*+)>")
_ATTRIBUTE = re.compile(r"""\b(\w++)\s*=\s*("[^"]*"|'[^']*'|[^\s"']+)""")
_WORD_MARKS = re.compile(r"[\^@*#+]")  # names, doubtful spellings, mispronunciations, overlap
_ANONYMOUS = re.compile(r"(?i)[0-9]|unknown|unidentified|announcer|^(fe)?male")
_TURNS = ("segment", "turn")


@dataclass
class _Turn:
    speaker: str
    end: float
    pieces: list[tuple[float, list[str]]] = field(default_factory=list)  # (start, texts)


def is_episode(path: Path) -> bool:
    """The 1996 transcripts end in .txt, as the discs' documentation does."""
    with path.open("rb") as file:
        start = file.read(4096).replace(b"\0", b"").lower()
    return re.match(rb"[^a-z<]*(<![^>]*>\s*)*<episode", start) is not None


def _time(attributes: dict[str, str], names: tuple[str, str], path: Path, line: int) -> float:
    for name in names:
        if name in attributes:
            return parse_number(attributes[name], name, path, line)
    raise error_at(path, line, f"the tag has neither {names[0]} nor {names[1]}")


def read_episode(path: Path, show: str, report: Report) -> list[Utterance]:
    """Turns, cut at their time marks. Anonymous speakers are told apart by the `show`."""
    text = "".join(block for _, block in read_blocks(path)) + "</episode>"
    turns: list[_Turn] = []
    inside = commenting = False
    position, line = 0, 1
    for tag in _TAG.finditer(text):
        before, name = text[position : tag.start()], tag[1].lower()
        line += before.count("\n")
        if before.strip() and (not commenting or name != "/comment"):
            if commenting:
                report.leave_out("text after an unclosed comment", f"{path}:{line}")
            elif inside:
                turns[-1].pieces[-1][1].append(before)
            else:
                report.leave_out("text outside any turn", f"{path}:{line}")
        commenting = name == "comment" and not tag[2].strip()
        attributes = {key.lower(): value.strip("\"'") for key, value in _ATTRIBUTE.findall(tag[2])}
        if name in _TURNS:
            speaker = attributes.get("speaker") or "unknown"
            speaker = f"{show}_{speaker}" if _ANONYMOUS.search(speaker) else speaker
            start = _time(attributes, ("s_time", "starttime"), path, line)
            end = _time(attributes, ("e_time", "endtime"), path, line)
            turns.append(_Turn(speaker, end, [(start, [])]))
            inside = True
        elif name in ("sync", "time") and inside:
            time = _time(attributes, ("time", "sec"), path, line)
            if turns[-1].pieces[-1][0] < time < turns[-1].end:
                turns[-1].pieces.append((time, []))
        elif name.lstrip("/") in (*_TURNS, "section", "episode"):
            inside = False
        position, line = tag.end(), line + tag[0].count("\n")
    return [
        Utterance(turn.speaker, start, end, _WORD_MARKS.sub("", html.unescape(" ".join(texts))))
        for turn in turns
        for (start, texts), (end, _) in zip(
            turn.pieces, [*turn.pieces[1:], (turn.end, [])], strict=True
        )
        if texts
    ]
