"""Kaldi's tables of text, such as `text` and `utt2spk`: a key, and then the rest of the line."""

from pathlib import Path

from meetrec.errors import error_at
from meetrec.formats.text import read_lines


def read_table(path: str | Path, layout: str = "") -> dict[str, tuple[int, str]]:
    """Key -> (line number, the rest of the line). A `layout` names the fields there must be."""
    table: dict[str, tuple[int, str]] = {}
    for number, line in read_lines(path):
        key, rest = (*line.split(maxsplit=1), "")[:2]
        if layout and len(line.split()) != len(layout.split()):
            raise error_at(path, number, f"expected {layout}")
        first, earlier = table.setdefault(key, (number, rest))
        if earlier.split() != rest.split():
            raise error_at(path, number, f"{key[:80]} is given otherwise on line {first}")
    return table


def read_kaldi_text(path: str | Path) -> dict[str, str]:
    """The words of each utterance id. The format has no comments."""
    return {key: " ".join(text.split()) for key, (_, text) in read_table(path).items()}
