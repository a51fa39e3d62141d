"""A small random triphone model with a lexicon and a bigram, and plain references for searches."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from meetrec.formats.fst import Fst
from meetrec.graph.compile import compile_hclg, compile_phone_graph
from meetrec.graph.decoding import DecodingGraph
from meetrec.graph.expansion import decoding_graph
from meetrec.graph.utterance import utterance_graph, word_chain
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.phones import PhoneSet
from meetrec.hmm.topology import Topology
from meetrec.lexicon.lexicon import Pronunciation
from meetrec.lm.corpus import Corpus
from meetrec.lm.kneser_ney import train_ngram
from meetrec.lm.ngram import NgramModel
from meetrec.train.tying import ContextStats, build_tree, monophone_tree

SPELLINGS = {
    "A": ["AH", "EY"],
    "AT": ["AH T"],
    "TEA": ["T EY"],
    "TEE": ["T EY"],
    "SAT": ["S AH T", "S EY T"],
    "STAY": ["S T EY"],
    "<unk>": ["SPN"],
}


@dataclass(frozen=True)
class Toy:
    hmm: Hmm
    mixtures: Mixtures
    vocabulary: Vocabulary
    lm: NgramModel
    hclg: Fst  # by Kaldi's code
    graph: DecodingGraph  # by ours

    def transcript_graph(self, text):
        chain = word_chain(self.vocabulary.encode(text.split()))
        return utterance_graph(chain, self.vocabulary, self.hmm)

    def speak(self, text, rng, noise=1.0):
        """Frames along a random path through the transcript, and that path's transition ids."""
        graph, ids = self.transcript_graph(text), []
        state = graph.start
        while not np.isfinite(graph.final[state]):
            arc = graph.arcs[rng.integers(*graph.first_arc[state : state + 2])]
            ids += [arc["input"]] * bool(arc["input"])
            state = arc["target"]
        means = self.mixtures.means[self.mixtures.offsets[self.hmm.transitions.pdf[ids]]]
        return (means + noise * rng.normal(size=means.shape)).astype(np.float32), np.array(ids)

    def words(self, lattice, arcs):
        return [self.vocabulary.words[word] for word in lattice.word[arcs] if word]


def random_mixtures(pdfs, dimension, rng):
    offsets = np.cumsum([0, *rng.integers(1, 4, pdfs)])
    pdf = np.repeat(np.arange(pdfs), np.diff(offsets))
    weights = rng.uniform(0.5, 1, len(pdf))
    means = 3 * rng.normal(size=(pdfs, dimension))[pdf] + rng.normal(size=(len(pdf), dimension))
    variances = rng.uniform(0.5, 2, means.shape)
    return Mixtures(offsets, weights / np.bincount(pdf, weights)[pdf], means, variances)


@cache
def toy(context="cross_word"):
    rng = np.random.default_rng(0)
    phones = PhoneSet.from_phones(["AH", "EY", "S", "T", "SPN"])
    topology = Topology.standard(phones)
    tree = monophone_tree(phones, topology)
    if context != "none":
        contexts = np.column_stack([rng.integers(1, len(phones), (40000, 3)), np.arange(40000) % 3])
        base = np.unique(phones.bases, return_inverse=True)[1]
        columns = *base[contexts[:, :3].T], contexts[:, 3]
        frames = sum(rng.normal(size=(len(phones), 4))[column] for column in columns)
        stats = ContextStats.gather(frames + rng.normal(size=frames.shape), contexts, phones)
        tree = build_tree(stats, phones, 90, context == "cross_word")
    hmm = Hmm.create(phones, topology, tree)
    hmm = hmm.with_counts(rng.integers(5, 50, len(hmm.log_probs)))
    lexicon = {
        word: tuple(Pronunciation(tuple(p.split()), 1 / n) for n, p in enumerate(variants, 1))
        for word, variants in SPELLINGS.items()
    }
    vocabulary = Vocabulary.from_lexicon(lexicon, phones, silence_probability=0.3)
    sentences = [rng.choice(list(SPELLINGS)[:-1], 3).tolist() for _ in range(8)]
    lm = train_ngram(Corpus.from_sentences(sentences), 2)
    hclg = compile_hclg(compile_phone_graph(vocabulary, lm, tree.width), hmm)
    graph = decoding_graph(vocabulary, lm, hmm)
    return Toy(hmm, random_mixtures(tree.num_pdfs, 6, rng), vocabulary, lm, hclg, graph)


def plain_viterbi(fst, pdfs, costs):
    """(cost, transition ids, word ids) of the best path, given [frames, pdfs] acoustic costs."""
    arcs = [fst.arcs[a:b].tolist() for a, b in zip(fst.first_arc, fst.first_arc[1:], strict=False)]

    def follow_epsilons(tokens):
        waiting = list(tokens)
        while waiting:
            cost, ids, words = tokens[state := waiting.pop()]
            for label, word, weight, target in arcs[state]:
                if not label and cost + weight < tokens.get(target, (np.inf,))[0]:
                    tokens[target] = cost + weight, ids, words + (word,) * bool(word)
                    waiting.append(target)
        return tokens

    tokens = follow_epsilons({fst.start: (0.0, (), ())})
    for frame in costs.tolist():
        reached = {}
        for state, (cost, ids, words) in tokens.items():
            for label, word, weight, target in arcs[state]:
                total = cost + weight + frame[pdfs[label]]
                if label and total < reached.get(target, (np.inf,))[0]:
                    reached[target] = total, (*ids, label), words + (word,) * bool(word)
        tokens = follow_epsilons(reached)
    return min((cost + float(fst.final[state]), *rest) for state, (cost, *rest) in tokens.items())


def all_paths(lattice, node=0):
    if node == len(lattice.frame) - 1:
        return [[]]
    arcs = np.flatnonzero(lattice.source == node)
    return [[arc, *rest] for arc in arcs for rest in all_paths(lattice, lattice.target[arc])]
