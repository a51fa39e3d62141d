"""Small meetings of buzzing vowels, for tests of segmentation that need no corpus."""

import numpy as np
import soundfile
from scipy.signal import fftconvolve, lfilter

from meetrec.formats.rttm import SpeakerTurn
from meetrec.scoring.der import score_diarization

RATE = 16000
SECONDS = 30
PLAN = [(0, 1, 5), (1, 6, 10), (2, 11, 16), (0, 14, 19), (1, 20, 24), (2, 25, 29)]
"""(speaker, start, end). Speakers 2 and 0 overlap from 14 to 16 s."""


def voice(speaker, seconds, rng):
    """Syllables of 0.2 s, at the speaker's own pitch and through the speaker's own filter."""
    syllables = []
    for _ in range(round(5 * seconds)):
        pitch = (110 + 35 * speaker) * rng.uniform(0.85, 1.15) * np.linspace(1.05, 0.95, 3200)
        sound = np.diff(np.floor(np.cumsum(pitch) / RATE), prepend=0)
        for formant in rng.uniform([300, 1000], [800, 2400]):
            sound = lfilter([1], [1, -1.9 * np.cos(2 * np.pi * formant / RATE), 0.9], sound)
        syllables.append(sound / sound.std() * np.hanning(3200) ** 0.7)
    colour = np.random.default_rng(speaker).standard_normal(40)
    sound = fftconvolve(np.concatenate(syllables), colour, "same")
    return sound / sound.std()


def dry_tracks(plan=PLAN, seconds=SECONDS):
    """[speakers, samples]."""
    rng = np.random.default_rng(0)
    tracks = np.zeros((1 + max(turn[0] for turn in plan), seconds * RATE))
    for speaker, start, end in plan:
        tracks[speaker, start * RATE : end * RATE] = voice(speaker, end - start, rng)
    return tracks


def noisy(signals, db=-40):
    noise = np.random.default_rng(1).standard_normal(np.shape(signals))
    return 0.02 * (signals + 10 ** (db / 20) * noise)


def headset_signals(tracks):
    """Each wearer, with everyone else 18 dB down and 3 ms late."""
    return noisy(tracks + np.roll(tracks.sum(0) - tracks, 48, axis=1) / 8)


def array_signals(tracks, microphones=4):
    lags = np.random.default_rng(2).integers(-8, 9, (microphones, len(tracks)))
    return noisy(np.array([sum(map(np.roll, tracks, row)) for row in lags]))


def save(folder, signals, name="toy.Array1-0{}.wav", subtype="PCM_16"):
    paths = [folder / name.format(number) for number in range(len(signals))]
    for path, signal in zip(paths, signals, strict=True):
        soundfile.write(path, signal, RATE, subtype)
    return paths


def reference(plan=PLAN):
    return [SpeakerTurn("toy", "1", start, end, f"toy_{who}") for who, start, end in plan]


def der(turns, plan=PLAN):
    return score_diarization(reference(plan), turns).total.der


def times(turns):
    return np.array([(turn.start, turn.end) for turn in turns]).reshape(-1, 2)


def speakers(turns):
    return {turn.speaker for turn in turns}
