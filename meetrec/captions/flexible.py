"""SRI's flexible alignment: forced alignment that may skip caption words and insert others."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meetrec.adapt.speaker import AdaptedModel, SpeakerAdaptation, frame_weights, improve_cmllr
from meetrec.captions.graph import caption_graph, extras_graph
from meetrec.checks import check_count, check_range
from meetrec.features.transforms import apply_transforms
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.model import AcousticModel
from meetrec.hmm.statistics import Occupancy
from meetrec.lexicon.normalize import SPECIAL_WORDS, UNKNOWN_WORD
from meetrec.search.align import AlignOptions, align

DISFLUENCIES = ("UH", "UM", "UH-HUH", "HUH", "HMM", "UH-UH")
_DISFLUENCY_SHARE = 0.003  # each, of all words, unless the captions have more
_ADAPTATION_FRAMES = 6000


@dataclass(frozen=True)
class FlexibleOptions:
    """Costs are negative log probabilities, beside a tenth of the acoustic log likelihood."""

    skip_cost: float = 3.0  # of skipping a word of the caption
    reject_cost: float = 10.0  # of the garbage model
    insert_cost: float = 7.0  # of an extra word, on top of its unigram cost
    common_words: int = 50  # the captions' most frequent words may be inserted, like disfluencies
    beam: float = 20.0  # of the alignment; doubled for a second try

    def __post_init__(self) -> None:
        for name in ("skip_cost", "reject_cost", "insert_cost"):
            check_range(name, getattr(self, name), 0, 1000)
        check_count("common_words", self.common_words, 0, 1000)
        check_range("beam", self.beam, 1, 200)


class AlignedWord(NamedTuple):
    """A word and its frames. `position` is its place in the caption, if it has one."""

    word: str
    start: int
    end: int
    position: int | None


class Alignment(NamedTuple):
    words: list[AlignedWord]
    transitions: np.ndarray  # an id for each frame; all 0 if no path was found


def word_spans(transitions: np.ndarray, hmm: Hmm) -> np.ndarray:
    """[words, 2]: the first frame of each word of an alignment, and the one after its last."""
    starts = np.flatnonzero(hmm.boundary[transitions])
    spans = np.column_stack([starts, np.append(starts, len(transitions))[1:]])
    return spans[hmm.phones.begins_word[hmm.transitions.phone[transitions[starts]]]]


def extra_word_costs(words: Iterable[str], vocabulary: Vocabulary, count: int) -> dict[str, float]:
    """Unigram costs of the disfluencies, and of the `count` commonest of `words`."""
    counts = Counter(words)
    usable = [w for w, _ in counts.most_common() if w in vocabulary.ids and w not in SPECIAL_WORDS]
    shares = {word: counts[word] / counts.total() for word in usable[:count]}
    for word in DISFLUENCIES:
        if word in vocabulary.ids:
            shares[word] = max(shares.get(word, 0), _DISFLUENCY_SHARE)
    return {word: -np.log(share) for word, share in shares.items()}


def with_garbage(mixtures: Mixtures, hmm: Hmm) -> Mixtures:
    """Append a garbage pdf, with a Gaussian for each context-independent state of speech.

    The model's own reject phone is not used, since it often has little or no training data.
    """
    phone, state, pdf = hmm.tied_states[~hmm.phones.is_non_speech[hmm.tied_states[:, 0]]].T
    family = np.unique(hmm.phones.bases, return_inverse=True)[1]
    group = np.unique(family[phone] * (state.max() + 1) + state, return_inverse=True)[1]
    members = np.zeros((group.max() + 1, mixtures.num_pdfs))
    members[group, pdf] = 1
    members /= members.sum(axis=1, keepdims=True)
    own_means, own_variances = mixtures.moments()
    means, squares = members @ own_means, members @ (own_variances + own_means**2)
    return Mixtures(
        np.append(mixtures.offsets, mixtures.offsets[-1] + len(means)),
        np.append(mixtures.weights, np.full(len(means), 1 / len(means))),
        np.vstack([mixtures.means, means]),
        np.vstack([mixtures.variances, squares - means**2]),
    )


class FlexibleAligner:
    """A word that `vocabulary` lacks is aligned with the garbage model, so it still gets times."""

    def __init__(
        self,
        model: AcousticModel,
        vocabulary: Vocabulary,
        extras: dict[str, float],
        options: FlexibleOptions,
    ) -> None:
        model.require_gaussians("aligning a loose transcript")
        self._model, self._vocabulary, self._options = model, vocabulary, options
        hmm, reject = model.hmm, vocabulary.ids[UNKNOWN_WORD]
        costs = {vocabulary.ids[word]: options.insert_cost + cost for word, cost in extras.items()}
        self._extras = extras_graph(costs | {reject: options.reject_cost}, vocabulary, hmm)
        reject_phones = vocabulary.spelling(vocabulary.first_variant[reject])
        self._pdfs = hmm.transitions.pdf.copy()
        self._pdfs[np.isin(hmm.transitions.phone, reject_phones)] = model.mixtures.num_pdfs
        self._adapted_mixtures = with_garbage(model.mixtures, hmm)
        self._plain_mixtures = with_garbage(model.unadapted or model.mixtures, hmm)

    def align_speaker(
        self, utterances: Sequence[tuple[np.ndarray, Sequence[str]]]
    ) -> list[Alignment]:
        """Each utterance is stored features and a caption. A SAT model first adapts to them."""
        adapted = AdaptedModel(self._model, SpeakerAdaptation())
        if self._model.is_speaker_adaptive and utterances:
            ends = np.cumsum([len(stored) for stored, _ in utterances])
            enough = int(ends.searchsorted(_ADAPTATION_FRAMES)) + 1
            adapted = self._adapt(adapted, utterances[:enough])
        return [self._align(adapted, *utterance) for utterance in utterances]

    def _adapt(
        self, plain: AdaptedModel, utterances: Sequence[tuple[np.ndarray, Sequence[str]]]
    ) -> AdaptedModel:
        hmm, transforms = self._model.hmm, self._model.transforms
        ids = np.concatenate([self._align(plain, *each).transitions for each in utterances])
        if not ids.any():
            return plain
        frames = np.concatenate([apply_transforms(transforms, stored) for stored, _ in utterances])
        occupancy = Occupancy.of_path(hmm.transitions.pdf[ids], frame_weights(hmm, ids, 0))
        return improve_cmllr(plain, frames, occupancy, 1) or plain

    def _align(self, adapted: AdaptedModel, stored: np.ndarray, words: Sequence[str]) -> Alignment:
        hmm, vocabulary, options = self._model.hmm, self._vocabulary, self._options
        ids = vocabulary.encode(words)
        graph = caption_graph(ids, self._extras, vocabulary, hmm, options.skip_cost)
        mixtures = self._adapted_mixtures if adapted.adaptation.cmllr else self._plain_mixtures
        beams = AlignOptions(options.beam, (2 * options.beam,))
        path = align(graph, adapted.frames(stored), hmm, mixtures, beams, self._pdfs)
        if path is None:
            return Alignment([], np.zeros(len(stored), np.int32))
        aligned: list[AlignedWord] = []
        for start, end in word_spans(path["input"], hmm).tolist():
            if (label := int(path["output"][start])) > 0:
                aligned.append(AlignedWord(words[label - 1], start, end, label - 1))
            else:
                aligned.append(AlignedWord(vocabulary.words[-label], start, end, None))
        return Alignment(aligned, path["input"].copy())
