"""Text as an array of word numbers."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.text import clean_other_words, plain_spaces, read_blocks, split_words
from meetrec.progress import progress

UNK, BOS, EOS = "<unk>", "<s>", "</s>"
SPECIAL_WORDS = (UNK, BOS, EOS)
UNK_ID, BOS_ID, EOS_ID = range(3)
Knows = Callable[[Iterable[str]], np.ndarray]  # whether a model has each of these words


class WordIndex:
    """Finds words in a vocabulary: as they are spelt, or else in any letter case."""

    def __init__(self, vocabulary: Sequence[str]) -> None:
        self.exact = {word: number for number, word in enumerate(vocabulary)}
        self.folded = {word.casefold(): number for word, number in reversed(self.exact.items())}

    def numbers(self, words: Iterable[str], missing: int = -1) -> np.ndarray:
        exact, folded = self.exact, self.folded
        numbers = [exact[w] if w in exact else folded.get(w.casefold(), missing) for w in words]
        return np.array(numbers, np.int32)


def merge_vocabularies(vocabularies: Iterable[Sequence[str]]) -> tuple[list[str], list[np.ndarray]]:
    """The union, and the place in it of each word of each vocabulary.

    Words that differ only in letter case are merged, unless one vocabulary tells them apart.
    """
    union: list[str] = []
    places = []
    for words in vocabularies:
        index = WordIndex(union)
        numbers = index.numbers(words)
        claims = np.bincount(numbers + 1)[numbers + 1]
        exact = np.array([word in index.exact for word in words], bool)
        new = np.flatnonzero((numbers < 0) | ((claims > 1) & ~exact))
        numbers[new] = len(union) + np.arange(len(new))
        union += [words[number] for number in new.tolist()]
        places.append(numbers)
    return union, places


def word_list(words: Iterable[str]) -> list[str]:
    """The special words, then the other distinct `words` in sorted order."""
    ordinary = sorted({word for word in words if word.lower() not in SPECIAL_WORDS})
    if bad := [word for word in ordinary if split_words(word) != [word]]:
        raise MeetrecError(f"a word cannot be empty or hold a space: {bad[0][:40]!r}")
    return [*SPECIAL_WORDS, *ordinary]


@dataclass(frozen=True, eq=False)
class Corpus:
    """Sentences, each between <s> and </s>. The words start with <unk>, <s> and </s>."""

    words: list[str]
    tokens: np.ndarray  # int32 indices into words

    @classmethod
    def read(cls, paths: Sequence[str | Path], knows: Knows | None = None) -> "Corpus":
        """Read a sentence a line. Blank lines and the text's own <s> and </s> add nothing.

        A word with a no-break space stays whole only if a model `knows` it.
        """
        blocks = (block for path in paths for _, block in read_blocks(path, clean=not knows))
        if knows:
            keep = cache(lambda word: bool(knows([word])[0]))
            blocks = (clean_other_words(block, keep) for block in blocks)
        return cls._encode(progress(blocks, "reading text"))

    @classmethod
    def from_sentences(
        cls, sentences: Iterable[str | Sequence[str]], keep_empty: bool = False
    ) -> "Corpus":
        """Encode strings, or lists of words."""
        lines = (plain_spaces(s) if isinstance(s, str) else " ".join(s) for s in sentences)
        batches = iter(lambda: list(itertools.islice(lines, 50_000)), [])
        return cls._encode(("\n".join(batch) + "\n" for batch in batches), keep_empty)

    @classmethod
    def _encode(cls, blocks: Iterable[str], keep_empty: bool = False) -> "Corpus":
        numbers: dict[str, int] = defaultdict(itertools.count().__next__)
        parts = [np.array([numbers[EOS]], np.int32)]
        for block in blocks:
            split = split_words(block.replace("\n", f" {EOS} "))
            parts.append(np.fromiter(map(numbers.__getitem__, split), np.int32, len(split)))
        words = word_list(numbers)
        tokens = WordIndex(words).numbers(numbers)[np.concatenate(parts)]
        tokens = tokens[tokens != BOS_ID]
        if not keep_empty:
            ends = tokens == EOS_ID
            tokens = tokens[np.append(True, ~(ends[1:] & ends[:-1]))]
        # Every </s> but the last is followed by <s>, and the first was only a stand-in.
        return cls(words, np.insert(tokens, np.flatnonzero(tokens == EOS_ID) + 1, BOS_ID)[1:-1])

    @classmethod
    def join(cls, corpora: Sequence["Corpus"]) -> "Corpus":
        """One after another, over the union of their words."""
        words = word_list(word for corpus in corpora for word in corpus.words)
        index = WordIndex(words)
        parts = [index.numbers(corpus.words)[corpus.tokens] for corpus in corpora]
        return cls(words, np.concatenate([np.empty(0, np.int32), *parts]))

    def with_vocabulary(self, vocabulary: Iterable[str]) -> "Corpus":
        """The same text over exactly these words, with <unk> for the others."""
        words = word_list(vocabulary)
        return Corpus(words, WordIndex(words).numbers(self.words, UNK_ID)[self.tokens])

    def word_counts(self) -> np.ndarray:
        """How often each word occurs, with 0 for <s> and </s>."""
        counts = np.bincount(self.tokens, minlength=len(self.words))
        counts[[BOS_ID, EOS_ID]] = 0
        return counts

    def sentences(self) -> Iterator[list[str]]:
        """The words of each sentence."""
        spelt = np.array(self.words, object)
        starts, ends = np.flatnonzero(self.tokens == BOS_ID), np.flatnonzero(self.tokens == EOS_ID)
        for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
            yield spelt[self.tokens[start + 1 : end]].tolist()


Text = Corpus | Sequence[str | Path] | str | Path


def as_corpus(text: Text, knows: Knows | None = None) -> Corpus:
    """A corpus as it is, or read from files. Text without a word is an error."""
    if isinstance(text, Corpus):
        corpus, name = text, "the text"
    else:
        paths = [text] if isinstance(text, str | Path) else text
        corpus, name = Corpus.read(paths, knows), ", ".join(map(str, paths)) or "the text"
    if not len(corpus.tokens):
        raise MeetrecError(f"{name}: there are no words")
    return corpus
