"""Whisper with 8-bit weights, run by CTranslate2: words with times and probabilities."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.checks import check_count
from meetrec.errors import MeetrecError
from meetrec.formats.scripts import is_unspaced, join_words
from meetrec.placement import CPU, NoGpu, Placement
from meetrec.pretrained.alignment_heads import with_usable_heads
from meetrec.pretrained.fallback import is_incomplete, lost_phrases, merge_hypotheses
from meetrec.pretrained.hallucinations import hallucinations
from meetrec.pretrained.hub import (
    RATE,
    loading,
)
from meetrec.pretrained.languages import ENGLISH, NAMES, language_code
from meetrec.pretrained.tokens import token_words
from meetrec.pretrained.windows import WINDOW_SECONDS
from meetrec.pretrained.words import WindowHypothesis, WrittenWord

_FFT, _HOP = 400, 160
_FRAME_SECONDS = 0.02
_PROMPT_TOKENS = 120
_MOST_TOKENS = 440  # of the decoder's 448 positions
_LONGEST_WORD = 0.4, 0.07  # seconds, and more for each letter
# Whisper writes in the style of its prompt, and by itself it edits out repetitions and short
# replies. A prompt must end in mid-sentence, or Whisper skips to where the next sentence starts.
VERBATIM_PROMPTS = {
    "en": "Yeah. Mm-hmm. Right, okay. Um, so, I I think that's, uh, that's what we we said. "
    "And, and, like, you know, it's it's kind of, um,"
}
_GPU_TYPES = {  # with 16-bit products and without, in order of preference
    True: ("int8_float16", "float16", "int8_float32", "float32"),
    False: ("int8_float32", "float32"),
}


@dataclass(frozen=True)
class WhisperOptions:
    beam: int = 5  # hypotheses in Whisper's beam search
    verbatim: bool = True  # ask for fillers, repetitions and short replies too
    fallback: bool = True  # decode a window with gaps or loops again, and merge the results
    language: str = ENGLISH  # of the speech
    translate: bool = False  # write English

    def __post_init__(self) -> None:
        check_count("beam", self.beam, most=20)
        object.__setattr__(self, "language", language_code(self.language))

    @property
    def written_language(self) -> str:
        return ENGLISH if self.translate else self.language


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


def _on_gpu(folder: Path, placement: Placement) -> Any:
    """The weights keep their 8 bits where the GPU can use them, so that words seldom differ."""
    import ctranslate2

    assert placement.gpu is not None
    if (found := ctranslate2.get_cuda_device_count()) <= placement.gpu:
        raise NoGpu(f"CTranslate2 finds {found} GPUs")
    supported = ctranslate2.get_supported_compute_types("cuda", placement.gpu)
    kind = next(each for each in _GPU_TYPES[placement.reduced] if each in supported)
    try:
        model = ctranslate2.models.Whisper(
            str(folder), "cuda", device_index=placement.gpu, compute_type=kind
        )
        # cuBLAS is loaded only at the first matrix product, and torch's version may not fit.
        silence = np.zeros((1, model.n_mels, int(WINDOW_SECONDS * RATE) // _HOP), np.float32)
        model.encode(ctranslate2.StorageView.from_array(silence))
    except RuntimeError as error:
        raise NoGpu(f"CTranslate2 cannot run {folder} on the GPU: {error}") from None
    return model


def _without_hallucinations(hypothesis: WindowHypothesis) -> list[WrittenWord]:
    return [
        word
        for word, reason in zip(hypothesis.words, hallucinations(hypothesis), strict=True)
        if not reason
    ]


class _Windows:
    """Some windows, with their encoder outputs, which every search and alignment shares."""

    def __init__(
        self,
        seconds: list[float],
        encode: Callable[[tuple[int, ...]], Any],
        batched: bool,
        start: list[int],
        language: str,
    ) -> None:
        self.seconds, self.encoded, self._batched = seconds, cache(encode), batched
        self.start, self.language = start, language  # the tokens that set the task; of the text

    def groups(self, numbers: Iterable[int]) -> list[tuple[int, ...]]:
        """A CPU encodes and aligns windows one by one, which is as fast and needs less memory."""
        numbers = tuple(numbers)
        return [numbers] if self._batched and numbers else [(number,) for number in numbers]


class Whisper:
    """`folder` is in CTranslate2's format. With `threads=0`, CTranslate2 chooses their number."""

    def __init__(self, folder: Path, placement: Placement = CPU, threads: int = 1) -> None:
        import ctranslate2
        from tokenizers import Tokenizer

        with loading(folder):
            if not (folder / "tokenizer.json").exists():
                raise ValueError("it lacks tokenizer.json; convert it with --copy_files")
            with with_usable_heads(folder) as usable:
                if placement.gpu is None:
                    self._model = ctranslate2.models.Whisper(
                        str(usable), compute_type="int8", intra_threads=threads
                    )
                else:
                    self._model = _on_gpu(usable, placement)
            self._tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
            self._filters = _mel_filters(folder, self._model.n_mels)
            self._ids = self._tokenizer.get_vocab()
        self._array, self._batched = ctranslate2.StorageView.from_array, placement.batched
        self._is_multilingual = self._model.is_multilingual

    def _start(self, options: WhisperOptions) -> list[int]:
        language, name = f"<|{options.language}|>", NAMES[options.language]
        if not self._is_multilingual and options.language != ENGLISH:
            raise MeetrecError(f"this Whisper model knows only English, and not {name}")
        if self._is_multilingual and language not in self._ids:
            raise MeetrecError(f"this Whisper model does not know {name}")
        translates = options.translate and options.language != ENGLISH
        task = [language, "<|translate|>" if translates else "<|transcribe|>"]
        tokens = ["<|startoftranscript|>", *(task if self._is_multilingual else [])]
        return [self._ids[token] for token in tokens]

    def _encode(self, text: str, language: str = ENGLISH) -> list[int]:
        text = text if is_unspaced(language) else f" {text}"
        return self._tokenizer.encode(text, add_special_tokens=False).ids

    def language_probabilities(self, samples: np.ndarray) -> dict[str, float]:
        """Of one window, by the languages' codes. The model must be multilingual."""
        (found,) = self._model.detect_language(self._array(log_mel(samples, self._filters)[None]))
        return {token.strip("<|>"): probability for token, probability in found}

    def glossary(self, words: Iterable[str]) -> str:
        """A prompt of the words that Whisper is least likely to know, and will most often meet.

        Common words are single tokens, so the rare ones are those that the tokeniser splits.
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
    ) -> list[WindowHypothesis]:
        """Decode windows as one batch, since reading the weights is most of a token's cost."""
        spectra = np.stack([log_mel(samples, self._filters) for samples in windows])
        audio = _Windows(
            [len(samples) / RATE for samples in windows],
            lambda group: self._model.encode(self._array(spectra[list(group)])),
            self._batched,
            self._start(options),
            options.written_language,
        )
        style = VERBATIM_PROMPTS.get(options.language, "") if options.verbatim else ""
        numbers = range(len(windows))
        first = self._search(audio, numbers, options.beam, f"{prompt} {style}".strip())
        if not options.fallback:
            return list(first.values())
        kept = {n: _without_hallucinations(first[n]) for n in numbers}
        again = [n for n in numbers if is_incomplete(kept[n], audio.seconds[n])]
        # Timestamps hold the decoder to the audio's pace, and a greedy search cannot trade a hard
        # phrase for an easy one further on.
        best = first | self._merged(audio, first, self._search(audio, again, 1, timestamps=True))
        # The verbatim prompt can draw Whisper from the main speaker to another's backchannels.
        again = again if style else []
        again = [
            n
            for n in again
            if lost_phrases(kept[n], _without_hallucinations(best[n]), audio.seconds[n])
        ]
        best |= self._merged(audio, best, self._search(audio, again, options.beam, prompt))
        return list(best.values())

    def _search(
        self,
        audio: _Windows,
        numbers: Sequence[int],
        beam: int,
        prompt: str = "",
        timestamps: bool = False,
    ) -> dict[int, WindowHypothesis]:
        if not (encoded := [audio.encoded(group) for group in audio.groups(numbers)]):
            return {}
        joined = np.concatenate([*map(np.asarray, encoded)]) if len(encoded) > 1 else None
        context = [self._ids["<|startofprev|>"], *self._encode(prompt)] if prompt else []
        mode = [] if timestamps else [self._ids["<|notimestamps|>"]]
        start = [*context, *audio.start, *mode]
        # CTranslate2 writes at most half of `max_length`, which is too little for 30 s of a
        # script whose characters take a token each, or more.
        longest = (
            {} if audio.language == ENGLISH else {"max_length": 2 * (_MOST_TOKENS - len(start))}
        )
        results = self._model.generate(
            encoded[0] if joined is None else self._array(joined),  # a GPU's stay on it
            [start] * len(numbers),
            beam_size=beam,
            return_no_speech_prob=True,
            **longest,
        )
        found, end = dict(zip(numbers, results, strict=True)), self._ids["<|endoftext|>"]
        tokens = {n: [t for t in each.sequences_ids[0] if t < end] for n, each in found.items()}
        words = self._aligned(audio, tokens)
        return {n: WindowHypothesis(words[n], each.no_speech_prob) for n, each in found.items()}

    def _merged(
        self,
        audio: _Windows,
        earlier: dict[int, WindowHypothesis],
        later: dict[int, WindowHypothesis],
    ) -> dict[int, WindowHypothesis]:
        """The merged text is aligned anew, since the times beside a dropped phrase are wrong."""
        tokens = {}
        for n, hypothesis in later.items():
            texts = merge_hypotheses(
                _without_hallucinations(earlier[n]), _without_hallucinations(hypothesis)
            )
            text = join_words(texts, audio.language)
            tokens[n] = self._encode(text, audio.language)[:_MOST_TOKENS] if texts else []
        words = self._aligned(audio, tokens)
        return {
            n: WindowHypothesis(words[n], hypothesis.no_speech) for n, hypothesis in later.items()
        }

    def _aligned(
        self, audio: _Windows, tokens: dict[int, list[int]]
    ) -> dict[int, list[WrittenWord]]:
        """The confidences are those without a prompt, so all hypotheses can be compared."""
        words = {}
        for group in audio.groups(tokens):
            texts = [tokens[n] or self._encode("a") for n in group]  # it cannot align nothing
            frames = [max(round(audio.seconds[n] * RATE) // _HOP, 20) for n in group]
            found = self._model.align(audio.encoded(group), audio.start, texts, frames)
            for n, alignment in zip(group, found, strict=True):
                words[n] = self._words(alignment, tokens[n], audio.language) if tokens[n] else []
        return words

    def _words(self, found: Any, tokens: list[int], language: str) -> list[WrittenWord]:
        """Word times come from dynamic time warping (DTW) of the cross-attention weights."""
        token, frame = np.array(found.alignments).T
        times = frame[np.searchsorted(token, np.arange(len(tokens) + 1)).clip(max=len(token) - 1)]
        words = []
        for text, first, spoken in token_words(tokens, self._tokenizer.decode, language):
            # Punctuation takes the pause after a word, and a first token the one before it.
            start, end = (times[[first, spoken[-1] + 1]] * _FRAME_SECONDS).tolist()
            start = max(start, end - _LONGEST_WORD[0] - _LONGEST_WORD[1] * len(text))
            confidence = float(np.prod([found.text_token_probs[n] for n in spoken]))
            words.append(WrittenWord(text, start, end, confidence))
        return words
