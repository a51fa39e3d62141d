"""SentencePiece units in place of words, for an open vocabulary."""

import io
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sentencepiece

from meetrec.errors import MeetrecError
from meetrec.formats.arrays import load_arrays, save_arrays
from meetrec.formats.files import write_lines
from meetrec.lexicon.alignment import MAX_LETTERS
from meetrec.lexicon.lexicon import canonical
from meetrec.lexicon.normalize import SPECIAL_WORDS, UNKNOWN_WORD, is_fragment

WORD_START = "\u2581"  # SentencePiece's mark
_KIND, _VERSION = "unit model", 1


@dataclass(frozen=True)
class UnitOptions:
    size: int = 5000  # the number of subword units; small texts give fewer
    method: str = "bpe"  # SentencePiece's `bpe` or `unigram`

    def __post_init__(self) -> None:
        if not 2 <= self.size <= 1_000_000:
            raise MeetrecError(f"the number of units must be from 2 to 1,000,000, not {self.size}")
        if self.method not in ("bpe", "unigram"):
            raise MeetrecError(f"the method for units must be bpe or unigram, not {self.method!r}")


def begins_word(unit: str) -> bool:
    """Noises and `<unk>` are whole words, and carry no mark."""
    return unit.startswith(WORD_START) or unit in SPECIAL_WORDS


def _is_splittable(word: str) -> bool:
    plain = word not in SPECIAL_WORDS and not is_fragment(word) and WORD_START not in word
    return plain and len(word) <= MAX_LETTERS and word.split() == [word]


class UnitModel:
    """Splits words into units."""

    def __init__(self, serialized: bytes) -> None:
        self._serialized = serialized
        self._processor = sentencepiece.SentencePieceProcessor(model_proto=serialized)
        pieces = self._processor.id_to_piece(list(range(len(self._processor))))
        self._pieces = frozenset(pieces) - {UNKNOWN_WORD, WORD_START}
        self._known: dict[str, tuple[str, ...]] = {word: (word,) for word in SPECIAL_WORDS}

    @property
    def units(self) -> list[str]:
        """Every unit that `split` can give."""
        initials = {WORD_START + piece for piece in self._pieces if len(piece) == 1}
        return sorted({*SPECIAL_WORDS, *self._pieces, *initials})

    def _split_word(self, word: str) -> tuple[str, ...]:
        if not _is_splittable(word) or not self._pieces.issuperset(word):
            return (word if word in SPECIAL_WORDS else UNKNOWN_WORD,)
        first, *rest = self._processor.encode(word, out_type=str)
        if first == WORD_START:  # alone it has no sound, so it takes the first letter
            first, remainder = first + rest[0][0], rest[0][1:]
            rest[:1] = [remainder] if remainder in self._pieces else remainder
        return (first, *rest)

    def split(self, words: Iterable[str]) -> list[str]:
        """The units of `words`. Fragments, and words with letters new to it, become `<unk>`."""
        units: list[str] = []
        for word in words:
            if word not in self._known:
                self._known[word] = self._split_word(canonical(word))
            units += self._known[word]
        return units

    def save(self, path: str | Path) -> None:
        save_arrays(path, _KIND, _VERSION, {"model": np.frombuffer(self._serialized, np.uint8)})

    @classmethod
    def load(cls, path: str | Path) -> "UnitModel":
        arrays, _ = load_arrays(path, _KIND, _VERSION)
        try:
            return cls(arrays["model"].tobytes())
        except (KeyError, RuntimeError):
            raise MeetrecError(f"{path}: the unit model is damaged") from None


def train_units(word_counts: Mapping[str, int], options: UnitOptions | None = None) -> UnitModel:
    """Learn units from how often each word occurs in normalised text."""
    options = options or UnitOptions()
    counted = sorted((canonical(word), n) for word, n in word_counts.items() if n > 0)
    counted = [(word, n) for word, n in counted if _is_splittable(word)]
    if not counted:
        raise MeetrecError("there are no words from which to learn units")
    if options.size < (least := len(set("".join(word for word, _ in counted))) + 2):
        raise MeetrecError(f"the letters of this text alone need {least} units, not {options.size}")
    model = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "counts.tsv"
        write_lines(table, (f"{word}\t{n}" for word, n in counted))
        sentencepiece.SentencePieceTrainer.train(
            input=[str(table)],
            input_format="tsv",
            model_writer=model,
            model_type=options.method,
            vocab_size=options.size,
            hard_vocab_limit=False,
            character_coverage=1.0,
            normalization_rule_name="identity",
            split_by_unicode_script=False,  # else every apostrophe is a unit, and a silent one
            bos_id=-1,
            eos_id=-1,
            num_threads=1,
            minloglevel=2,
        )
    return UnitModel(model.getvalue())
