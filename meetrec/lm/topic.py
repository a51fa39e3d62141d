"""ISL's topic adaptation: queries from tf-idf phrases, and documents filtered by perplexity.

ISL sent the queries to a web search engine. Here the documents are in a folder: one that the user
filled with the help of the queries, or a larger one that `matching_documents` searches.
"""

import heapq
import logging
import math
import random
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from meetrec.errors import MeetrecError, error_at
from meetrec.formats.files import write_lines
from meetrec.formats.text import read_blocks, read_lines
from meetrec.lexicon.normalize import normalize
from meetrec.lm.corpus import BOS_ID, EOS_ID, Corpus, Text, WordIndex, as_corpus
from meetrec.lm.multiwords import frequent_phrases
from meetrec.lm.perplexity import LanguageModel
from meetrec.progress import progress

Phrase = tuple[str, ...]
Query = tuple[Phrase, ...]
_OOV_COST = math.log(1e6)  # fixed, or text in another language would pass as a run of <unk>
_TOP_SHARE = 0.1
_SENTENCE_END = re.compile(r"(?<=[a-z0-9]{2}[.!?])(?<!\bM[rs]\.)(?<!\b[DSJ][rt]\.)(?<!\bMrs\.) ")
logger = logging.getLogger(__name__)


@dataclass
class Documents:
    """The text files below a folder, normalised, and read one at a time."""

    folder: Path
    skipped: dict[Path, str] = field(default_factory=dict)  # file -> why

    def __iter__(self) -> Iterator[tuple[Path, Corpus]]:
        folder, usable = Path(self.folder), 0
        if not folder.is_dir():
            raise MeetrecError(f"{folder}: not a folder")
        paths = [path for path in sorted(folder.rglob("*")) if path.is_file()]
        for path in progress(paths, "reading documents"):
            try:
                if any(part.startswith(".") for part in path.relative_to(folder).parts):
                    raise MeetrecError(f"{path}: a hidden file")
                corpus = Corpus.from_sentences(_sentences(path))
                if not len(corpus.tokens):
                    raise MeetrecError(f"{path}: there are no words")
            except MeetrecError as error:
                logger.warning(f"skipped {error}")
                self.skipped[path] = str(error)
                continue
            usable += 1
            yield path, corpus
        if not usable:
            raise MeetrecError(f"{folder}: holds no text file with words in it")


def _sentences(path: Path) -> Iterator[list[str]]:
    """A line ends a sentence, except in punctuated prose, which may be wrapped."""
    for _, block in read_blocks(path):
        for paragraph in re.split(r"\n[^\S\n]*\n", block):
            prose = _SENTENCE_END.split(" ".join(paragraph.split()) + " ")
            yield from map(normalize, prose if len(prose) > 1 else paragraph.split("\n"))


def topic_phrases(
    documents: Iterable[Corpus], stop_words: Sequence[str], count: int = 1400
) -> list[Phrase]:
    """Bigrams without stop words, by their tf-idf summed over each document's top tenth."""
    index, term_counts = WordIndex(stop_words), []
    for document in documents:
        words, tokens = document.words, document.tokens.tolist()
        stops = index.numbers(words) >= 0
        content = {word for word, stop in zip(words, stops, strict=True) if not stop}
        pairs = [(words[a], words[b]) for a, b in pairwise(tokens) if min(a, b) > EOS_ID]
        term_counts.append((Counter(pairs), content))
    if len(term_counts) < 2:
        raise MeetrecError("tf-idf needs at least two documents on the topic")
    document_frequency = Counter(pair for counts, _ in term_counts for pair in counts)
    total: dict[Phrase, float] = defaultdict(float)
    for counts, content in term_counts:
        # The 1 keeps some weight for a phrase that every document of a small collection has.
        weights = {
            p: n * math.log((len(term_counts) + 1) / document_frequency[p])
            for p, n in counts.items()
        }
        top = sorted(weights, key=lambda pair: -weights[pair])
        length = counts.total()
        for pair in top[: math.ceil(_TOP_SHARE * len(top))]:
            if all(word in content and not _is_tag(word) for word in pair):
                total[pair] += weights[pair] / length
    return sorted(total, key=lambda pair: -total[pair])[:count]


def _is_tag(word: str) -> bool:
    return word.startswith("[") or word.endswith("-")


