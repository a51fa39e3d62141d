"""The options of Whisper's fine-tuning, and the token sequences that it is trained on.

A window is drawn in one of the formats of Whisper's own training: with timestamps or without, and
with a prompt or without. The model would forget a format that was left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from meetrec.checks import check_count, check_range
from meetrec.formats.files import read_json
from meetrec.pretrained.hub import is_multilingual_whisper, loading, quiet_transformers
from meetrec.pretrained.languages import ENGLISH
from meetrec.pretrained.training_windows import Mixing, Segment, TrainingWindow
from meetrec.pretrained.whisper import VERBATIM_PROMPTS
from meetrec.pretrained.windows import Piece

NO_LOSS = -100  # torch's `ignore_index`
_TIMESTAMP_SECONDS = 0.02
_PROMPT_TOKENS = 64
_LEARNING_RATES = {"full": 3e-5, "lora": 3e-4}


@dataclass(frozen=True)
class WhisperFinetuneOptions:
    method: Literal["full", "lora"] = "full"  # train all layers, or low-rank updates of them
    lora_rank: int = 32
    epochs: int = 1
    batch: int = 2  # windows of 30 s, over all processes
    learning_rate: float | None = None  # the encoder's, at its peak; by default the method's
    decoder_rate: float = 0.25  # the decoder's, as a share of that; 0 freezes it
    timestamps: float = 0.5  # the share of windows that are trained with them
    prompts: float = 0.5  # the share of windows that have a prompt
    overlaps: float = 0.0  # the share of windows that hold one speaker, with others mixed in
    time_masks: float = 0.0  # SpecAugment: the share of frames that is masked
    feature_masks: float = 0.0  # the same for mel bands
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("lora_rank", "epochs", "batch"):
            check_count(name, getattr(self, name))
        check_count("seed", self.seed, least=0)
        for name in ("decoder_rate", "timestamps", "prompts", "overlaps"):
            check_range(name, getattr(self, name), 0, 1)
        for name in ("time_masks", "feature_masks"):
            check_range(name, getattr(self, name), 0, 0.5)
        if self.learning_rate is None:  # filled in, so that it is part of a step's identity
            object.__setattr__(self, "learning_rate", _LEARNING_RATES[self.method])
        check_range("learning_rate", self.learning_rate, 1e-9, 0.1)


class Target(NamedTuple):
    pieces: list[Piece]  # the audio
    tokens: list[int]  # the decoder's input
    labels: list[int]  # the token after each, or NO_LOSS
    mixings: list[Mixing] | None  # those of the window


class Targets:
    """Makes the targets of windows, for the model in `folder`."""

    def __init__(self, folder: Path, language: str = ENGLISH) -> None:
        from transformers import AutoTokenizer

        quiet_transformers()
        with loading(folder):
            self._tokenizer = AutoTokenizer.from_pretrained(folder).backend_tokenizer
            self.positions = read_json(folder / "config.json")["max_target_positions"]
            names = "startoftranscript", "startofprev", "notimestamps", "endoftext", "transcribe"
            self._ids = {name: self._special(name) for name in names}
            self._start = [self._ids["startoftranscript"]]
            if is_multilingual_whisper(folder):
                self._start += [self._special(language), self._ids["transcribe"]]
        style = VERBATIM_PROMPTS.get(language)
        self._verbatim = self._encode(style) if style else []

    def _special(self, name: str) -> int:
        if (token := self._tokenizer.token_to_id(f"<|{name}|>")) is None:
            raise ValueError(f"its tokeniser lacks <|{name}|>")
        return token

    def _encode(self, text: str) -> list[int]:
        return self._tokenizer.encode(f" {text}", add_special_tokens=False).ids

    def _timestamp(self, seconds: float) -> int:
        return self._ids["notimestamps"] + 1 + round(seconds / _TIMESTAMP_SECONDS)

    def target(
        self, window: TrainingWindow, timestamps: bool, prompt: Sequence[int] = ()
    ) -> Target:
        """The prompt loses its start if the decoder has no room for it."""
        pieces, output = window.pieces, list[tuple[int, bool]]()  # tokens, and which have a loss
        for segment in window.segments:
            text = [(t, trusted) for word, trusted in segment.words for t in self._encode(word)]
            first, last = ((self._timestamp(each), True) for each in segment[:2])
            output += [first, *text, last] if timestamps else text
        if timestamps and window.overfilled:
            pieces, start = window.overfilled
            output.append((self._timestamp(start), True))
        output.append((self._ids["endoftext"], True))
        given = self._start if timestamps else [*self._start, self._ids["notimestamps"]]
        if prompt and (room := self.positions - len(given) - len(output)) > 0:
            given = [self._ids["startofprev"], *prompt[-room:], *given]
        labels = [token if trusted else NO_LOSS for token, trusted in output]
        tokens = [*given, *(token for token, _ in output[:-1])]
        return Target(pieces, tokens, [NO_LOSS] * (len(given) - 1) + labels, window.mixings)

    def fits(self, window: TrainingWindow) -> bool:
        return len(self.target(window, timestamps=True).tokens) <= self.positions

    def draw(
        self,
        window: TrainingWindow,
        before: Sequence[Segment],
        options: WhisperFinetuneOptions,
        random: np.random.Generator,
    ) -> Target:
        """With timestamps the prompt is the text before, as in long-form decoding. Without, it is
        the verbatim prompt, as in the first search of a Whisper pass."""
        timestamps, prompted = random.random(2) < (options.timestamps, options.prompts)
        prompt = self._verbatim
        if timestamps or not prompt:
            text = " ".join(word for segment in before for word, _ in segment.words)
            prompt = self._encode(text)[-_PROMPT_TOKENS:] if text else []
        return self.target(window, timestamps, prompt if prompted else ())
