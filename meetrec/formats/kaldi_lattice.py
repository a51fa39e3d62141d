"""Kaldi's archives of compact lattices (lat.N.gz): read in binary or text, written as text."""

import math
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from io import BufferedReader
from pathlib import Path
from typing import NamedTuple

from meetrec.errors import MeetrecError, error_at
from meetrec.formats.text import DAMAGE, decode_blocks, lines_of, open_binary

_MAGIC = struct.pack("<i", 0x7EB2FDD6)
_TYPE = _MAGIC + struct.pack("<i6si16s", 6, b"vector", 16, b"compactlattice44")
_LONGEST_KEY = 1024
_MOST_FRAMES = 1 << 22  # on one arc


class CompactArc(NamedTuple):
    """A `target` of None makes it a final weight."""

    target: int | None
    word: int
    graph_cost: float
    acoustic_cost: float
    transitions: tuple[int, ...]


@dataclass
class CompactLattice:
    start: int = 0
    arcs: dict[int, list[CompactArc]] = field(default_factory=dict)  # by source


def _unpack(file: BufferedReader, layout: str) -> tuple:
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _read_weight(file: BufferedReader) -> tuple[float, float, tuple[int, ...]]:
    graph, acoustic, length = _unpack(file, "<ffi")
    if not 0 <= length <= _MOST_FRAMES:
        raise struct.error("an impossible length")
    return graph, acoustic, _unpack(file, f"<{length}i")


def _read_binary(file: BufferedReader, path: Path) -> Iterator[tuple[str, CompactLattice]]:
    while file.peek(1):
        key = b""
        while (letter := _unpack(file, "c")[0]) != b" " and len(key) < _LONGEST_KEY:
            key += letter
        if file.read(len(_TYPE)) != _TYPE:
            raise MeetrecError(f"{path}: not compact lattices; pass them through lattice-copy")
        *_, start, states, _ = _unpack(file, "<iiQqqq")
        lattice = CompactLattice(start)
        for state in range(states):
            final = _read_weight(file)
            arcs = lattice.arcs[state] = [CompactArc(None, 0, *final)] * (final[0] < math.inf)
            for _ in range(_unpack(file, "<q")[0]):
                (_, word), weight = _unpack(file, "<ii"), _read_weight(file)
                arcs.append(CompactArc(_unpack(file, "<i")[0], word, *weight))
        yield key.decode("utf-8", "replace"), lattice


def _parse_arc(fields: list[str]) -> CompactArc:
    *labels, weight = fields if "," in fields[-1] else [*fields, "0,0,"]
    graph, acoustic, string = weight.split(",")
    target, word = map(int, labels[1:]) if labels[1:] else (None, 0)
    transitions = tuple(map(int, string.split("_"))) if string else ()
    return CompactArc(target, word, float(graph), float(acoustic), transitions)


def _read_text(file: BufferedReader, path: Path) -> Iterator[tuple[str, CompactLattice]]:
    key, lattice, previous = None, CompactLattice(), -1
    for number, line in lines_of(decode_blocks(file, path)):
        if number > previous + 1:  # a blank line ends a lattice
            if key is not None:
                yield key, lattice
            key, lattice = line, CompactLattice()
            if len(line.split()) > 1:
                raise error_at(path, number, "expected an utterance id alone on its line")
        else:
            try:
                source, arc = int((fields := line.split())[0]), _parse_arc(fields)
            except ValueError:
                raise error_at(path, number, "not an arc of a compact lattice") from None
            lattice.start = lattice.start if lattice.arcs else source
            lattice.arcs.setdefault(source, []).append(arc)
        previous = number
    if key is not None:
        yield key, lattice


def read_kaldi_lattices(path: Path) -> Iterator[tuple[str, CompactLattice]]:
    try:
        with open_binary(path) as file:
            if b" " + _MAGIC in file.peek(_LONGEST_KEY)[:_LONGEST_KEY]:
                yield from _read_binary(file, path)
            else:
                yield from _read_text(file, path)
    except (struct.error, *DAMAGE):
        raise MeetrecError(f"{path}: the file is damaged or cut short") from None


def kaldi_lattice_lines(lattices: Iterable[tuple[str, CompactLattice]]) -> Iterator[str]:
    for key, lattice in lattices:
        yield f"{key} "
        for source in sorted(lattice.arcs, key=lambda state: state != lattice.start):
            for target, word, graph, acoustic, transitions in lattice.arcs[source]:
                labels = "" if target is None else f"{target}\t{word}\t"
                string = "_".join(map(str, transitions))
                yield f"{source}\t{labels}{graph:.8g},{acoustic:.8g},{string}"
        yield ""
