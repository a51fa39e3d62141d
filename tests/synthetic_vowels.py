"""Vowels from a source and a filter, whose pitch and length of vocal tract are known."""

import numpy as np

RATE = 16000
_FORMANTS = [(730, 1090, 2440), (270, 2290, 3010), (300, 870, 2240), (530, 1840, 2480)]


def vowel(formants, pitch, seconds, rng):
    """Whispered if `pitch` is None."""
    size = round(seconds * RATE)
    source = rng.standard_normal(size)
    if pitch:
        source = 0.01 * source + (np.arange(size) % round(RATE / pitch) == 0)
    hertz = np.fft.rfftfreq(size, 1 / RATE)
    gain = 0.02 + sum(1 / (1 + ((hertz - centre) / (0.06 * centre)) ** 2) for centre in formants)
    samples = np.fft.irfft(np.fft.rfft(source) * gain, size)
    return (0.05 * samples / samples.std()).astype(np.float32)


def speaker(scale, seed, vowels=24):
    """Utterances whose formants are `scale` times the usual ones."""
    rng = np.random.default_rng(seed)
    utterances = []
    for number in range(vowels):
        formants = np.array([*_FORMANTS[number % 4], 3500]) * scale * rng.normal(1, 0.03, 4)
        sound = vowel(formants, None, 0.15, rng)
        utterances.append(np.concatenate([sound, 0.01 * sound]))
    return utterances
