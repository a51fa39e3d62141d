"""Multiwords: frequent phrases such as A_LOT_OF, which lexicon and LM treat as one word."""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.lm.corpus import EOS_ID, Corpus, Text, WordIndex, as_corpus, word_list
from meetrec.lm.counting import count_ngrams
from meetrec.lm.perplexity import LanguageModel

JOINER = "_"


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
    split = []
    for word, known in zip(words, model.knows(words), strict=True):
        parts = [part for part in word.split(JOINER) if part]
        in_parts = not known and JOINER in word and parts and model.knows(parts).all()
        split.append(parts if in_parts else [word])
    return split
