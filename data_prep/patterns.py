"""Channel patterns such as `{id}.Headset-{n}`, which say what each audio file is."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from meetrec.data_prep import finding
from meetrec.data_prep.meeting import Names, as_list
from meetrec.errors import MeetrecError

_ID = "\0"  # stands for the meeting's id, and is in no path
_WILDCARDS = {"{id}": _ID, "{n}": r"(?P<n>[0-9]+)", "**/": "(?:.*/)?", "*": "[^/]*?", "?": "[^/]"}


def compile_patterns(option: str, patterns: Names) -> list[re.Pattern[str]]:
    """A pattern matches the end of a path, in any letter case, with or without the suffix."""
    compiled = []
    for pattern in as_list(patterns):
        if "{id}" not in pattern or pattern.count("{n}") > 1:
            raise MeetrecError(f"{option}={pattern}: a pattern has {{id}}, and {{n}} at most once")
        parts = re.split(r"(\{id\}|\{n\}|\*\*/|\*|\?)", pattern.lower())
        body = "".join(_WILDCARDS.get(part, re.escape(part)) for part in parts)
        compiled.append(re.compile(rf"/{body}(?:\.[a-z][a-z0-9]*)?$"))
    return compiled


class AudioIndex:
    """The audio files whose path holds each meeting's id."""

    def __init__(self, top: Path, files: Iterable[Path], meetings: Iterable[str]) -> None:
        names = {name.lower() for name in meetings}
        lengths = {len(name) for name in names}
        self._candidates: dict[str, list[tuple[Path, str]]] = defaultdict(list)
        for path in sorted(finding.audio_files(files), key=finding.natural_order):
            text = "/" + path.relative_to(top.parent).as_posix().lower()
            inside = names & {text[at : at + n] for n in lengths for at in range(len(text))}
            for name in inside:
                # The files of meeting m10 are not those of m1.
                if not any(name != other and name in other for other in inside):
                    self._candidates[name].append((path, text))

    def match(self, meeting: str, patterns: list[re.Pattern[str]]) -> dict[Path, int | None]:
        """The matching files in order, each with its `{n}`."""
        name = meeting.lower()
        found = {}
        for pattern in patterns:
            own = re.compile(pattern.pattern.replace(_ID, re.escape(name)))
            for path, text in self._candidates[name]:
                if match := own.search(text):
                    found[path] = int(match["n"]) if "n" in own.groupindex else None
        return found
