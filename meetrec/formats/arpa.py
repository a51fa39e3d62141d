"""ARPA back-off language models, as tables of word numbers and base-10 logarithms."""

import gzip
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np

from meetrec.errors import MeetrecError, error_at
from meetrec.formats import arpa_kernels as kernels
from meetrec.formats.files import replacing
from meetrec.formats.text import clean_other_words, clean_text, is_number, read_blocks, split_words
from meetrec.progress import progress

MAX_ORDER = 32
_ROUNDING = 0.01  # IRSTLM writes log probabilities a little above zero
_COUNT = re.compile(r"ngram\s+(\d{1,9})\s*=\s*(\d{1,18})", re.IGNORECASE)
_SECTION = re.compile(r"\\(\d{1,9})-grams\s*:", re.IGNORECASE)
_CAUSES = {
    kernels.BAD_NUMBER: "expected a base-10 logarithm in this {order}-gram, not {field!r}",
    kernels.UNKNOWN_WORD: "{field!r} is in this {order}-gram, but not among the 1-grams",
    kernels.TOO_FEW_FIELDS: "a {order}-gram needs a log probability and {order} word(s)",
    kernels.TOO_MANY_FIELDS: "too many fields for a {order}-gram, from {field!r} on",
}


class NgramTable(NamedTuple):
    """N-grams of one order."""

    ngrams: np.ndarray  # [rows, order] int32
    log_prob: np.ndarray  # [rows] float32
    backoff: np.ndarray  # [rows] float32


class Arpa(NamedTuple):
    """A file's words, in the order of its 1-grams, and its n-grams by order."""

    words: list[str]
    tables: list[NgramTable]
    lines: list[np.ndarray]  # the line number of each row of each table


def _pieces(path: str | Path) -> Iterator[tuple[int, str, bool]]:
    """Yield (line number, text, is a mark): lines that start with a backslash, and the rest."""
    for number, block in read_blocks(path, clean=False):
        done = searched = 0
        while (backslash := block.find("\\", searched)) >= 0:
            start = block.rfind("\n", 0, backslash) + 1
            searched = block.index("\n", backslash) + 1
            if not clean_text(block[start:backslash]).strip():
                yield number, block[done:start], False
                number += block.count("\n", done, start)
                yield number, clean_text(block[start:searched]).strip(), True
                number, done = number + 1, searched
        yield number, block[done:], False


def _word_lookup(words: Sequence[str]) -> tuple[np.ndarray, ...]:
    spellings = kernels.Spellings.of(words)
    return (*spellings, spellings.hash_table())


