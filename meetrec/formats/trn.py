"""NIST trn: the words of an utterance, then its id in parentheses."""

import re
from pathlib import Path

from meetrec.errors import error_at
from meetrec.formats.text import LineWarnings, read_lines

_WSJ_ID = re.compile(r"\d\w\w[a-z]\w{4}", re.IGNORECASE)
_SPHINX_SCORE = re.compile(r" -\d+(\.\d+)?$")


def read_trn(path: str | Path) -> dict[str, str]:
    """The text of each utterance id. A score after the id, as Sphinx writes it, is not read."""
    texts: dict[str, str] = {}
    first_without_id = 0
    with LineWarnings(path) as warnings:
        for number, line in read_lines(path, ";;"):
            text, bracket, tail = line.rpartition("(")
            inside, closed, after = tail.partition(")")
            if not (bracket and closed and inside.strip()) or len(after.split()) > 1:
                warnings.add(number, "the line has no id in parentheses, and is passed over")
                first_without_id = first_without_id or number
                continue
            if after.strip(")"):
                warnings.add(number, "what follows the id is passed over")
            utterance = _SPHINX_SCORE.sub("", " ".join(inside.split()))
            if utterance in texts:
                raise error_at(path, number, f"the utterance {utterance} comes twice")
            texts[utterance] = " ".join(text.split())
        if first_without_id and not texts:
            raise error_at(path, first_without_id, "the line must end with an id in parentheses")
    return texts


def speaker_of(utterance: str) -> str | None:
    """The speaker in an id of the form SPEAKER-N or SPEAKER_N, or in one of WSJ's."""
    speaker = re.split("[-_ ]", utterance)[0]
    if speaker and speaker != utterance:
        return speaker
    return utterance[:3].lower() if _WSJ_ID.fullmatch(utterance) else None
