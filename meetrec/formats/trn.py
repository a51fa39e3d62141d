"""NIST trn: the words of an utterance, then its id in parentheses."""

import re
from pathlib import Path

from meetrec.errors import error_at
from meetrec.formats.text import read_lines

_WSJ_ID = re.compile(r"\d\w\w[a-z]\w{4}", re.IGNORECASE)


def read_trn(path: str | Path) -> dict[str, str]:
    """The text of each utterance id. A score after the id, as Sphinx writes it, is not read."""
    texts: dict[str, str] = {}
    for number, line in read_lines(path, ";;"):
        text, bracket, tail = line.rpartition("(")
        if not (bracket and tail.endswith(")") and tail[:-1].strip()):
            raise error_at(path, number, "the line must end with an id in parentheses")
        utterance = tail[:-1].split()[0]
        if utterance in texts:
            raise error_at(path, number, f"the utterance {utterance} comes twice")
        texts[utterance] = " ".join(text.split())
    return texts


def speaker_of(utterance: str) -> str | None:
    """The speaker in an id of the form SPEAKER-N or SPEAKER_N, or in one of WSJ's."""
    speaker = re.split("[-_]", utterance)[0]
    if speaker and speaker != utterance:
        return speaker
    return utterance[:3].lower() if _WSJ_ID.fullmatch(utterance) else None
