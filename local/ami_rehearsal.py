"""Make a stand-in for AMI's audio: eSpeak says the real annotations at their real times.

    python local/ami_rehearsal.py ANNOTATIONS OUT [--meetings PATTERN...] [--arrays]

OUT gets AMI's layout, and is a `corpus.root` for egs/ami. A run on it shows that the recipe holds
at AMI's size, and what it costs. It never shows how accurate the recipe is on real speech.
Meetings that are already in OUT are passed over. It needs the `demo` extra.
"""

import argparse
import re
import shutil
import sys
import zlib
from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import oaconvolve

from meetrec.data_prep import ami, finding, nxt
from meetrec.data_prep.meeting import SETS, Utterance
from meetrec.data_prep.simulation import rooms
from meetrec.data_prep.simulation.espeak import Voice, synthesizer
from meetrec.data_prep.simulation.rooms import MICROPHONES, POSITIONS, RATE
from meetrec.errors import MeetrecError
from meetrec.formats.files import replacing
from meetrec.progress import progress

Speak = Callable[[str, Voice], np.ndarray]

# By the first letter of a speaker's id.
VARIANTS = {
    "M": ["m1", "m2", "m3", "m4", "m6", "m7", "m8", "Denis", "john", "paul", "robert", "victor"],
    "F": ["f1", "f2", "f3", "f4", "Andrea", "Annie", "anika", "linda", "steph", "belinda"],
}
# eSpeak would spell these, or read them as abbreviations.
SPELLINGS = {"mm": "hmm", "mm-hmm": "hmm hmm", "mm-mm": "hmm hmm", "uh-huh": "uh huh"}
LETTERS_PER_WORD = 5.0  # with its space, at eSpeak's nominal pace
SLOWEST, FASTEST = 130, 400  # words a minute
LEVEL = 0.03  # RMS of speech
CROSSTALK_DB, HEADSET_SNR_DB, ARRAY_SNR_DB = -25, 35, 20


def generator(name: str) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(name.encode()))


@cache
def voice_of(speaker: str) -> tuple[str, int]:
    """(variant, pitch): a speaker sounds the same in every meeting."""
    rng = generator(speaker)
    return str(rng.choice(VARIANTS.get(speaker[0], VARIANTS["M"]))), int(rng.integers(30, 71))


def say(utterance: Utterance, speak: Speak) -> np.ndarray:
    """[samples] at the pace that fills the segment, and never longer than it."""
    words = re.sub(r"<\S+>|\[\S+\]", " ", utterance.text.lower()).split()
    if not (text := " ".join(SPELLINGS.get(word, word) for word in words)):
        return np.zeros(0, np.float32)
    room = int((utterance.end - utterance.start) * RATE)
    pace = 60 * RATE * len(text) / LETTERS_PER_WORD / max(room, 1)
    while True:
        pace = min(max(pace, SLOWEST), FASTEST)
        samples = speak(text, Voice(*voice_of(utterance.speaker), round(pace)))
        loud = np.flatnonzero(np.abs(samples) > 1e-3)
        samples = samples[loud[0] : loud[-1]] if len(loud) > 1 else samples[:0]
        if len(samples) <= room or pace == FASTEST:
            break
        pace *= 1.1 * len(samples) / max(room, 1)
    samples = samples[:room]
    return LEVEL * samples / rooms.rms(samples) if samples.any() else samples


@cache
def room_of(site: str) -> np.ndarray:
    """[seats, microphones, taps]. The first two letters of a meeting's id name its room."""
    responses = rooms.simulate_room(0.3, generator(site))
    return (responses / np.linalg.norm(responses[:, :1], axis=2, keepdims=True)).astype(np.float32)


@cache
def noise_loop() -> np.ndarray:
    """A minute of noise, of unit power: new noise for 300 hours would cost more than the speech."""
    return rooms.room_noise(60 * RATE, 0, generator("noise")).astype(np.float32)


def write(path: Path, samples: np.ndarray, snr_db: float) -> None:
    noise = np.roll(noise_loop(), generator(path.name).integers(len(noise_loop())))
    samples = samples + np.resize(noise * np.float32(LEVEL * 10 ** (-snr_db / 20)), len(samples))
    with replacing(path) as temporary:
        soundfile.write(temporary, (samples.clip(-1, 1) * 32767).astype(np.int16), RATE)


def render(
    meeting: str, spoken: list[Utterance], headsets: dict[str, int], out: Path, arrays: bool
) -> None:
    names = [f"Headset-{number}" for number in sorted(headsets.values())]
    array_names = [f"Array1-{number + 1:02}" for number in range(MICROPHONES)] if arrays else []
    paths = {
        name: out / meeting / "audio" / f"{meeting}.{name}.wav" for name in names + array_names
    }
    if all(path.exists() for path in paths.values()):
        return
    length = int((max(each.end for each in spoken) + 2) * RATE)
    worn = {number: np.zeros(length, np.float32) for number in headsets.values()}
    array = np.zeros((len(array_names), length), np.float32)
    with synthesizer(RATE, zlib.crc32(meeting.encode()) % 2**31) as speak:
        for each in (each for each in spoken if each.speaker in headsets):
            samples, number = say(each, speak), headsets[each.speaker]
            start = max(int((each.start + each.end) * RATE - len(samples)) // 2, 0)
            worn[number][start : start + len(samples)] += samples
            if arrays and len(samples):
                reverberant = oaconvolve(
                    samples[None], room_of(meeting[:2])[number % POSITIONS], axes=1
                )
                array[:, start : start + reverberant.shape[1]] += reverberant
    leak = np.float32(10 ** (CROSSTALK_DB / 20))
    leaked = leak * np.roll(sum(worn.values()), RATE // 250)  # from 1.4 m away
    for number, own in worn.items():
        write(paths[f"Headset-{number}"], own + leaked, HEADSET_SNR_DB)
    for name, reverberant in zip(array_names, array, strict=True):
        write(paths[name], reverberant, ARRAY_SNR_DB)


def rehearse(annotations: Path, out: Path, patterns: list[str], arrays: bool) -> None:
    spoken = {
        name: own for each in SETS for name, own in ami.transcripts(annotations, each).items()
    }
    for pattern in patterns:
        if not any(fnmatchcase(name, pattern) for name in spoken):
            raise MeetrecError(f"no meeting is called {pattern}")
    table = finding.ending_in(finding.files_below(annotations), "meetings.xml")[0]
    headsets = {
        meeting.attrib["observation"]: {
            each.attrib["global_name"]: int(each.attrib["channel"])
            for each in meeting.findall("speaker")
        }
        for meeting in nxt.read_xml(table).iter("meeting")
    }
    if not (out / "annotations").exists():
        shutil.copytree(table.parents[1], out / "annotations")
    chosen = [name for name in sorted(spoken) if any(fnmatchcase(name, p) for p in patterns)]
    for name in progress(chosen, "rehearsing meetings"):
        render(name, spoken[name], headsets[name], out, arrays)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("annotations", type=Path, help="AMI's manual annotations, unpacked")
    parser.add_argument("out", type=Path)
    parser.add_argument("--meetings", nargs="+", default=["*"], help="such as ES2004a or 'IS*'")
    parser.add_argument("--arrays", action="store_true", help="also Array1's eight microphones")
    args = parser.parse_args()
    try:
        rehearse(args.annotations, args.out, args.meetings, args.arrays)
    except MeetrecError as error:
        sys.exit(f"error: {error}")
