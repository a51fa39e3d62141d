"""The decoding graph of a CTC model: its units spell the words, under the same L and G."""

from collections.abc import Mapping, Sequence

import numpy as np

from meetrec.formats.fst import Fst
from meetrec.graph.decoding import DecodingGraph
from meetrec.graph.phone_graph import phone_graph
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.hmm import INSIDE, STARTS_PAUSE, STARTS_WORD
from meetrec.hmm.phones import SILENCE, PhoneSet
from meetrec.lexicon.lexicon import Lexicon, Pronunciation, phone_set
from meetrec.lm.ngram import NgramModel

_DELIMITED = 0.9  # the probability of the delimiter after a word, which stands in for silence
_BLANK, _OPENING = 1, 2  # transition ids; phone p is entered by 2p + 1, and held by 2p + 2
_ABRUPT_COST = 1.0  # of starting with no blank, so that leading blanks count as a pause


def compile_ctc_graph(
    spellings: Mapping[str, Sequence[int]], lm: NgramModel, blank: int, delimiter: int
) -> tuple[DecodingGraph, tuple[str, ...]]:
    """The graph and its words. Its pdfs are the model's units.

    The topology is the compact one: a blank between two equal units is allowed but not needed.
    """
    lexicon: Lexicon = {w: (Pronunciation(tuple(map(str, own))),) for w, own in spellings.items()}
    phones = PhoneSet.from_phones(phone_set(lexicon))
    vocabulary = Vocabulary.from_lexicon(lexicon, phones, _DELIMITED)
    units = [delimiter if base == SILENCE else int(base) for base in phones.bases[1:]]
    pdfs = np.append([blank] * 3, np.repeat(units, 2))
    boundary = np.full(len(pdfs), INSIDE, np.int8)
    boundary[3::2][phones.begins_word[1:]] = STARTS_WORD
    boundary[[_OPENING, 2 * phones.silence + 1]] = STARTS_PAUSE
    fst = _with_topology(phone_graph(vocabulary, lm))
    return DecodingGraph.from_fst(fst, pdfs, boundary), vocabulary.words


def _with_topology(fst: Fst) -> Fst:
    """Old states hold the blank. A new one holds each phone, on the way to each old state."""
    count, arcs, phone = len(fst.final), fst.arcs, fst.arcs["input"]
    codes = arcs["target"].astype(np.int64) << 32 | phone
    codes, which = np.unique(codes[phone > 0], return_inverse=True)
    pairs = np.column_stack(np.divmod(codes, 1 << 32))
    target = arcs["target"].copy()
    target[phone > 0] = count + which
    old, held, start = np.arange(count), count + np.arange(len(pairs)), count + len(pairs)
    groups: list[tuple] = [
        (fst.sources, target, np.where(phone > 0, 2 * phone + 1, 0), arcs["output"], arcs["cost"]),
        (held, held, 2 * pairs[:, 1] + 2, 0, 0),
        (held, pairs[:, 0], 0, 0, 0),
        (old, old, _BLANK, 0, 0),
        ([start] * 2, fst.start, [_OPENING, 0], 0, [0, _ABRUPT_COST]),
    ]
    columns = zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
    final = np.append(fst.final, np.full(len(pairs) + 1, np.inf))
    return Fst.from_arcs(start, final, *map(np.concatenate, columns))
