"""Whisper with 8-bit weights, run by CTranslate2: words with times and probabilities."""

import hashlib
import os
import shutil
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from filelock import FileLock

from meetrec.checks import check_count
from meetrec.pretrained.hub import (
    CTRANSLATE2_WEIGHTS,
    RATE,
    loading,
    quiet_transformers,
    weight_files,
)
from meetrec.pretrained.windows import WINDOW_SECONDS

_FORMAT = 1  # of a converted model
_FFT, _HOP = 400, 160
_FRAME_SECONDS = 0.02
_PROMPT_TOKENS = 120
_LONGEST_WORD = 0.4, 0.07  # seconds, and more for each letter


@dataclass(frozen=True)
class WhisperOptions:
    beam: int = 5

    def __post_init__(self) -> None:
        check_count("beam", self.beam, most=20)


class WrittenWord(NamedTuple):
    """With its case and punctuation. Times are in seconds."""

    text: str
    start: float
    end: float
    confidence: float


class Heard(NamedTuple):
    """What Whisper made of one window."""

    words: list[WrittenWord]
    no_speech: float  # its probability that nobody speaks


def converted_folder(files: Path) -> Path:
    """Where the user's cache keeps this model in CTranslate2's form, unless it is in that form."""
    with loading(files):
        weights = sorted(file.resolve() for file in weight_files(files))
        if weight_files(files) == [files / CTRANSLATE2_WEIGHTS]:
            return files
        identity = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in weights]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "meetrec")
    digest = hashlib.sha256(repr((str(files), identity)).encode()).hexdigest()
    return cache / f"whisper-{_FORMAT}-{digest[:16]}"


def convert(files: Path) -> None:
    """Fill `converted_folder`, with all that `Whisper` needs: it then does without torch."""
    from ctranslate2.converters import TransformersConverter
    from transformers import AutoTokenizer, WhisperFeatureExtractor

    quiet_transformers()
    folder = converted_folder(files)
    partial = folder.with_suffix(".partial")
    with FileLock(folder.with_suffix(".lock")), loading(files):
        if folder.is_dir():
            return
        if not weight_files(files):
            raise ValueError("it has neither model.safetensors nor pytorch_model.bin")
        shutil.rmtree(partial, ignore_errors=True)
        TransformersConverter(str(files), load_as_float16=True).convert(str(partial), None, "int8")
        AutoTokenizer.from_pretrained(files).backend_tokenizer.save(str(partial / "tokenizer.json"))
        np.save(partial / "mel.npy", WhisperFeatureExtractor.from_pretrained(files).mel_filters)
        partial.rename(folder)


def _mel_filters(folder: Path, bands: int) -> np.ndarray:
    if (folder / "mel.npy").exists():  # `convert` keeps them, as transformers is slow to import
        return np.load(folder / "mel.npy")
    from transformers.audio_utils import mel_filter_bank

    return mel_filter_bank(_FFT // 2 + 1, bands, 0, RATE / 2, RATE, "slaney", "slaney")


def log_mel(samples: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """Whisper's input, [bands, 3000], from at most a window of samples and [bins, bands]."""
    padded = np.pad(samples, (0, int(WINDOW_SECONDS * RATE) - len(samples)))
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(padded, _FFT // 2, "reflect"), _FFT)
    power = np.abs(np.fft.rfft(frames[::_HOP][:-1] * np.hanning(_FFT + 1)[:-1])) ** 2
    levels = np.log10(np.maximum(power @ filters, 1e-10)).T
    return np.ascontiguousarray(np.maximum(levels, levels.max() - 8) / 4 + 1, np.float32)


class Whisper:
    """English transcription, on one thread. `folder` is in CTranslate2's form."""

    def __init__(self, folder: Path) -> None:
        import ctranslate2
        from tokenizers import Tokenizer

        with loading(folder):
            if not (folder / "tokenizer.json").exists():
                raise ValueError("it lacks tokenizer.json; convert it with --copy_files")
            self._model = ctranslate2.models.Whisper(
                str(folder), compute_type="int8", intra_threads=1
            )
            self._tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
            self._filters = _mel_filters(folder, self._model.n_mels)
            self._ids = self._tokenizer.get_vocab()
        self._array = ctranslate2.StorageView.from_array
        task = ["<|en|>", "<|transcribe|>"] if self._model.is_multilingual else []
        self._start = [self._ids[token] for token in ("<|startoftranscript|>", *task)]

    def _encode(self, text: str) -> list[int]:
        return self._tokenizer.encode(f" {text}", add_special_tokens=False).ids

    def glossary(self, words: Iterable[str]) -> str:
        """A prompt of the words that Whisper is least likely to know, and will most often meet.

        Its tokeniser learnt the common words whole, so they are those that it takes apart.
        """
        counts, spellings = Counter[str](), dict[str, str]()
        for word in words:
            counts[word.lower()] += 1
            spellings.setdefault(word.lower(), word)
        chosen, room = [], _PROMPT_TOKENS
        for word, _ in counts.most_common():
            size = len(self._encode(spellings[word]))
            if min(size, len(self._encode(word))) > 1 and size < room:
                chosen.append(spellings[word])
                room -= size + 1
        return ", ".join(chosen) + "." if chosen else ""

    def __call__(
        self, windows: Sequence[np.ndarray], options: WhisperOptions, prompt: str = ""
    ) -> list[Heard]:
        """Windows are searched together, as reading the weights is most of a token's cost."""
        # Encoded one by one, which is as fast and needs a fraction of the memory.
        spectra = (log_mel(samples, self._filters)[None] for samples in windows)
        encoded = [np.array(self._model.encode(self._array(each))) for each in spectra]
        context = [self._ids["<|startofprev|>"], *self._encode(prompt)] if prompt else []
        results = self._model.generate(
            self._array(together := np.concatenate(encoded)),
            [[*context, *self._start, self._ids["<|notimestamps|>"]]] * len(together),
            beam_size=options.beam,
            return_no_speech_prob=True,
        )
        heard = []
        for samples, own, result in zip(windows, encoded, results, strict=True):
            tokens = [t for t in result.sequences_ids[0] if t < self._ids["<|endoftext|>"]]
            words = self._words(own, tokens, len(samples)) if tokens else []
            heard.append(Heard(words, result.no_speech_prob))
        return heard

    def _words(self, encoded: np.ndarray, tokens: list[int], samples: int) -> list[WrittenWord]:
        """Timed by warping the decoder's attention to the audio."""
        frames = max(samples // _HOP, 20)
        found = self._model.align(self._array(encoded), self._start, [tokens], frames)[0]
        token, frame = np.array(found.alignments).T
        times = frame[np.searchsorted(token, np.arange(len(tokens) + 1)).clip(max=len(token) - 1)]
        texts = [self._tokenizer.decode([each]) for each in tokens]
        firsts = [n for n, text in enumerate(texts) if not n or text.startswith(" ")]
        words = []
        for first, last in zip(firsts, [*firsts[1:], len(tokens)], strict=True):
            if not (text := "".join(self._tokenizer.decode(tokens[first:last]).split())):
                continue
            # Punctuation takes the pause after a word, and a first token the one before it.
            spoken = [n for n in range(first, last) if any(map(str.isalnum, texts[n]))] or [first]
            start, end = (times[[first, spoken[-1] + 1]] * _FRAME_SECONDS).tolist()
            start = max(start, end - _LONGEST_WORD[0] - _LONGEST_WORD[1] * len(text))
            sure = float(np.prod([found.text_token_probs[n] for n in spoken]))
            words.append(WrittenWord(text, start, end, sure))
        return words