def make_queries(
    transcripts: Text,
    topic_documents: Iterable[Corpus],
    count: int = 14_000,
    stop_words: Sequence[str] | None = None,
    seed: int = 0,
) -> list[Query]:
    """Up to `count` random pairs of a frequent 3- or 4-gram of speech and a topic phrase.

    The stop words are by default the 200 most frequent words of the transcripts.
    """
    if count < 1:
        raise MeetrecError(f"the number of queries must be at least 1, not {count}")
    speech = as_corpus(transcripts)
    if stop_words is None:
        stop_words = [word for (word,) in frequent_phrases(speech, 200, (1,))]
    general = frequent_phrases(speech, 1000, (3, 4), set(filter(_is_tag, speech.words)))
    topical = topic_phrases(topic_documents, stop_words)
    if not general or not topical:
        lacking = "the documents have no topic phrase" if general else "no phrase of speech recurs"
        raise MeetrecError(f"there is too little text for queries: {lacking}")
    pairs = range(len(general) * len(topical))
    drawn = random.Random(seed).sample(pairs, min(count, len(pairs)))
    return [(general[pair // len(topical)], topical[pair % len(topical)]) for pair in drawn]


def write_queries(path: str | Path, queries: Iterable[Query]) -> None:
    """A query a line, each phrase in double quotes, as search engines take them."""
    write_lines(path, (" ".join(f'"{" ".join(phrase)}"' for phrase in query) for query in queries))


def read_queries(path: str | Path) -> list[Query]:
    """Outside quotes, each word is a phrase."""
    queries = []
    for number, line in read_lines(path):
        pieces = re.split('["\u201c\u201d]', line)
        phrases = [tuple(piece.split()) for piece in pieces[1::2] if piece.strip()]
        phrases += [(word,) for piece in pieces[::2] for word in piece.split()]
        if len(pieces) % 2 == 0 or not phrases:
            raise error_at(path, number, "quotes must come in pairs, with words between them")
        queries.append(tuple(phrases))
    return queries


def matching_documents(
    documents: Iterable[tuple[Path, Corpus]], queries: Sequence[Query]
) -> Iterator[tuple[Path, Corpus]]:
    """The documents that hold every phrase of some query."""
    wanted = [{tuple(word.casefold() for word in phrase) for phrase in query} for query in queries]
    phrases = set().union(*wanted)
    lengths = set(map(len, phrases))
    searched = matched = 0
    for path, document in documents:
        searched += 1
        words = np.array([word.casefold() for word in document.words], object)[document.tokens]
        found = phrases.intersection(
            ngram for n in lengths for ngram in zip(*(words[i:] for i in range(n)), strict=False)
        )
        if any(query <= found for query in wanted):
            matched += 1
            yield path, document
    logger.info(f"{matched:,} of {searched:,} documents match a query")


@dataclass(frozen=True, eq=False)
class Filtered:
    text: Corpus
    kept: dict[Path, float]  # file -> perplexity, the lowest first
    rejected: dict[Path, float]


def filter_documents(
    documents: Iterable[tuple[Path, Corpus]],
    model: LanguageModel,
    max_words: int | None = None,
    max_perplexity: float = math.inf,
) -> Filtered:
    """Keep the documents that an in-domain `model` finds most likely, up to either limit."""
    perplexities: dict[Path, float] = {}
    held: list[tuple[float, Path, int, Corpus]] = []  # a heap, with the least likely on top
    words, threshold = 0, max_perplexity
    for path, document in documents:
        known = model.knows(document.words)[document.tokens]
        costs = np.where(known, model.token_costs(document), _OOV_COST)
        perplexities[path] = math.exp(costs[document.tokens != BOS_ID].mean())
        if perplexities[path] <= threshold:
            size = int(document.word_counts().sum())
            heapq.heappush(held, (-perplexities[path], path, size, document))
            words += size
        while max_words is not None and held and words > max_words:
            worst, _, size, _ = heapq.heappop(held)
            words, threshold = words - size, -worst
    if not held:
        raise MeetrecError(f"none of the {len(perplexities):,} documents is within the limits")
    held.sort(reverse=True)
    kept = {path: perplexities.pop(path) for _, path, _, _ in held}
    logger.info(f"kept {len(kept):,} documents ({words:,} words), rejected {len(perplexities):,}")
    return Filtered(Corpus.join([document for *_, document in held]), kept, perplexities)
