"""A CTC model of the wav2vec 2.0 family as an acoustic scorer, and its units."""

import threading
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json, write_json
from meetrec.lexicon.normalize import SPECIAL_WORDS
from meetrec.lexicon.units import WORD_START, UnitModel
from meetrec.placement import CPU, Placement
from meetrec.pretrained.hub import RATE, loading, quiet_transformers
from meetrec.pretrained.padding import BATCH_SAMPLES, length_groups, padded, pads_exactly

DELIMITER = "|"
UNITS = "units.npz"  # in the folder of a model whose units are SentencePiece's
FRAME_SECONDS = 0.02
_STRIDE, _RECEPTIVE_FIELD = 320, 400  # samples, of the convolutional feature encoder
_BLOCK, _MARGIN = 1000, 50  # frames: attention costs the square of the length


@dataclass(frozen=True)
class Alphabet:
    """A word is its units, and then the delimiter."""

    units: tuple[str, ...]  # by output of the network, in upper case
    blank: int
    pieces: UnitModel | None = None

    @classmethod
    def load(cls, folder: Path) -> "Alphabet":
        with loading(folder):
            config, ids = read_json(folder / "config.json"), read_json(folder / "vocab.json")
            if DELIMITER not in ids:
                raise MeetrecError(f"{folder}: a CTC model needs {DELIMITER} between its words")
            names = {n: unit.upper().replace(" ", WORD_START) for unit, n in ids.items()}
            units = tuple(names.get(number, "<UNK>") for number in range(config["vocab_size"]))
            pieces = UnitModel.load(folder / UNITS) if (folder / UNITS).exists() else None
            return cls(units, config["pad_token_id"], pieces)

    def save(self, folder: Path) -> None:
        """Beside a configuration whose `pad_token_id` is the blank, and as transformers reads it.

        Its tokeniser only joins units, so a piece that starts a word is written with a space.
        """
        names = [unit.replace(WORD_START, " ") for unit in self.units]
        write_json(folder / "vocab.json", {name: n for n, name in enumerate(names)})
        tokenizer = {
            "tokenizer_class": "Wav2Vec2CTCTokenizer",
            "pad_token": names[self.blank],
            "unk_token": names[self.blank],
            "bos_token": None,
            "eos_token": None,
            "word_delimiter_token": DELIMITER,
            "replace_word_delimiter_char": "" if self.pieces else " ",
        }
        write_json(folder / "tokenizer_config.json", tokenizer)
        if self.pieces:
            self.pieces.save(folder / UNITS)

    @cached_property
    def ids(self) -> dict[str, int]:
        """Of the units that spell something."""
        marks = (DELIMITER, self.units[self.blank])
        return {u: n for n, u in enumerate(self.units) if u not in marks and u[:1] not in "<["}

    def spell(self, word: str) -> list[int]:
        """Without the accents and hyphens that the units lack; nothing, if that is not enough."""
        if word in SPECIAL_WORDS or word.startswith("<"):
            return []
        letters = "".join(c if c in self.ids else _plain(c) for c in word.upper())
        units = self.pieces.split([letters]) if self.pieces and letters else list(letters)
        return [self.ids[unit] for unit in units] if self.ids.keys() >= set(units) else []


