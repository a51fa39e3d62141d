"""Decoding with a model folder in memory, by the functions that a recipe's steps use."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.adapt.options import BEFORE_SEARCH, WITHIN_SEARCH
from meetrec.adapt.phone_loop import PhoneLoop
from meetrec.adapt.speaker import AdaptedModel, SpeakerAdaptation, Supervision, adapt_speaker
from meetrec.errors import MeetrecError
from meetrec.features.extraction import FeatureOptions
from meetrec.features.transforms import Affine
from meetrec.formats.files import read_json
from meetrec.graph.decoding import DecodingGraph
from meetrec.graph.expansion import decoding_graph
from meetrec.graph.from_lattice import LatticeGrammar
from meetrec.hmm.model import AcousticScorer
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lm.io import load_lm
from meetrec.neural.placing import has_network, on_device
from meetrec.pipeline.data import Utterance
from meetrec.pipeline.hypotheses import Hypotheses, best_words
from meetrec.pipeline.lattices import graph_within, search_within
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.options import folder_or_hub_name
from meetrec.pipeline.rescorers import Rescorer, duration_rescorer, lm_rescorer, neural_rescorer
from meetrec.pipeline.saved_passes import GIVEN, PHONE_LOOP, SavedPass, saved_passes
from meetrec.pipeline.step import Source
from meetrec.pipeline.steps.adaptation import supervision_by_words
from meetrec.pipeline.steps.ctc import ctc_graph, search_scores
from meetrec.pipeline.steps.decoding import decode_speaker
from meetrec.pipeline.steps.encoder import encoder_features
from meetrec.pipeline.steps.features import speaker_features
from meetrec.pipeline.steps.lexicon import load_lexicon, model_vocabulary
from meetrec.pipeline.steps.vtln import speaker_warp
from meetrec.placement import CPU, Placement
from meetrec.pretrained.ctc import FRAME_SECONDS, CtcScorer
from meetrec.pretrained.encoder import Encoder
from meetrec.pretrained.hub import model_files
from meetrec.search.engines import searcher


@dataclass(frozen=True)
class Language:
    """The folders of lexicon.txt, of lm.npz and of the graph, which is compiled if it is None."""

    lexicon: Path
    lm: Path
    graph: Path | None


def uses_network(folder: Path) -> bool:
    if not (folder / "model.npz").exists():
        return True
    model, rescorers = load_model(folder), [r for p in saved_passes(folder) for r in p.rescore]
    neural_lm = any(each.kind == "neural" for each in rescorers)
    return bool(model.features.encoder) or has_network(model) or neural_lm


def pretrained_files(name: str, key: str) -> Path:
    model = folder_or_hub_name(name, key)
    return model_files(model.path if isinstance(model, Source) else model)


class FolderDecoder:
    """Decodes with a model folder's passes. It is thread-safe."""

    by_speaker: bool  # whether each call must get the utterances of one speaker

    def __init__(
        self, folder: Path, passes: Sequence[SavedPass], language: Language, placement: Placement
    ) -> None:
        self._folder, self._passes, self._language = folder, passes, language
        self._placement, self._lock = placement, threading.Lock()
        self.weights, self.calibration = passes[-1].weights, passes[-1].calibration
        self._load()
        self._graph, self._words = (
            _load_graph(language.graph) if language.graph else self._compile()
        )
        self._rescorers = {each.name: self._open_rescorers(each) for each in passes}

    def _load(self) -> None:
        raise NotImplementedError

    def _compile(self) -> tuple[DecodingGraph, tuple[str, ...]]:
        raise NotImplementedError

    def _duration_rescorer(self, one: SavedPass, files: Path, weight: float) -> Rescorer:
        raise MeetrecError(f"{self._folder}: durations need the lattices of an HMM")

    def __call__(
        self, utterances: Sequence[Utterance], given: Sequence[Hypotheses] = ()
    ) -> LatticeArchive:
        """The last pass's lattices. `given` are the words of other recognisers."""
        raise NotImplementedError

    def _open_rescorers(self, one: SavedPass) -> list[Rescorer]:
        opened, old, from_graph = [], self._language.lm, not one.lattices
        for each in one.rescore:
            files = each.folder(self._folder)
            if each.kind == "durations":
                opened.append(self._duration_rescorer(one, files, each.weight))
            elif each.kind == "lm":
                opened.append(lm_rescorer(self._words, old, files, from_graph, each.beam))
                old, from_graph = files, False
            else:
                network = model_files(each.model or files), str(self._placement.torch_device())
                sizes = each.weight, each.nbest or 1
                opened.append(neural_rescorer(self._words, old, from_graph, *network, *sizes))
        return opened

    def _rescored(
        self, one: SavedPass, lattices: dict[str, Lattice], frame_seconds: float
    ) -> LatticeArchive:
        own: Sequence[Lattice] = list(lattices.values())
        for saved, rescorer in zip(one.rescore, self._rescorers[one.name], strict=True):
            with self._lock:
                own = rescorer(own, saved.weights)
        return LatticeArchive(dict(zip(lattices, own, strict=True)), self._words, frame_seconds)


def _load_graph(folder: Path) -> tuple[DecodingGraph, tuple[str, ...]]:
    try:
        return DecodingGraph.load(folder), tuple(read_json(folder / "words.json"))
    except (OSError, ValueError, EOFError):
        raise MeetrecError(f"{folder}: damaged; delete it to have it compiled again") from None


