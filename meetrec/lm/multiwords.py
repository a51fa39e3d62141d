"""Multiwords: frequent phrases such as A_LOT_OF, which an LM treats as one word.

A lexicon may hold a multiword whole, or as its parts: A_LOT_OF@1, A_LOT_OF@2 and A_LOT_OF@3. Parts
are words of their own in graphs and lattices, so they have word edges and may have pauses between
them. The LM scores the whole multiword at its first part, and nothing at the others.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Sequence

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.lm.corpus import EOS_ID, Corpus, Text, WordIndex, as_corpus, word_list
from meetrec.lm.counting import count_ngrams
from meetrec.lm.ngram import NgramModel
from meetrec.lm.perplexity import LanguageModel

JOINER = "_"
LATER_PART = -3  # in place of an LM's number for a word
_PART = re.compile(r"(.+)@([1-9][0-9]?)")
_MAX_LETTERS = 8
_ONE_LETTER_WORDS = {"A", "I", "O"}


def part_names(multiword: str) -> list[str]:
    """The names of a multiword's parts. A plain word has none.

    >>> part_names("TO_THE"), part_names("TO")
    (['TO_THE@1', 'TO_THE@2'], [])
    """
    words = multiword.split(JOINER)
    if len(words) < 2 or not all(words):
        return []
    return [f"{multiword}@{number}" for number in range(1, len(words) + 1)]


def as_part(word: str) -> tuple[str, int] | None:
    """The multiword that `word` is a part of, and its place in that, from 0."""
    if JOINER in word and (match := _PART.fullmatch(word)) and word in part_names(match[1]):
        return match[1], int(match[2]) - 1
    return None


def spoken_word(word: str) -> str:
    """The plain word that a part stands for. Any other word stays as it is.

    >>> spoken_word("TO_THE@2"), spoken_word("TO_THE")
    ('THE', 'TO_THE')
    """
    return part[0].split(JOINER)[part[1]] if (part := as_part(word)) else word


def scored_as(words: Sequence[str], model: LanguageModel) -> list[str | None]:
    """The word that `model` scores at each of `words`: none at a later part of its multiwords."""
    parts = {
        at: part for at, word in enumerate(words) if JOINER in word and (part := as_part(word))
    }
    scored: list[str | None] = list(words)
    if not parts:
        return scored
    known = model.knows([multiword for multiword, _ in parts.values()])
    for (at, (multiword, place)), whole in zip(parts.items(), known, strict=True):
        scored[at] = spoken_word(words[at]) if not whole else None if place else multiword
    return scored


def lm_numbers(words: Sequence[str], model: NgramModel) -> np.ndarray:
    """`model.numbers` of what it scores at each of `words`, or LATER_PART."""
    scored = scored_as(words, model)
    numbers = model.numbers([word or "" for word in scored])
    numbers[[word is None for word in scored]] = LATER_PART
    return numbers


def frequent_phrases(
    text: Text, count: int, lengths: Sequence[int], exclude: Container[str] = ()
) -> list[tuple[str, ...]]:
    """The `count` most frequent n-grams of these `lengths` that occur at least twice."""
    if count < 1:
        raise MeetrecError(f"the number of phrases must be at least 1, not {count}")
    corpus = as_corpus(text)
    usable = np.array([word not in exclude for word in corpus.words])
    usable[: EOS_ID + 1] = False
    levels = list(count_ngrams(corpus, max(lengths)))
    whole = np.ones(1, bool)
    found: list[tuple[int, tuple[str, ...]]] = []
    for length, level in enumerate(levels, 1):
        whole = whole[level.parent] & usable[level.word]
        if length in lengths:
            rows = np.flatnonzero(whole & (level.seen > 1))
            rows = rows[np.argsort(-level.seen[rows], kind="stable")[:count]]
            seen, columns = level.seen[rows].tolist(), []
            for shorter in reversed(levels[:length]):
                columns.append([corpus.words[word] for word in shorter.word[rows]])
                rows = shorter.parent[rows]
            found += zip(seen, zip(*reversed(columns), strict=True), strict=True)
    return [phrase for _, phrase in sorted(found, key=lambda pair: -pair[0])[:count]]


def choose_multiwords(text: Text, count: int) -> list[str]:
    """The most frequent word pairs and triples, joined. Tags such as [NOISE] are in none."""
    corpus = as_corpus(text)
    exclude = {word for word in corpus.words if JOINER in word or word[0] in "[<"}
    return [JOINER.join(phrase) for phrase in frequent_phrases(corpus, count, (2, 3), exclude)]


def choose_letter_sequences(text: Text, count: int) -> list[str]:
    """The most frequent runs of single letters, such as C_N_N, that occur at least twice."""
    corpus = as_corpus(text)
    is_letter = np.array([len(word) == 1 and word.isalpha() for word in corpus.words])
    edges = np.flatnonzero(np.diff(is_letter[corpus.tokens], prepend=False, append=False))
    runs = edges.reshape(-1, 2)
    seen = Counter(
        tuple(corpus.words[token] for token in corpus.tokens[first:end])
        for first, end in runs[np.isin(runs[:, 1] - runs[:, 0], range(2, _MAX_LETTERS + 1))]
    )
    spelt = [run for run, n in seen.most_common() if n > 1 and set(run) - _ONE_LETTER_WORDS]
    return [JOINER.join(run) for run in spelt[:count]]


def join_multiwords(text: Text, multiwords: Iterable[str]) -> Corpus:
    """Rewrite the text with `multiwords`: from left to right, the longest that fits."""
    corpus = as_corpus(text)
    index, tokens = WordIndex(corpus.words), corpus.tokens
    phrases = {word: index.numbers(word.split(JOINER)) for word in multiwords}
    phrases = {word: p for word, p in phrases.items() if len(p) > 1 and (p > EOS_ID).all()}
    words = word_list([*corpus.words, *phrases])
    renumber = WordIndex(words)
    rewritten = renumber.numbers(corpus.words)[tokens]

    by_first_word = defaultdict(list)
    for word in sorted(phrases, key=lambda word: len(phrases[word])):
        by_first_word[phrases[word][0]].append(word)
    span, joined = np.zeros(len(tokens), np.int32), rewritten.copy()
    for first, group in by_first_word.items():
        candidates = np.flatnonzero(tokens == first)
        second = tokens[candidates + 1]
        for word in group:
            starts = candidates[second == phrases[word][1]]
            for offset, part in enumerate(phrases[word][2:], 2):
                starts = starts[tokens[starts + offset] == part]  # </s> ends any match in time
            span[starts], joined[starts] = len(phrases[word]), renumber.exact[word]

    free, taken, matches = 0, [], np.flatnonzero(span)
    for start, length in zip(matches.tolist(), span[matches].tolist(), strict=True):
        if start >= free:
            taken.append(start)
            free = start + length
    rewritten[taken] = joined[taken]
    inside = np.zeros(len(tokens), np.int8)
    inside[np.array(taken, int) + 1] = 1
    inside[np.array(taken, int) + span[taken]] = -1
    return Corpus(words, rewritten[np.cumsum(inside, dtype=np.int8) == 0])


def split_multiwords(words: Sequence[str], model: LanguageModel) -> list[list[str]]:
    """Each word as `model` scores it: in parts, where it knows the parts but not the whole."""
    split, scored = [], [word or "" for word in scored_as(words, model)]
    for word, known in zip(scored, model.knows(scored), strict=True):
        parts = [part for part in word.split(JOINER) if part]
        in_parts = not word or (not known and JOINER in word and parts and model.knows(parts).all())
        split.append(parts if in_parts else [word])
    return split