def _plain(letter: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", letter) if c.isalnum())


def greedy_words(
    scores: np.ndarray, alphabet: Alphabet
) -> Iterator[tuple[str, float, float, float]]:
    """Greedy CTC decoding. A word's confidence is that of its least confident frame."""
    best, confidence = scores.argmax(1), np.exp(scores.max(1))
    spells = np.isin(best, list(alphabet.ids.values()))
    ends = np.flatnonzero(best == alphabet.units.index(DELIMITER))
    for frames in np.split(np.arange(len(best)), ends):
        if len(own := frames[spells[frames]]):
            fresh = [t for t in own if not t or best[t] != best[t - 1]]
            text = "".join(alphabet.units[unit] for unit in best[fresh]).replace(WORD_START, "")
            first, last = int(own[0]), int(own[-1]) + 1
            yield (
                text,
                first * FRAME_SECONDS,
                last * FRAME_SECONDS,
                float(confidence[first:last].min()),
            )


def load_network(folder: Path, kind: str, **changes: Any) -> Any:
    """`kind` is one of transformers' Auto classes, and `changes` are to the configuration."""
    import transformers

    quiet_transformers()
    with loading(folder):
        model = getattr(transformers, kind).from_pretrained(
            folder, dtype="float32", weights_only=True, trust_remote_code=False, **changes
        )
    if getattr(model.config, "inputs_to_logits_ratio", None) != _STRIDE:
        raise MeetrecError(f"{folder}: not like wav2vec 2.0, which reads samples in 20 ms frames")
    return model.eval()


def standardized(samples: np.ndarray) -> np.ndarray:
    """Normalised to zero mean and unit variance, and padded to at least one frame."""
    samples = np.pad(samples, (0, max(_RECEPTIVE_FIELD - len(samples), 0)))
    return (samples - samples.mean()) / np.sqrt(samples.var() + np.float32(1e-7))


def frame_count(samples: int) -> int:
    return max(samples - _RECEPTIVE_FIELD, 0) // _STRIDE + 1


def frame_times(count: int) -> np.ndarray:
    """The middles of the frames, in seconds."""
    return (_STRIDE * np.arange(count) + _RECEPTIVE_FIELD / 2) / RATE


def in_blocks(
    network: Callable[[list[np.ndarray]], Any], utterances: Sequence[np.ndarray], most: int = 0
) -> list[np.ndarray]:
    """Each utterance's [frames, outputs], by a network that gives [blocks, frames, outputs].

    Blocks of similar length are batched, up to `most` samples.
    """
    blocks, places, parts = [], [], list[list[Any]]()
    for number, samples in enumerate(map(standardized, utterances)):
        parts.append([])
        for first in range(0, frame_count(len(samples)), _BLOCK):
            start = max(first - _MARGIN, 0)
            blocks.append(
                samples[start * _STRIDE : (first + _BLOCK + _MARGIN) * _STRIDE + _RECEPTIVE_FIELD]
            )
            places.append((number, first - start))
    outputs: dict[int, np.ndarray] = {}
    for group in length_groups([len(block) for block in blocks], most):
        outputs.update(zip(group, network([blocks[index] for index in group]), strict=True))
    for index, (number, margin) in enumerate(places):
        parts[number].append(outputs[index][margin : frame_count(len(blocks[index]))][:_BLOCK])
    return [np.concatenate(own) for own in parts]


class SampleNetwork:
    """A model of this family on its device. Several threads may call it."""

    rate = RATE

    def __init__(self, model: Any, placement: Placement) -> None:
        self._most = BATCH_SAMPLES if placement.batched and pads_exactly(model) else 0
        self._model, self._placement = model.to(placement.torch_device()), placement
        self._lock = threading.Lock()

    def _outputs(self, inputs: dict[str, Any]) -> Any:
        raise NotImplementedError

    def _run(self, blocks: list[np.ndarray]) -> np.ndarray:
        import torch

        with (
            self._lock,
            torch.inference_mode(),
            self._placement.autocast(),
            padded(self._model, blocks) as inputs,
        ):
            return self._outputs(inputs).cpu().numpy()

    def batch(self, utterances: Sequence[np.ndarray]) -> list[np.ndarray]:
        """For each, [frames of 20 ms, outputs] in float32."""
        return in_blocks(self._run, utterances, self._most)


class CtcScorer(SampleNetwork):
    """An acoustic scorer whose input is the samples themselves."""

    def __init__(self, folder: Path, placement: Placement = CPU) -> None:
        super().__init__(load_network(folder, "AutoModelForCTC"), placement)

    def _outputs(self, inputs: dict[str, Any]) -> Any:
        return self._model(**inputs).logits.float().log_softmax(-1)

    def scores(self, frames: np.ndarray) -> np.ndarray:
        """[frames of 20 ms, units] log posteriors."""
        return self.batch([frames])[0]