class _CtcDecoder(FolderDecoder):
    by_speaker = False

    def _load(self) -> None:
        self._scorer = CtcScorer(self._folder, self._placement)

    def _compile(self) -> tuple[DecodingGraph, tuple[str, ...]]:
        return ctc_graph(self._folder, self._language.lm)[:2]

    def __call__(
        self, utterances: Sequence[Utterance], given: Sequence[Hypotheses] = ()
    ) -> LatticeArchive:
        last, scores = (
            self._passes[-1],
            self._scorer.batch([u.read(CtcScorer.rate) for u in utterances]),
        )
        named = zip((each.id for each in utterances), scores, strict=True)
        return self._rescored(last, search_scores(named, self._graph, last.search), FRAME_SECONDS)


class _HmmDecoder(FolderDecoder):
    by_speaker = True

    def _load(self) -> None:
        model, placement = load_model(self._folder), self._placement
        self._model = model if placement == CPU else on_device(model, placement.torch_device())
        self._vocabulary = model_vocabulary(load_lexicon(self._language.lexicon), model.hmm.phones)
        if options := model.features.encoder:
            files = pretrained_files(options.model, f"the encoder of {self._folder}")
            self._encoder = Encoder(files, options.layers, placement)

    def _compile(self) -> tuple[DecodingGraph, tuple[str, ...]]:
        lm = load_lm(self._language.lm / "lm.npz")
        return decoding_graph(self._vocabulary, lm, self._model.hmm), self._vocabulary.words

    @cached_property
    def _grammar(self) -> LatticeGrammar:
        return LatticeGrammar(self._words, self._vocabulary, load_lm(self._language.lm / "lm.npz"))

    @cached_property
    def _phone_loop(self) -> PhoneLoop:
        return PhoneLoop(self._model.hmm)

    def _feature_options(self, one: SavedPass) -> FeatureOptions:
        options = self._model.features
        if one.frame_shift is None:
            return options
        return replace(options, cepstra=replace(options.cepstra, frame_shift=one.frame_shift))

    def _frame_seconds(self, one: SavedPass) -> float:
        """The frame shift of the pass's lattices, after subsampling."""
        return self._feature_options(one).frame_seconds * self._model.subsampling

    def _duration_rescorer(self, one: SavedPass, files: Path, weight: float) -> Rescorer:
        seconds = self._frame_seconds(one)
        return duration_rescorer(self._words, files, self._model.hmm, seconds, weight)

    def _features(self, utterances: Sequence[Utterance], one: SavedPass) -> list[np.ndarray]:
        options = self._feature_options(one)
        warp = speaker_warp(utterances, options.warp_model) if options.warp_model else 1.0
        counted, frames = speaker_features(utterances, replace(options, encoder=None), warp)
        if options.encoder:
            klt = Affine(np.array(options.encoder_klt))
            frames = np.hstack([frames, encoder_features(counted, self._encoder, options, klt)])
        return np.split(frames, np.cumsum([each.frames for each in counted])[:-1])

    def _adaptation(
        self, one: SavedPass, stored: dict[str, np.ndarray], outputs: list[Hypotheses]
    ) -> SpeakerAdaptation:
        if not (options := one.adapts(BEFORE_SEARCH)):
            return SpeakerAdaptation()
        shared = self._vocabulary, self._model.hmm, options
        supervision = [
            supervision_by_words(frames, [output[name] for output in outputs], *shared)
            if outputs
            else Supervision(frames, self._phone_loop)
            for name, frames in stored.items()
        ]
        return adapt_speaker(self._model, supervision, replace(options, use_confidence=True))

    def _search(
        self,
        one: SavedPass,
        utterances: Sequence[Utterance],
        stored: list[np.ndarray],
        adaptation: SpeakerAdaptation,
        within: tuple[LatticeArchive, Weights] | None,
    ) -> dict[str, Lattice]:
        def recognise(name: str, scorer: AcousticScorer, frames: np.ndarray) -> Lattice:
            if not within:
                return search.decode(self._graph, scorer.scores(frames))
            with self._lock:
                shared = self._grammar, self._vocabulary, self._model.hmm
                graph = graph_within(within[0].lattices[name], within[1], *shared)
            return search_within(search, graph, scorer, frames)

        search, incremental = searcher(one.search), one.adapts(WITHIN_SEARCH)
        from_audio = incremental and "incremental_vtln" in incremental.methods
        rest: Any = incremental, self._feature_options(one) if from_audio else None
        adapted, weights = (
            AdaptedModel(self._model, adaptation),
            Weights(1 / one.search.acoustic_scale),
        )
        return dict(decode_speaker(utterances, stored, adapted, recognise, weights, *rest))

    def __call__(
        self, utterances: Sequence[Utterance], given: Sequence[Hypotheses] = ()
    ) -> LatticeArchive:
        features: dict[float | None, list[np.ndarray]] = {}
        done: dict[str, tuple[LatticeArchive, Weights]] = {}
        for one in self._passes:
            if one.frame_shift not in features:
                features[one.frame_shift] = self._features(utterances, one)
            stored, names = features[one.frame_shift], [each.id for each in utterances]
            earlier = [name for name in one.supervision if name not in (GIVEN, PHONE_LOOP)]
            outputs = [*given, *(best_words(*done[name]) for name in earlier)]
            adaptation = self._adaptation(one, dict(zip(names, stored, strict=True)), outputs)
            within = done[one.lattices] if one.lattices else None
            lattices = self._search(one, utterances, stored, adaptation, within)
            archive = self._rescored(one, lattices, self._frame_seconds(one))
            done[one.name] = archive, one.weights
        return archive


def open_decoder(
    folder: Path, passes: Sequence[SavedPass], language: Language, placement: Placement
) -> FolderDecoder:
    kind = _HmmDecoder if (folder / "model.npz").exists() else _CtcDecoder
    return kind(folder, passes, language, placement)
