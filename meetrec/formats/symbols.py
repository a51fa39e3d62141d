"""OpenFst's symbol tables, such as Kaldi's words.txt and phones.txt."""

from collections.abc import Iterable
from pathlib import Path

from meetrec.errors import MeetrecError, error_at
from meetrec.formats.files import write_lines
from meetrec.formats.text import read_lines


def read_symbols(path: Path) -> tuple[str, ...]:
    """The symbols by number, which must run from 0 with no gap."""
    by_number: dict[int, str] = {}
    for line_number, line in read_lines(path):
        symbol, *rest = line.split()
        if len(rest) != 1 or not rest[0].isdecimal() or len(rest[0]) > 9:
            raise error_at(path, line_number, "expected a symbol and its number")
        if by_number.setdefault(int(rest[0]), symbol) != symbol:
            raise error_at(path, line_number, f"the number {rest[0]} is used twice")
    if missing := set(range(max(len(by_number), 1))) - by_number.keys():
        raise MeetrecError(f"{path}: no symbol has the number {min(missing)}")
    return tuple(by_number[number] for number in range(len(by_number)))


def write_symbols(path: Path, symbols: Iterable[str]) -> None:
    write_lines(path, (f"{symbol} {number}" for number, symbol in enumerate(symbols)))
