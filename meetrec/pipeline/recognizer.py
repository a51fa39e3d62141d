"""Recognising utterances in the caller's own process, with a model that is loaded once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.checks import check_count
from meetrec.errors import MeetrecError, warn_once
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lattice.one_best import one_best_archive
from meetrec.pipeline.data import Utterance
from meetrec.pipeline.folder_decoder import (
    Language,
    open_decoder,
    pretrained_files,
    uses_network,
)
from meetrec.pipeline.hypotheses import Word, best_words, timed_words
from meetrec.pipeline.memory_audio import Audio, in_memory
from meetrec.pipeline.model_folder import check_self_contained
from meetrec.pipeline.nbest_lists import Alternative, alternatives
from meetrec.pipeline.saved_passes import has_passes, saved_passes, stored_graph
from meetrec.pipeline.steps.whisper import spoken_words
from meetrec.pipeline.word_calibration import calibrated
from meetrec.placement import CPU, NoGpu, Placement, check_device, driver_gpus
from meetrec.pretrained.ctc import Alphabet, CtcScorer, greedy_words
from meetrec.pretrained.hallucinations import hallucinations
from meetrec.pretrained.hub import RATE, model_kind
from meetrec.pretrained.whisper import Whisper, WhisperOptions
from meetrec.pretrained.whisper_conversion import convert, converted_folder
from meetrec.pretrained.windows import Piece, locate, pack, window_samples
from meetrec.pretrained.words import capitalized
from meetrec.threads import one_blas_thread


@dataclass(frozen=True)
class Recognition:
    """One utterance. Times are in seconds from its start."""

    words: tuple[Word, ...]  # each with text, start, end and confidence
    lattice: Lattice = field(repr=False)
    symbols: tuple[str, ...] = field(repr=False)  # the words that the lattice's arcs number
    frame_seconds: float = field(repr=False)
    weights: Weights | None = field(repr=False)  # None: the model gives only one hypothesis

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)

    def nbest(self, n: int) -> list[Alternative]:
        """Up to `n` different texts with their costs, the best first."""
        check_count("n", n)
        if self.weights is None:
            return [Alternative(self.text, 0.0)]
        archive = LatticeArchive({}, self.symbols, self.frame_seconds)
        return alternatives(archive, self.lattice, self.weights, n)


Decode = Callable[[Sequence[Utterance]], list[Recognition]]


def _one_path(written: Sequence[Word], spoken: Any) -> Recognition:
    archive = one_best_archive({"": spoken})
    lattice = archive.lattices[""]
    return Recognition(tuple(written), lattice, archive.words, archive.frame_seconds, None)


def _open_folder(folder: Path, placement: Placement) -> Decode:
    check_self_contained(folder)
    language = Language(folder, folder, stored_graph(folder))
    decoder = open_decoder(folder, saved_passes(folder), language, placement)

    def decode(utterances: Sequence[Utterance]) -> list[Recognition]:
        archive, results = decoder(utterances), []
        found = calibrated(best_words(archive, decoder.weights), decoder.calibration)
        for each in utterances:
            timed = timed_words(each, found[each.id], "")
            words = tuple(
                Word(w.word, w.start, w.start + w.duration, w.confidence or 0.0) for w in timed
            )
            rest = archive.words, archive.frame_seconds, decoder.weights
            results.append(Recognition(words, archive.lattices[each.id], *rest))
        return results

    return decode


def _open_ctc(folder: Path, placement: Placement) -> Decode:
    alphabet, scorer = Alphabet.load(folder), CtcScorer(folder, placement)

    def decode(utterances: Sequence[Utterance]) -> list[Recognition]:
        scores = scorer.batch([each.read(RATE) for each in utterances])
        found = ([Word(*word) for word in greedy_words(own, alphabet)] for own in scores)
        return [_one_path(words, words) for words in found]

    return decode


def _open_whisper(files: Path, placement: Placement) -> Decode:
    if not (folder := converted_folder(files)).is_dir():
        convert(files)
    engine, options = Whisper(folder, placement, threads=0), WhisperOptions()

    def decode_one(utterance: Utterance) -> Recognition:
        def read(piece: Piece) -> np.ndarray:
            return samples[round(piece.start * RATE) : round(piece.end * RATE)]

        samples, words = utterance.read(RATE), []
        pieces = [Piece("", 0, 0, utterance.duration)] if len(samples) else []
        for window in pack(pieces, read):
            (hypothesis,) = engine([window_samples(window, read)], options)
            for word, reason in zip(hypothesis.words, hallucinations(hypothesis), strict=True):
                *_, start, end = locate(window, word.start, word.end)
                words += [] if reason else [word._replace(start=start, end=end)]
        written = [Word(*word) for word in capitalized(words)]
        return _one_path(written, spoken_words(utterance, words))

    return lambda utterances: list(map(decode_one, utterances))


_OPENERS: dict[str, Callable[[Path, Placement], Decode]] = {
    "folder": _open_folder,
    "ctc": _open_ctc,
    "whisper": _open_whisper,
}


class Recognizer:
    """`model` is a recipe's model folder, or Whisper or a CTC model by its hub name or folder.

    `device` is cpu, cuda, or auto for a GPU if there is one.
    """

    def __init__(self, model: str | PathLike[str], device: str = "auto") -> None:
        check_device(device)
        folder = Path(model).expanduser().resolve()
        if has_passes(folder):
            kind, has_network = "folder", uses_network(folder)
        else:
            folder = pretrained_files(model if isinstance(model, str) else str(folder), "the model")
            if (kind := model_kind(folder)) == "other":
                raise MeetrecError(f"{model} is neither Whisper nor a CTC model")
            has_network = True
        opener = _OPENERS[kind]
        if device == "cuda" and not has_network:
            warn_once("the device is cuda, but a model with no network decodes on the CPU")
        if device != "cpu" and has_network and driver_gpus():
            try:
                self._decode = opener(folder, Placement.on_gpu())
                return
            except NoGpu as error:
                if device == "cuda":
                    raise
                warn_once(f"decoding on the CPU, although there is a GPU: {error}")
        self._decode = opener(folder, CPU)

    def __call__(self, audio: Audio, rate: int | None = None) -> Recognition:
        """One utterance: a file, or samples with their `rate`. Several channels are mixed."""
        return self.one_speaker([audio], rate)[0]

    def one_speaker(
        self, utterances: Sequence[Audio], rate: int | None = None
    ) -> list[Recognition]:
        """A recipe's model normalises and adapts over all of these, as it did in the recipe."""
        if isinstance(utterances, str | PathLike):
            raise MeetrecError("give a list of utterances")
        loaded = [in_memory(str(number), each, rate) for number, each in enumerate(utterances)]
        with one_blas_thread():
            return self._decode(loaded) if loaded else []