class _Reader:
    """What has been read since the \\data\\ line."""

    def __init__(self, path: str | Path) -> None:
        self.path = path
        self.declared: list[tuple[int, int]] = []  # (count, line) by order
        self.parts: list[list[tuple[np.ndarray, ...]]] = []
        self.order = 0
        self.words: dict[str, int] = {}
        self.verbatim: set[str] = set()  # words that are not cleaned
        self.lookup: tuple[np.ndarray, ...] = ()

    def read_counts(self, first: int, text: str) -> None:
        for number, line in enumerate(clean_text(text).split("\n"), first):
            if not (line := line.strip()) or line.startswith("#"):
                continue
            expected = len(self.declared) + 1
            if not (match := _COUNT.fullmatch(line)) or int(match[1]) != expected:
                cause = f"expected 'ngram {expected}=COUNT', not {line[:40]!r}"
                raise error_at(self.path, number, cause)
            if expected > MAX_ORDER:
                raise error_at(self.path, number, f"orders above {MAX_ORDER} are not supported")
            self.declared.append((int(match[2]), number))
            self.parts.append([])

    def start_section(self, number: int, mark: str) -> None:
        match = _SECTION.fullmatch(mark)
        if not match or not self.order < int(match[1]) <= len(self.declared):
            cause = f"'{mark[:40]}' does not fit the {len(self.declared)} orders in the header"
            raise error_at(self.path, number, cause)
        self.check_counts(number, int(match[1]) - 1)
        self.order = int(match[1])

    def check_counts(self, number: int, last_order: int) -> None:
        for order in range(1, last_order + 1):
            count, line = self.declared[order - 1]
            found = sum(len(part[0]) for part in self.parts[order - 1])
            if found != count:
                cause = f"the {order}-grams end after {found:,}, but line {line} gives {count:,}"
                raise error_at(self.path, number, cause)

    def _find_verbatim(self, text: str) -> None:
        """Among 1-grams: words that cleaning would split, empty, or merge with another word."""
        rows = map(split_words, text.split("\n"))
        words = [row[1] for row in rows if len(row) in (2, 3) and all(map(is_number, row[::2]))]
        cleaned = [clean_text(word) for word in words]
        claims = Counter(cleaned)
        for word, plain in zip(words, cleaned, strict=True):
            parts = plain.split()
            padded = len(parts) == 1 and plain != parts[0] and claims[parts[0]] == 0
            if padded or (len(parts) == 2 and is_number(parts[1]) and "." in parts[1]):
                continue  # a no-break space beside the word, or before the back-off weight
            taken = claims[plain] > 1 or plain in self.words
            if word != plain and (parts != [plain] or taken):
                self.verbatim.add(word)

    def read_ngrams(self, first: int, text: str) -> None:
        if self.order == 1 and not text.isascii():
            self._find_verbatim(text)
        keep = self.verbatim.__contains__
        text = clean_other_words(text, keep) if self.verbatim else clean_text(text)
        data = text.encode()
        # Blank lines take no room: a line that holds an n-gram has two bytes for each field.
        room = min(data.count(b"\n"), len(data) // (2 * self.order + 2) + 1)
        ngrams = np.empty((room, self.order), np.int32)
        numbers, lines = np.zeros((room, 2), np.float32), np.empty(room, np.uint32)
        if self.order == 1:
            fields = map(split_words, text.split("\n"))
            new_words = list({row[1]: 0 for row in fields if len(row) > 1})
        elif not self.lookup:
            self.lookup = _word_lookup(list(self.words))
        letters, starts, table = self.lookup or _word_lookup(new_words)
        rows, status, line, start, end = kernels.parse_lines(
            np.frombuffer(data, np.uint8), letters, starts, table, ngrams, numbers, lines
        )
        if status != kernels.PARSED:
            cause = _CAUSES[status].format(order=self.order, field=data[start:end].decode()[:40])
            raise error_at(self.path, first + line, cause)
        ngrams, numbers, lines = ngrams[:rows], numbers[:rows], lines[:rows] + first
        if (positive := numbers[:, 0] > _ROUNDING).any():
            raise error_at(self.path, lines[positive][0], "a log probability cannot be above 0")
        if self.order == 1:
            known = [self.words.setdefault(word, len(self.words)) for word in new_words]
            ngrams = np.array(known, np.int32)[ngrams]
        self.parts[self.order - 1].append((ngrams, numbers[:, 0].clip(max=0), numbers[:, 1], lines))

    def finish(self, number: int) -> Arpa:
        self.check_counts(number, len(self.declared))
        if not self.words:
            raise error_at(self.path, number, "the model has no words")
        arpa = Arpa(list(self.words), [], [])
        for order, parts in enumerate(self.parts, 1):
            none = np.empty(0, np.float32)
            parts.append((np.empty((0, order), np.int32), none, none, np.empty(0, np.uint32)))
            ngrams, log_prob, backoff, lines = map(np.concatenate, zip(*parts, strict=True))
            parts.clear()
            arpa.tables.append(NgramTable(ngrams, log_prob, backoff))
            arpa.lines.append(lines)
        return arpa


def read_arpa(path: str | Path) -> Arpa:
    """Read a plain or compressed ARPA file. Text before \\data\\ and after \\end\\ is skipped."""
    reader, number, text = None, 1, ""
    for number, text, is_mark in progress(_pieces(path), f"reading {Path(path).name}"):
        if is_mark and text.lower() == "\\data\\" and (reader is None or not reader.order):
            reader = _Reader(path)
        elif reader is None:
            continue
        elif is_mark and text.lower() == "\\end\\":
            return reader.finish(number)
        elif is_mark:
            reader.start_section(number, text)
        elif reader.order:
            reader.read_ngrams(number, text)
        else:
            reader.read_counts(number, text)
    if reader is None:
        raise MeetrecError(f"{path}: not an ARPA language model: it has no \\data\\ line")
    last_line = number + max(text.count("\n") - 1, 0)
    raise error_at(path, last_line, "the file ends without \\end\\, so it may have been cut short")


def write_arpa(
    path: str | Path, words: Sequence[str], counts: Sequence[int], tables: Iterable[NgramTable]
) -> None:
    """Write `tables`, which are in rising order and may hold any share of an order each."""
    spellings = kernels.Spellings.of(words)
    lengths = np.diff(spellings.starts) + 1
    with (
        replacing(path) as temporary,
        temporary.open("wb") as plain,
        gzip.GzipFile("", "wb", 1, plain, mtime=0)
        if temporary.suffix == ".gz"
        else nullcontext(plain) as file,
    ):
        header = "".join(f"ngram {order}={count}\n" for order, count in enumerate(counts, 1))
        file.write(f"\\data\\\n{header}".encode())
        marks = [f"\n\\{order}-grams:\n".encode() for order in range(1, len(counts) + 1)]
        marked = 0
        for ngrams, log_prob, backoff in progress(tables, f"writing {Path(path).name}"):
            order = ngrams.shape[1]
            file.writelines(marks[marked:order])
            marked = order
            room = lengths[ngrams].sum() + 2 * kernels.MAX_NUMBER_BYTES * len(ngrams)
            out = np.empty(room, np.uint8)
            size = kernels.format_lines(
                ngrams, log_prob, backoff, order < len(counts), *spellings, out
            )
            file.write(out[:size].data)
        file.writelines([*marks[marked:], b"\n\\end\\\n"])
