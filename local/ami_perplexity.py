#!/usr/bin/env python3
"""Print tables of perplexity on AMI dev: by source and order, and for each further method.

AMI and ICSI are folders with the unpacked annotations. All models share one vocabulary. It, and
every mixture weight, comes from held-out training meetings, never from dev.
"""

import argparse
import logging
import math
import random
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from meetrec.data_prep import ami, icsi
from meetrec.lm.classes import train_class_model
from meetrec.lm.corpus import BOS_ID, Corpus
from meetrec.lm.kneser_ney import train_ngram
from meetrec.lm.mixture import Interpolation, mix_ngrams, mixture_weights
from meetrec.lm.multiwords import choose_multiwords, join_multiwords
from meetrec.lm.neural import NeuralScorer
from meetrec.lm.ngram import NgramModel
from meetrec.lm.perplexity import LanguageModel, perplexity, sentence_costs
from meetrec.lm.pruning import prune_ngram
from meetrec.lm.topic import filter_documents, make_queries, matching_documents
from meetrec.lm.vocabulary import select_vocabulary

NOVEL_CUTOFFS = (0, 0, 0, 1)
THRESHOLD = 1e-7


def row(*cells: object) -> None:
    print(
        "|",
        " | ".join(f"{c:.1f}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )


def by_meeting(transcripts: dict) -> dict[str, Corpus]:
    return {name: Corpus.from_sentences(u.text for u in own) for name, own in transcripts.items()}


class Experiment:
    def __init__(self, ami_root: Path, icsi_root: Path, novels: Path) -> None:
        self.meetings = by_meeting(ami.transcripts(ami_root, "train"))
        self.icsi_meetings = by_meeting(icsi.transcripts(icsi_root, "train"))
        self.dev = Corpus.join(list(by_meeting(ami.transcripts(ami_root, "dev")).values()))
        # The meetings of a series, such as ES2002a to d, have the same speakers.
        series = sorted({name[:6] for name in self.meetings})[::8]
        self.heldout = Corpus.join([c for n, c in self.meetings.items() if n[:6] in series])
        self.rest = Corpus.join([c for n, c in self.meetings.items() if n[:6] not in series])
        self.ami = Corpus.join([self.rest, self.heldout])
        self.icsi = Corpus.join(list(self.icsi_meetings.values()))
        self.novels = Corpus.read([novels])
        self.words = select_vocabulary(
            [self.rest, self.icsi, self.novels], 50_000, self.heldout
        ).words
        for name in ("ami", "heldout", "icsi", "novels", "dev"):
            print(f"{name}: {getattr(self, name).word_counts().sum():,} words")
        print(f"dev has {self.oov_rate(self.words)} OOVs")

    def oov_rate(self, words: list[str]) -> str:
        counts = self.dev.with_vocabulary(words).word_counts()
        return f"{counts[0] / counts.sum():.2%}"

    def score(self, model: LanguageModel) -> float:
        return perplexity(model, self.dev).perplexity

    def mix_with_ami(self, others: list[NgramModel]) -> tuple[NgramModel, np.ndarray]:
        """Find the weights without the held-out meetings, and then put those back."""
        rest, whole = (train_ngram(t, others[0].order, self.words) for t in (self.rest, self.ami))
        weights = mixture_weights([rest, *others], self.heldout)
        return mix_ngrams([whole, *others], weights), weights

    def orders(self, orders: Iterable[int]) -> None:
        row("Text", "Order", "N-grams", "Perplexity", "N-grams, pruned", "Perplexity, pruned")
        for order in orders:
            models = {
                "AMI": train_ngram(self.ami, order, self.words),
                "ICSI": train_ngram(self.icsi, order, self.words),
                "novels": train_ngram(self.novels, order, self.words, NOVEL_CUTOFFS),
            }
            mixed, weights = self.mix_with_ami([models["ICSI"], models["novels"]])
            models["mixed " + " ".join(f"{weight:.2f}" for weight in weights)] = mixed
            for name, model in models.items():
                both = model, prune_ngram(model, THRESHOLD)
                row(name, order, *(c for m in both for c in (f"{sum(m.counts):,}", self.score(m))))

    def vocabulary(self) -> None:
        sources = [self.rest, self.icsi, self.novels]
        for size in (6000, 50_000):
            pooled = select_vocabulary([Corpus.join(sources)], size).words
            likeliest = select_vocabulary(sources, size, self.heldout).words
            row(f"OOVs of {size} words: pooled, ML", *map(self.oov_rate, (pooled, likeliest)))

    def refitting(self) -> None:
        for order in (4, 7):
            whole = train_ngram(self.ami, order, self.words)
            pruned = (prune_ngram(whole, size=100_000, refit=refit) for refit in (False, True))
            row(f"AMI {order}-gram of 100,000 n-grams: plain, refitted", *map(self.score, pruned))

    def classes(self) -> None:
        rest, whole = (
            [train_ngram(text, 4, self.words), train_class_model(text, 5, 200, self.words)]
            for text in (self.rest, self.ami)
        )
        weights = mixture_weights(rest, self.heldout)
        scores = map(self.score, [*whole, Interpolation(whole, weights)])
        row(f"AMI 4-gram, class 5-gram, both ({weights[1]:.2f} for classes)", *scores)

    def multiwords(self) -> None:
        chosen = choose_multiwords(self.ami, 1389)
        train, dev = join_multiwords(self.ami, chosen), join_multiwords(self.dev, chosen)
        for order in (2, 3):
            plain = perplexity(train_ngram(self.ami, order, self.words), self.dev)
            cost = perplexity(train_ngram(train, order, self.words + chosen), dev).cost
            per_word = math.exp(cost / (plain.words - plain.oovs + plain.sentences))
            row(f"AMI {order}-gram: words, multiwords", plain.perplexity, per_word)

    def topic(self) -> None:
        """The collection is the ICSI meetings among pieces of the novels."""
        cuts = np.flatnonzero(self.novels.tokens == BOS_ID)[1000::1000]
        pool = list(self.icsi_meetings.values())
        for piece in np.split(self.novels.tokens, cuts):
            used, tokens = np.unique(np.append([0, 1, 2], piece), return_inverse=True)
            pool.append(Corpus([self.novels.words[i] for i in used], tokens[3:].astype(np.int32)))
        random.Random(0).shuffle(pool)
        documents = [(Path(str(number)), text) for number, text in enumerate(pool)]
        model = train_ngram(self.ami, 3, self.words)
        filtered = filter_documents(documents, model, 1_000_000)
        matching = matching_documents(documents, make_queries(self.ami, self.meetings.values()))
        sizes = np.cumsum([text.word_counts().sum() for text in pool])
        for name, text in {
            "random documents": Corpus.join(pool[: np.searchsorted(sizes, 1_000_000)]),
            "documents by perplexity": filtered.text,
            "documents by query, then perplexity": filter_documents(
                matching, model, 1_000_000
            ).text,
        }.items():
            mixed, _ = self.mix_with_ami([train_ngram(text, 3, self.words)])
            row(f"AMI 3-gram with {text.word_counts().sum():,} words of {name}", self.score(mixed))

    def neural(self) -> None:
        known = {word for word in self.words if word.replace("'", "").isalpha()}
        sample = [words for words in self.dev.sentences() if known.issuperset(words)][::30]
        tokens = sum(len(words) + 1 for words in sample)
        ngrams = [train_ngram(text, 4, self.words) for text in (self.ami, self.icsi)]
        costs = [sentence_costs(model, sample) for model in ngrams]
        costs.append(NeuralScorer("distilbert/distilgpt2")(sample))
        scores = (math.exp(cost.sum() / tokens) for cost in costs)
        row(f"{len(sample)} segments: AMI 4-gram, ICSI 4-gram, distilgpt2", *scores)


def main() -> None:
    parts = ["orders", "vocabulary", "refitting", "classes", "multiwords", "topic", "neural"]
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("ami", "icsi", "novels"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--orders", nargs="+", type=int, default=range(3, 8))
    args = parser.parse_args()
    logging.disable(logging.INFO)
    experiment = Experiment(args.ami, args.icsi, args.novels)
    for part in args.only:
        getattr(experiment, part)(*[args.orders] * (part == "orders"))


if __name__ == "__main__":
    main()
