"""Render meetings: read speech played into rooms, with overlap, crosstalk and noise.

    <id>/audio/<id>.Headset-{0..3}.wav   the wearer, crosstalk, unequal gains
    <id>/audio/<id>.Array1-{01..08}.wav  the array
    <id>/<id>.{stm,rttm,uem}             references; speaker <id>_N wears Headset-N

The benchmark is defined by this arithmetic and by the order of its random draws.
"""

import random
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from meetrec.data_prep import finding
from meetrec.data_prep.simulation import rooms
from meetrec.data_prep.simulation.rooms import MICROPHONES, POSITIONS, RATE, rms, room_noise
from meetrec.errors import MeetrecError
from meetrec.formats.audio import read_audio
from meetrec.formats.files import replacing, write_lines
from meetrec.formats.text import read_lines
from meetrec.progress import progress


@dataclass(frozen=True)
class RenderOptions:
    """The defaults are the benchmark's."""

    seconds_per_speaker: float = 120  # of speech in a meeting
    overlap_chance: float = 0.4  # that a turn starts before the previous one ends
    crosstalk_db: float = -18  # the other speakers' level on a headset, relative to the wearer's
    array_snr_db: float = 20  # of one speaker, against the noise added to each microphone
    headset_snr_db: float = 40  # of the wearer, against the added noise

    def __post_init__(self) -> None:
        if not self.seconds_per_speaker > 0:
            raise MeetrecError(f"seconds_per_speaker must be above 0: {self.seconds_per_speaker}")
        if not 0 <= self.overlap_chance <= 1:
            raise MeetrecError(f"overlap_chance must be from 0 to 1: {self.overlap_chance}")


BENCHMARK = RenderOptions()
OVERLAP_SECONDS = (0.3, 2.5)  # the range of an overlap between two turns


@dataclass(frozen=True)
class MeetingPlan:
    """What one meeting depends on: four speaker folders, and the responses of their seats."""

    name: str
    speakers: tuple[Path, ...]
    responses: tuple[Path, ...]
    seed: int


@dataclass(frozen=True)
class Turn:
    seat: int
    start: int  # in samples
    samples: np.ndarray
    text: str


def plan_meetings(
    speech: Path, rirs: Path, speakers: Sequence[str | Path] | None = None, name: str | None = None
) -> list[MeetingPlan]:
    """Every four speakers meet in the next room; up to three at the end are left over.

    `speech` has LibriSpeech's layout, and `speakers` are folders in it (default: all). Meetings
    are called <name>1, <name>2, ..., by default after the folder `speech`.
    """
    speech = finding.folder(speech)
    if speakers is None:
        speakers = sorted(path for path in speech.glob("[!.]*") if path.is_dir())
    folders = [finding.folder(speech / speaker) for speaker in speakers]
    if len(folders) < POSITIONS:
        raise MeetrecError(f"{speech}: a meeting needs {POSITIONS} speakers, not {len(folders)}")
    files = rooms.response_files(rirs)
    if len(files) % POSITIONS:
        raise MeetrecError(f"{rirs}: a room has {POSITIONS} responses, but there are {len(files)}")
    plans = []
    for index, first in enumerate(range(0, len(folders) - POSITIONS + 1, POSITIONS)):
        label = folders[first].name
        plans.append(
            MeetingPlan(
                "_".join(f"{name or speech.name}{index + 1}".split()),
                tuple(folders[first : first + POSITIONS]),
                tuple(files[first % len(files) :][:POSITIONS]),
                int(label) if label.isdecimal() else zlib.crc32(label.encode()),
            )
        )
    return plans


