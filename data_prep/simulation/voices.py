"""A corpus of synthetic voices in LibriSpeech's layout, so that a demo needs no download."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from meetrec.checks import check_count
from meetrec.data_prep.simulation.espeak import Voice, synthesizer
from meetrec.data_prep.simulation.meetings import BENCHMARK, OVERLAP_SECONDS
from meetrec.data_prep.simulation.rooms import RATE, play_in_room, rms, room_noise, simulate_room
from meetrec.data_prep.simulation.sentences import sentences
from meetrec.errors import MeetrecError
from meetrec.formats.audio import write_audio
from meetrec.formats.files import write_lines
from meetrec.progress import progress

# No variant is in two sets. Those of a test set are far apart in pitch, from low to high.
_TRAINING_VARIANTS = """m1 f3 m4 f4 Denis Andrea m6 linda Gene2 steph m2 aunty Nguyen grandma Mario
    Alicia ed anika john steph2 victor quincy Alex robert Hugo sandro rob Michael"""
_DEV_VOICES = [Voice("m8", 45), Voice("m7", 72), Voice("f1", 48), Voice("belinda", 54)]
_EVAL_VOICES = [Voice("paul", 48), Voice("m3", 72), Voice("f2", 42), Voice("Annie", 50)]
_LEVEL = 0.06  # RMS, about that of LibriSpeech
_SNR_DB = 45  # digital silence would give Gaussians of no variance
_CROSSTALK_RT60 = 0.3  # seconds, the middle of the simulated rooms' range


def _training_voices(count: int, rng: np.random.Generator) -> list[Voice]:
    """Past the last variant, they come round again at another pitch and pace."""
    variants = _TRAINING_VARIANTS.split()
    return [
        Voice(variants[n % len(variants)], *map(int, rng.integers([35, 150], [66, 186])))
        for n in range(count)
    ]


def _unused_sentences(seed: str, used: set[str]) -> Iterator[tuple[str, str]]:
    """(what the synthesiser is given, the transcript), never one that was used before."""
    for sentence in sentences(seed):
        transcript = re.sub("[,?]", "", sentence).upper()
        if transcript not in used:
            used.add(transcript)
            yield sentence, transcript


class _Crosstalk:
    """Other speakers at the edges of an utterance, as a headset in a meeting picks them up."""

    def __init__(
        self,
        voices: list[Voice],
        level_db: float,
        speak: Callable[[str, Voice], np.ndarray],
        seed: int,
    ) -> None:
        self.rng = np.random.default_rng([seed, 1])
        self.gain = 10 ** (level_db / 20)
        seats = simulate_room(_CROSSTALK_RT60, self.rng)[:, 0]
        script = sentences(f"{seed} crosstalk")
        self.turns = [
            play_in_room(speak(next(script), voice), seats[n % len(seats)], _SNR_DB, self.rng)
            for n, voice in enumerate(voices)
        ]

    def __call__(self, length: int) -> np.ndarray:
        """[length] samples, to add to an utterance of unit power."""
        crosstalk = np.zeros(length)
        for at_start in (True, False):
            if self.rng.random() >= BENCHMARK.overlap_chance:
                continue
            turn = self.turns[self.rng.integers(len(self.turns))]
            count = min(int(self.rng.uniform(*OVERLAP_SECONDS) * RATE), length, len(turn))
            if at_start:
                crosstalk[:count] += turn[-count:] / rms(turn)
            else:
                crosstalk[-count:] += turn[:count] / rms(turn)
        return self.gain * crosstalk


def _record(
    chapter: Path,
    voice: Voice,
    seconds: float,
    script: Iterator[tuple[str, str]],
    speak: Callable[[str, Voice], np.ndarray],
    rng: np.random.Generator,
    crosstalk: _Crosstalk | None,
) -> None:
    prefix = f"{chapter.parent.name}-{chapter.name}"
    lines: list[str] = []
    while seconds > 0:
        sentence, transcript = next(script)
        pace = round(voice.words_per_minute * rng.uniform(0.93, 1.07))
        pitch = voice.pitch + int(rng.integers(-3, 4))
        samples = speak(sentence, replace(voice, pitch=pitch, words_per_minute=pace))
        samples = np.pad(samples / rms(samples), rng.integers(RATE // 8, RATE // 4, 2))
        if crosstalk:
            samples = samples + crosstalk(len(samples))
        samples = _LEVEL * (samples + room_noise(len(samples), _SNR_DB, rng))
        name = f"{prefix}-{len(lines):04}"
        write_audio(chapter / f"{name}.flac", samples / max(np.abs(samples).max(), 1), RATE)
        lines.append(f"{name} {transcript}")
        seconds -= len(samples) / RATE
    write_lines(chapter / f"{prefix}.trans.txt", lines)


def synthesize_corpus(
    out: str | Path,
    *,
    train_voices: int = 28,
    train_seconds: float = 52,
    test_voices: int = 4,
    test_seconds: float = 44,
    seed: int = 0,
    train_crosstalk_db: float | None = None,
) -> None:
    """Write out/{train-synthetic,dev,eval}. Each voice speaks until it has passed its seconds.

    `test_voices` is the number in dev, and again in eval. Neither they nor their sentences are
    in the training set, and they do not change with its size.

    With `train_crosstalk_db`, other voices overlap the training utterances at that level, as on
    the headsets of a meeting corpus. Dev and eval stay clean: rendering adds their crosstalk.
    """
    check_count("train_voices", train_voices)
    check_count("test_voices", test_voices)
    check_count("seed", seed, least=0)
    if test_voices > len(_DEV_VOICES):
        raise MeetrecError(f"test_voices can be {len(_DEV_VOICES)} at most, not {test_voices}")
    if not (0 < train_seconds <= 3600 and 0 < test_seconds <= 3600):
        raise MeetrecError("train_seconds and test_seconds must be above 0, and 3600 at most")
    if train_crosstalk_db is not None and not train_crosstalk_db < 0:
        raise MeetrecError(f"train_crosstalk_db must be below 0, not {train_crosstalk_db}")
    rng = np.random.default_rng(seed)
    parts = {
        "eval": (_EVAL_VOICES[:test_voices], test_seconds),
        "dev": (_DEV_VOICES[:test_voices], test_seconds),
        "train-synthetic": (_training_voices(train_voices, rng.spawn(1)[0]), train_seconds),
    }
    used: set[str] = set()
    with synthesizer(RATE, seed) as speak:
        for number, (folder, (voices, seconds)) in enumerate(parts.items(), 1):
            script = _unused_sentences(f"{seed} {folder}", used)
            crosstalk = None
            if folder == "train-synthetic" and train_crosstalk_db is not None:
                crosstalk = _Crosstalk(voices, train_crosstalk_db, speak, seed)
            for index, voice in enumerate(progress(voices, f"synthesising {folder}"), 1):
                chapter = Path(out, folder, str(100 * number + index), "1")
                _record(chapter, voice, seconds, script, speak, rng, crosstalk)
