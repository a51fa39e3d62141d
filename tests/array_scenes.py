"""Small synthetic rooms for the tests of the array front end."""

import numpy as np
import scipy.fft
import soundfile

RATE = 16000


def talker(seconds, seed):
    """Noise in bursts whose spectrum changes, so that it is sparse as speech is."""
    rng = np.random.default_rng(seed)
    count = round(seconds * 10)
    bands = np.repeat(rng.random((count, 20)) ** 6, 40, axis=1) * rng.random((count, 1)) ** 2
    bands[:, -80:] = 0  # as after an anti-aliasing filter
    bursts = scipy.fft.irfft(scipy.fft.rfft(rng.normal(size=(count, 1600)))[:, :800] * bands, 1600)
    sound = (bursts * np.hanning(1600)).ravel()
    return (0.05 * sound / sound.std()).astype(np.float32)


def delayed(sound, delays):
    """[channels, samples], with delays in samples that need not be whole."""
    turn = np.exp(-2j * np.pi * np.outer(delays, scipy.fft.rfftfreq(len(sound))))
    return scipy.fft.irfft(scipy.fft.rfft(sound) * turn, len(sound)).astype(np.float32)


def noisy(array, level=0.01, seed=0):
    return (array + np.random.default_rng(seed).normal(0, level, array.shape)).astype(np.float32)


def snr(estimate, clean):
    """In dB, whatever the gain."""
    target = clean * (estimate @ clean) / (clean @ clean)
    return 10 * np.log10((target @ target) / np.sum((estimate - target) ** 2))


def save_channels(folder, rows, name="mic"):
    files = [folder / f"{name}{number}.wav" for number in range(len(rows))]
    for file, row in zip(files, rows, strict=True):
        soundfile.write(file, row, RATE)
    return files
