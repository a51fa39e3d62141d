"""HCLG, built as by Kaldi's mkgraph.sh and with Kaldi's code.

It is what `export graph` writes, and the reference for the faster graph/expansion.py.
"""

import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.fst import Fst, read_fst, write_fst
from meetrec.graph.phone_graph import check_memory, grammar
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.hmm import SELF_LOOP_SCALE, Hmm
from meetrec.hmm.kaldi_objects import kaldi_transition_model, kaldi_tree, kaldifst, khg
from meetrec.lm.ngram import NgramModel

_BYTES_PER_NGRAM = 2200  # peak memory of a cross-word triphone build


@dataclass(frozen=True)
class PhoneGraph:
    """CLG: it depends on the lexicon, the LM and the width of context, but not on the model."""

    fst: Fst
    inputs: tuple[tuple[int, ...], ...]  # each input label's phones: Kaldi's ilabel info


def to_kaldi_fst(fst: Fst) -> kaldifst.StdVectorFst:
    with tempfile.TemporaryDirectory() as folder:
        write_fst(Path(folder, "fst"), fst)
        return kaldifst.StdVectorFst.read(f"{folder}/fst")


def _from_kaldi_fst(fst: kaldifst.StdVectorFst) -> Fst:
    with tempfile.TemporaryDirectory() as folder:
        if not fst.write(f"{folder}/fst"):
            raise MeetrecError(f"cannot write to {tempfile.gettempdir()}; is the disk full?")
        return read_fst(Path(folder, "fst"))


def check_graph_size(lm: NgramModel, memory_gb: float | None = None) -> None:
    """Refuse an LM whose graph would not fit in `memory_gb`, by default the machine's memory."""
    check_memory(lm, _BYTES_PER_NGRAM, memory_gb)


def lexicon_transducer(vocabulary: Vocabulary) -> tuple[Fst, list[int]]:
    """L with optional silence, and its disambiguation symbols: back-off first, then homophones."""
    start, loop, pause, count = 0, 1, 2, 3
    pause_cost, no_pause_cost = vocabulary.pause_costs
    backoff = len(vocabulary.phone_set)
    arcs = [
        (start, loop, 0, 0, no_pause_cost),
        (start, pause, 0, 0, pause_cost),
        (pause, loop, vocabulary.phone_set.silence, 0, 0.0),
        (loop, loop, backoff, len(vocabulary.words), 0.0),
    ]
    spellings = [
        tuple(vocabulary.spelling(v).tolist()) for v in range(vocabulary.first_variant[-1])
    ]
    owners = np.repeat(np.arange(len(vocabulary.words)), np.diff(vocabulary.first_variant))
    homophones, seen = Counter(spellings), Counter[tuple[int, ...]]()
    for phones, word, cost in zip(spellings, owners.tolist(), vocabulary.variant_cost, strict=True):
        if homophones[phones] > 1:
            seen[phones] += 1
            phones = (*phones, backoff + seen[phones])
        state = loop
        for phone in phones[:-1]:
            arcs.append((state, count, phone, word, cost))
            state, count, word, cost = count, count + 1, 0, 0.0
        arcs.append((state, loop, phones[-1], word, cost + no_pause_cost))
        arcs.append((state, pause, phones[-1], word, cost + pause_cost))
    final = np.where(np.arange(count) == loop, 0, np.inf)
    symbols = list(range(backoff, backoff + max(seen.values(), default=0) + 1))
    return Fst.from_arcs(start, final, *map(np.array, zip(*arcs, strict=True))), symbols


def compile_phone_graph(vocabulary: Vocabulary, lm: NgramModel, width: int) -> PhoneGraph:
    words = grammar(lm, vocabulary)
    lexicon, symbols = lexicon_transducer(vocabulary)
    left, right = to_kaldi_fst(lexicon), to_kaldi_fst(words)
    kaldifst.arcsort(left, "olabel")
    kaldifst.arcsort(right, "ilabel")
    graph = kaldifst.compose(left, right)
    kaldifst.determinize_star(graph, use_log=True)
    kaldifst.minimize_encoded(graph)
    graph, inputs = kaldifst.compose_context(symbols, width, width // 2, graph)
    kaldifst.arcsort(graph, "ilabel")
    return PhoneGraph(_from_kaldi_fst(graph), tuple(map(tuple, inputs)))


def compile_hclg(phone_graph: PhoneGraph, hmm: Hmm) -> Fst:
    """Transition ids in, words out."""
    log_probs = hmm.log_probs, np.append(0.0, hmm.leaving_log_probs)
    transitions = kaldi_transition_model(hmm.tree, hmm.topology, log_probs)
    h, _ = khg.get_h_transducer(
        phone_graph.inputs, kaldi_tree(hmm.tree), transitions, khg.HTransducerConfig()
    )
    kaldifst.arcsort(h, "olabel")
    graph = kaldifst.compose(h, to_kaldi_fst(phone_graph.fst))
    kaldifst.determinize_star(graph, use_log=True)
    graph = to_kaldi_fst(_without_symbols_from(_from_kaldi_fst(graph), len(hmm.log_probs)))
    kaldifst.minimize_encoded(graph)
    return _from_kaldi_fst(khg.add_self_loops(SELF_LOOP_SCALE, [], True, transitions, graph))


def _without_symbols_from(fst: Fst, first_symbol: int) -> Fst:
    arcs = fst.arcs.copy()
    arcs["input"][arcs["input"] >= first_symbol] = 0
    return replace(fst, arcs=arcs)
