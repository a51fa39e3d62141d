"""Room impulse responses: simulate them, load them, and play speech through them."""

import math
from pathlib import Path

import numpy as np
import soundfile

from meetrec.checks import check_count
from meetrec.data_prep import finding
from meetrec.errors import MeetrecError
from meetrec.formats.audio import audio_info, read_audio
from meetrec.formats.files import replacing

RATE = 16000
MICROPHONES = 8
POSITIONS = 4
DIRECT_PATH_SAMPLE = 32
"""Where the direct path lies in a loaded response: 2 ms, so that no microphone's is cut off."""

_ARRAY_RADIUS = 0.1  # metres
_TABLE_HEIGHT, _MOUTH_HEIGHT = 0.75, 1.2


def rms(samples: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(samples))))


def room_noise(length: int, snr_db: float, rng: np.random.Generator) -> np.ndarray:
    """Low-pass noise, `snr_db` below a signal of unit power."""
    from scipy.signal import lfilter

    noise = lfilter([1.0], [1.0, -0.9], rng.standard_normal(length))
    return noise / rms(noise) * 10 ** (-snr_db / 20)


def _onset(response: np.ndarray) -> int:
    return int(np.argmax(np.abs(response) > 0.3 * np.abs(response).max()))


def play_in_room(
    samples: np.ndarray, response: np.ndarray, snr_db: float, rng: np.random.Generator
) -> np.ndarray:
    """[samples] as a distant microphone hears them, with the length, timing and level kept.

    `response` is [taps], or [channels, taps] for a [channels, samples] result; the first channel
    sets the timing and the level. The noise is `snr_db` below the reverberant speech.
    """
    from scipy.signal import oaconvolve

    responses = np.atleast_2d(response)
    reverberant = np.zeros((len(responses), len(samples)), np.float32)
    if np.any(samples):
        onset, level = _onset(responses[0]), rms(samples)
        reverberant[:] = oaconvolve(samples[None], responses, axes=1)[
            :, onset : onset + len(samples)
        ]
        reverberant *= level / max(rms(reverberant[0]), 1e-20)
        for channel in reverberant:
            channel += level * room_noise(len(samples), snr_db, rng)
    return reverberant if response.ndim == 2 else reverberant[0]


def response_files(folder: str | Path) -> list[Path]:
    """In order of name, in which each four in a row are the positions of one room."""
    if files := finding.audio_files(finding.files_below(folder)):
        return files
    raise MeetrecError(f"{folder}: no impulse responses (WAV files) are in this folder")


def load_response(path: Path) -> np.ndarray:
    """[channels, taps] at 16 kHz. The first channel has unit energy, and starts within 2 ms."""
    channels = range(audio_info(path).channels)
    # Transposed from [taps, channels] as in the file: the layout sets the rounding of the norm.
    response = np.stack([read_audio(path, RATE, channel) for channel in channels], axis=1).T
    if not np.any(response[0]):
        raise MeetrecError(f"{path}: the first channel of this impulse response is silent")
    response = response[:, max(_onset(response[0]) - DIRECT_PATH_SAMPLE, 0) :]
    return response / np.linalg.norm(response[0])


def load_responses(folder: str | Path) -> list[np.ndarray]:
    """A [channels, taps] array for each file in the folder."""
    return [load_response(path) for path in response_files(folder)]


def simulate_room(rt60: float, rng: np.random.Generator) -> np.ndarray:
    """[4 seats, 8 microphones, taps] of a shoebox room with a 20 cm circular array on a table."""
    import pyroomacoustics

    size = rng.uniform([5.0, 4.5, 2.6], [8.0, 6.5, 3.2])
    absorption, order = pyroomacoustics.inverse_sabine(rt60, size)
    # The number of images grows with the cube of the order; those past 24 hold little energy.
    material = pyroomacoustics.Material(absorption)
    room = pyroomacoustics.ShoeBox(size, RATE, materials=material, max_order=min(order, 24))
    centre = size[:2] / 2 + rng.uniform(-0.3, 0.3, 2)
    circle = pyroomacoustics.circular_2D_array(centre, MICROPHONES, 0, _ARRAY_RADIUS)
    room.add_microphone_array(np.vstack([circle, np.full(MICROPHONES, _TABLE_HEIGHT)]))
    turn = rng.uniform(0, 2 * math.pi)
    for seat in range(POSITIONS):
        angle = turn + 2 * math.pi * seat / POSITIONS + rng.uniform(-0.35, 0.35)
        place = centre + rng.uniform(0.8, 1.7) * np.array([math.cos(angle), math.sin(angle)])
        room.add_source([*place, _MOUTH_HEIGHT])
    room.compute_rir()
    responses = np.zeros((POSITIONS, MICROPHONES, round(rt60 * RATE)))
    for microphone, reverberant in enumerate(room.rir):
        for seat, taps in enumerate(reverberant):
            responses[seat, microphone, : len(taps)] = taps[: responses.shape[2]]
    return responses


def simulate_rooms(
    out: str | Path,
    *,
    train_rooms: int = 4,
    test_rooms: int = 2,
    min_rt60: float = 0.2,
    max_rt60: float = 0.4,
    seed: int = 0,
) -> None:
    """Write out/{train,test}/Room<NNN>_seat<N>.wav. The RT60 is in seconds, by Sabine's formula."""
    for option, count in (("train_rooms", train_rooms), ("test_rooms", test_rooms), ("seed", seed)):
        check_count(option, count, least=0)
    if not 0.15 <= min_rt60 <= max_rt60 <= 1:
        raise MeetrecError(f"RT60s must be in order, from 0.15 to 1 s: {min_rt60}, {max_rt60}")
    for number, (name, count) in enumerate((("train", train_rooms), ("test", test_rooms))):
        for index in range(count):
            rng = np.random.default_rng([seed, number, index])
            rt60 = min_rt60 + (max_rt60 - min_rt60) * (index + 0.5) / count
            for seat, response in enumerate(simulate_room(rt60, rng)):
                with replacing(Path(out, name, f"Room{index + 1:03}_seat{seat}.wav")) as temporary:
                    scaled = 0.9 * response.T / np.abs(response).max()
                    soundfile.write(temporary, scaled, RATE, "PCM_24")
