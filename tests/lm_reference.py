"""Plain references on dictionaries for the language model tests, and small random texts."""

import itertools
import math
import random
from collections import Counter, defaultdict

from meetrec.lm.corpus import Corpus
from meetrec.lm.io import load_lm
from meetrec.lm.kneser_ney import train_ngram

LN10 = math.log(10)


def random_sentences(seed, count=300, words="ABCDEFGH"):
    """Text from a skewed second-order chain, which depends on `words` but not on the seed."""
    draw, sentences = random.Random(seed), []
    for _ in range(count):
        sentence = []
        for _ in range(draw.randint(1, 7)):
            liked = random.Random("".join(sentence[-2:])).sample(words, len(words))
            sentence += draw.choices(liked, [0.5**rank for rank in range(len(words))])
        sentences.append(sentence)
    return sentences


def random_model(seed, order, count=300, words="ABCDEFGH", **options):
    corpus = Corpus.from_sentences(random_sentences(seed, count, words))
    return train_ngram(corpus, order, **options)


def holed_entries(seed, order=4, words="ABC"):
    """{n-gram: (cost, back-off cost)} at random: prefixes and suffixes are often missing."""
    draw, entries = random.Random(seed), {}
    for n in range(1, order + 1):
        for ngram in itertools.product([*words, "<s>", "</s>"], repeat=n):
            if n == 1 or draw.random() < 0.8 / n:
                backoff = draw.choice([0, draw.uniform(-0.5, 2)]) if n < order else 0
                entries[ngram] = (draw.uniform(0.1, 4), backoff)
    return entries


def model_of(entries, path):
    """Write the entries as an ARPA file, and load that."""
    counts = Counter(map(len, entries))
    lines = ["\\data\\", *(f"ngram {n}={counts[n]}" for n in sorted(counts))]
    for n in sorted(counts):
        lines.append(f"\\{n}-grams:")
        for ngram, (cost, backoff) in entries.items():
            if len(ngram) == n:
                lines.append(f"{-cost / LN10} {' '.join(ngram)} {-backoff / LN10}")
    path.write_text("\n".join([*lines, "\\end\\"]))
    return load_lm(path)


def entries_of(model):
    ngram_at, entries = {0: ()}, {}
    for order in range(1, model.order + 1):
        for node, parent in enumerate(model.parents(order), model.level(order).start):
            ngram_at[node] = (*ngram_at[parent], model.words[model.trie.word[node]])
            costs = float(model.trie.cost[node]), float(model.trie.backoff_cost[node])
            entries[ngram_at[node]] = costs
    return entries


def word_cost(entries, history, word):
    if (*history, word) in entries or not history:
        return entries[(*history, word)][0]
    return entries.get(history, (0, 0))[1] + word_cost(entries, history[1:], word)


def sentence_cost(entries, words):
    padded = ("<s>", *words, "</s>")
    return sum(word_cost(entries, padded[:i], padded[i]) for i in range(1, len(padded)))


def cheapest_cost(entries, words):
    """The best path when backing off is always allowed."""
    reached = {("<s>",): 0.0}
    for word in (*words, "</s>"):
        following = defaultdict(lambda: math.inf)
        for history, cost in reached.items():
            for start in range(len(history) + 1):
                if (ngram := (*history[start:], word)) in entries:
                    following[ngram] = min(following[ngram], cost + entries[ngram][0])
                cost += entries.get(history[start:], (0, 0))[1]
        reached = following
    return min(reached.values())


def worst_normalisation_error(model):
    entries = entries_of(model)
    words = [word for word in model.words if word != "<s>"]
    histories = [(), *(h for h in entries if len(h) < model.order and h[-1] != "</s>")]
    return max(abs(sum(math.exp(-word_cost(entries, h, w)) for w in words) - 1) for h in histories)