def _trim(samples: np.ndarray) -> np.ndarray:
    """Cut leading and trailing silence, keeping a margin of 0.1 s."""
    hop = RATE // 100
    power = np.square(samples[: len(samples) // hop * hop]).reshape(-1, hop).mean(axis=1)
    if not power.any():
        return samples[:0]
    loud = np.flatnonzero(power > np.percentile(power, 95) * 10**-2.5)
    return samples[max(loud[0] - 10, 0) * hop : (loud[-1] + 11) * hop]


def _utterances(speaker: Path, seconds: float) -> list[tuple[np.ndarray, str]]:
    files = finding.files_below(speaker)
    audio = finding.audio_by_name(files)
    found: list[tuple[np.ndarray, str]] = []
    for transcript in finding.ending_in(files, ".trans.txt"):
        for _, line in read_lines(transcript):
            if sum(len(samples) for samples, _ in found) >= seconds * RATE:
                return found
            name, *words = line.split()
            if name.lower() not in audio:
                raise MeetrecError(f"{transcript}: there is no audio file for {name}")
            samples = _trim(read_audio(audio[name.lower()], RATE))
            if not len(samples):
                raise MeetrecError(f"{audio[name.lower()]}: the file is silent")
            found.append((samples / rms(samples), " ".join(words)))
    if not found:
        raise MeetrecError(f"{speaker}: no .trans.txt with an utterance is below this folder")
    return found


def _take_turns(plan: MeetingPlan, options: RenderOptions) -> list[Turn]:
    rng = random.Random(plan.seed)
    queues = [_utterances(speaker, options.seconds_per_speaker) for speaker in plan.speakers]
    turns: list[Turn] = []
    ends = [0] * len(queues)
    while waiting := [seat for seat, queue in enumerate(queues) if queue]:
        others = [seat for seat in waiting if not turns or seat != turns[-1].seat]
        seat = rng.choice(others or waiting)
        samples, text = queues[seat].pop(0)
        overlaps = rng.random() < options.overlap_chance
        gap = -rng.uniform(*OVERLAP_SECONDS) if overlaps else rng.uniform(0.1, 1.5)
        start = max(max(ends) + int(gap * RATE), ends[seat] + RATE)
        turns.append(Turn(seat, start, samples, text))
        ends[seat] = start + len(samples)
    return sorted(turns, key=lambda turn: turn.start)


def _write(path: Path, samples: np.ndarray) -> None:
    # Not write_audio, which rounds differently from libsndfile and would change the benchmark.
    with replacing(path) as temporary:
        soundfile.write(temporary, np.clip(samples, -1, 1), RATE)


def write_microphone(folder: Path, microphone: int, samples: np.ndarray) -> None:
    """`samples` hold speech of about unit power, as do a headset's."""
    _write(folder / "audio" / f"{folder.name}.Array1-{microphone + 1:02}.wav", 0.02 * samples)


def write_headset(
    folder: Path,
    seat: int,
    wearer: np.ndarray,
    others: np.ndarray,
    options: RenderOptions,
    rng: np.random.Generator,
) -> None:
    worn = wearer + others * 10 ** (options.crosstalk_db / 20)
    worn = worn + room_noise(len(worn), options.headset_snr_db, rng)
    gain = 0.015 * 10 ** (rng.uniform(-9, 9) / 20)
    _write(folder / "audio" / f"{folder.name}.Headset-{seat}.wav", gain * worn)


def write_references(folder: Path, turns: list[Turn], length: int) -> None:
    name, stem = folder.name, folder / folder.name
    stm, rttm = [], []
    for turn in turns:
        who, start, duration = f"{name}_{turn.seat}", turn.start / RATE, len(turn.samples) / RATE
        stm.append(f"{name} 1 {who} {start:.2f} {start + duration:.2f} {turn.text}")
        rttm.append(f"SPEAKER {name} 1 {start:.2f} {duration:.2f} <NA> <NA> {who} <NA> <NA>")
    write_lines(f"{stem}.rttm", rttm)
    write_lines(f"{stem}.uem", [f"{name} 1 0.00 {length / RATE:.2f}"])
    write_lines(f"{stem}.stm", stm)


def seat_responses(plan: MeetingPlan) -> list[np.ndarray]:
    """[microphones, taps] for each seat."""
    responses = [rooms.load_response(path) for path in plan.responses]
    for path, response in zip(plan.responses, responses, strict=True):
        if len(response) < MICROPHONES:
            raise MeetrecError(f"{path}: has {len(response)} channels, not {MICROPHONES}")
    return [response[:MICROPHONES] for response in responses]


def render_meeting(plan: MeetingPlan, out: Path, options: RenderOptions = BENCHMARK) -> Path:
    """Write out/<name>, and give that folder. Meetings do not depend on one another."""
    from scipy.signal import oaconvolve

    responses = seat_responses(plan)
    turns = _take_turns(plan, options)
    rng = np.random.default_rng(plan.seed)
    length = max(turn.start + len(turn.samples) for turn in turns) + RATE
    seats = range(POSITIONS)
    dry = np.zeros((POSITIONS, length), np.float32)
    for turn in turns:
        dry[turn.seat, turn.start : turn.start + len(turn.samples)] = turn.samples
    folder = Path(out, plan.name)
    levels: list[float] = []
    leaks: list[Any] = []
    for microphone in range(MICROPHONES):
        reverberant = [
            oaconvolve(dry[seat], responses[seat][microphone])[:length] for seat in seats
        ]
        levels = levels or [rms(dry[seat]) / rms(reverberant[seat]) for seat in seats]
        reverberant = [reverberant[seat] * levels[seat] for seat in seats]
        mixed = sum(reverberant) + room_noise(length, options.array_snr_db, rng)
        write_microphone(folder, microphone, mixed)
        if microphone % 2 == 0:  # headset N hears the others as microphone 2N does
            leaks.append(sum(reverberant[seat] for seat in seats if seat != microphone // 2))
    for seat in seats:
        write_headset(folder, seat, dry[seat], leaks[seat], options, rng)
    write_references(folder, turns, length)
    return folder


def render_meetings(
    speech: Path,
    rirs: Path,
    out: Path,
    *,
    speakers: Sequence[str | Path] | None = None,
    name: str | None = None,
    options: RenderOptions = BENCHMARK,
) -> list[Path]:
    """Render every meeting of `plan_meetings`, and give their folders."""
    plans = plan_meetings(speech, rirs, speakers, name)
    return [render_meeting(plan, out, options) for plan in progress(plans, "rendering meetings")]
