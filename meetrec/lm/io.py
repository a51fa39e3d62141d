"""Language models to and from files."""

import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from meetrec.errors import MeetrecError, error_at
from meetrec.formats.arpa import Arpa, NgramTable, read_arpa, write_arpa
from meetrec.formats.arrays import load_arrays
from meetrec.jit import kernel
from meetrec.lm.classes import ClassModel
from meetrec.lm.corpus import BOS, EOS, SPECIAL_WORDS
from meetrec.lm.ngram import KIND, VERSION, NgramModel, build_model
from meetrec.lm.trie import IMPOSSIBLE, find

_COST_PER_LOG10 = np.float32(-np.log(10))
_ROWS_PER_WRITE = 1 << 15


def load_lm(path: str | Path) -> NgramModel:
    """Read an ARPA file, plain or compressed, or what `NgramModel.save` wrote."""
    if not _is_stored(path):
        return _from_arpa(read_arpa(path), path)
    try:
        return NgramModel.from_stored(*load_arrays(path, KIND, VERSION))
    except (KeyError, TypeError, ValueError, IndexError):
        raise MeetrecError(f"{path}: the language model is damaged") from None


def load_any_lm(path: str | Path) -> NgramModel | ClassModel:
    """Like `load_lm`, but the file may also hold a class model."""
    if _is_stored(path):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            if "word_class.npy" in archive.namelist():
                return ClassModel.load(path)
    return load_lm(path)


def _is_stored(path: str | Path) -> bool:
    """Whether the file is in meetrec's own form, whatever its name."""
    if not Path(path).is_file():
        return False  # a pipe can be read only once
    with Path(path).open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def check_lm_name(path: str | Path) -> None:
    """Refuse a name that promises a compression which `save_lm` does not write."""
    if Path(path).suffix in (".xz", ".bz2", ".zip", ".zst"):
        raise MeetrecError(f"{path}: the only compression that is written is gzip (.gz)")


def save_lm(model: NgramModel, path: str | Path) -> None:
    """Write meetrec's own form if the name ends in .npz, and else ARPA, gzipped for .gz."""
    check_lm_name(path)
    if Path(path).suffix == ".npz":
        model.save(path)
    else:
        write_arpa(path, model.words, model.counts, _tables(model))


def _tables(model: NgramModel) -> Iterator[NgramTable]:
    trie = model.trie
    parent = np.concatenate([[0], *map(model.parents, range(1, model.order + 1))], dtype=np.int32)
    for order in range(1, model.order + 1):
        level = model.level(order)
        for start in range(level.start, level.stop, _ROWS_PER_WRITE):
            rows = slice(start, min(start + _ROWS_PER_WRITE, level.stop))
            nodes = np.arange(rows.start, rows.stop)
            ngrams = np.empty((len(nodes), order), np.int32)
            for column in reversed(range(order)):
                ngrams[:, column], nodes = trie.word.take(nodes), parent.take(nodes)
            yield NgramTable(
                ngrams, trie.cost[rows] / _COST_PER_LOG10, trie.backoff_cost[rows] / _COST_PER_LOG10
            )


@kernel
def _locate(
    first: np.ndarray, labels: np.ndarray, parents: np.ndarray, words: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(parents)):
        if i and parents[i] == parents[i - 1] and words[i] == words[i - 1]:
            out[i] = out[i - 1]
        else:
            out[i] = find(labels, first[parents[i]], first[parents[i] + 1], words[i])


class _Level:
    """The distinct n-grams of one order, sorted. A key is parent * 2**32 + word."""

    def __init__(self, keys: np.ndarray, parents_above: int) -> None:
        self.parents, self.words = (keys >> 32).astype(np.int32), keys.astype(np.int32)
        children = np.bincount(self.parents, minlength=parents_above)
        self.first = np.append(0, np.cumsum(children)).astype(np.int32)

    def locate(self, parents: np.ndarray, words: np.ndarray) -> np.ndarray:
        out = np.empty(len(parents), np.int32)
        _locate(self.first, self.words, parents, np.ascontiguousarray(words), out)
        return out


def _keys(parents: np.ndarray, words: np.ndarray) -> np.ndarray:
    return parents.astype(np.int64) << 32 | words


def _special_words_in_lower_case(words: list[str], path: str | Path) -> list[str]:
    for special in SPECIAL_WORDS:
        if special not in words and special.upper() in words:
            words[words.index(special.upper())] = special
    if EOS not in words:
        raise MeetrecError(f"{path}: {EOS} is not among the 1-grams, so no sentence could end")
    return words if BOS in words else [*words, BOS]


def _from_arpa(arpa: Arpa, path: str | Path) -> NgramModel:
    """Sort the n-grams into a tree, adding the prefixes that a pruner left out."""
    words = _special_words_in_lower_case(arpa.words, path)
    # For each row of each table: its prefix within the latest level, and at last the row itself.
    places = [np.zeros(len(table.ngrams), np.int32) for table in arpa.tables]
    parents: list[np.ndarray] = []
    last_words: list[np.ndarray] = []
    for depth, table in enumerate(arpa.tables):
        keys = _keys(places[depth], table.ngrams[:, depth])
        ordered = np.sort(keys)
        if (twice := ordered[1:] == ordered[:-1]).any():
            first, second = arpa.lines[depth][keys == ordered[1:][twice][0]][:2]
            raise error_at(path, second, f"this {depth + 1}-gram is already on line {first}")
        above = len(last_words[-1]) if depth else 1
        level = _Level(ordered if depth else np.arange(len(words)), above)
        pairs = [(places[k], arpa.tables[k].ngrams[:, depth]) for k in range(depth, len(places))]
        found = [level.locate(*pair) for pair in pairs]
        missing = [_keys(p[at < 0], w[at < 0]) for (p, w), at in zip(pairs, found, strict=True)]
        if any(map(len, missing)):
            level = _Level(np.sort(np.append(ordered, np.unique(np.concatenate(missing)))), above)
            found = [level.locate(*pair) for pair in pairs]
        places[depth:] = found
        parents.append(level.parents)
        last_words.append(level.words)

    model = build_model(words, parents, last_words)
    for order, (table, rows) in enumerate(zip(arpa.tables, places, strict=True), 1):
        cost = model.trie.cost[model.level(order)]
        if order == 1:
            cost[:] = IMPOSSIBLE
        elif len(rows) < len(cost):
            cost[:] = model.trie.backoff_cost[model.parents(order)] + model.lower_costs(order)
        cost[rows] = table.log_prob * _COST_PER_LOG10
        if order < model.order:
            model.trie.backoff_cost[model.level(order)][rows] = table.backoff * _COST_PER_LOG10
    return model
