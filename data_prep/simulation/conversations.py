"""Render the hard meetings: read phrases, laid into the turns of a real meeting.

A folder of conversations holds an RTTM file for each meeting, and `phrases.tsv`, which cuts the
readers' utterances at their pauses. The output has the layout of `meetings`. As there, the
benchmark is defined by this arithmetic and by the order of its random draws.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from meetrec.data_prep import finding
from meetrec.data_prep.simulation import meetings
from meetrec.data_prep.simulation.meetings import BENCHMARK, MeetingPlan, RenderOptions, Turn
from meetrec.data_prep.simulation.rooms import MICROPHONES, POSITIONS, RATE, rms, room_noise
from meetrec.errors import MeetrecError, error_at
from meetrec.formats.audio import read_audio
from meetrec.formats.nist import read_fields
from meetrec.formats.rttm import read_rttm
from meetrec.formats.text import parse_number, read_lines

PHRASES = "phrases.tsv"
_BACKCHANNEL, _PAUSE, _FADE = RATE, RATE // 10, RATE // 100  # samples
_FEWEST_BACKCHANNELS = 5  # of a reader; with fewer, the next shortest phrases are used too
_CHOICE = 8  # of the next phrases, for the one that best ends a turn
_LEVELS_DB = 3, 0, -2, -5
_FAN_DB = -18
_LONGEST_SECONDS = 3600  # of a meeting, which is rendered in memory

Span = tuple[int, int]


@dataclass(frozen=True)
class Conversation:
    plan: MeetingPlan
    turns: Path  # RTTM
    phrases: Path


class _Phrase(NamedTuple):
    samples: np.ndarray
    text: str


def plan_conversations(plans: Sequence[MeetingPlan], folder: Path) -> list[Conversation]:
    """The RTTM files go to the meetings in order of name."""
    files = finding.ending_in(finding.files_below(folder), ".rttm")
    if not files or not (folder / PHRASES).is_file():
        raise MeetrecError(f"{folder}: it must hold {PHRASES}, and an RTTM file for each meeting")
    if len(files) > len(plans):
        need = POSITIONS * len(files)
        raise MeetrecError(f"{folder}: {len(files)} meetings need {need} speakers in this set")
    return [Conversation(*pair, folder / PHRASES) for pair in zip(plans, files, strict=False)]


def _seat_spans(rttm: Path) -> list[list[Span]]:
    """Speakers take the seats in order of name. The first turn starts after one second."""
    turns = sorted(read_rttm(rttm), key=lambda turn: turn.start)
    speakers = sorted({turn.speaker for turn in turns})
    if len({turn.recording for turn in turns}) != 1 or len(speakers) > POSITIONS:
        raise MeetrecError(f"{rttm}: it must hold one meeting, of up to {POSITIONS} speakers")
    origin, spans = turns[0].start - 1, [list[Span]() for _ in speakers]
    if max(turn.end for turn in turns) - origin > _LONGEST_SECONDS:
        raise MeetrecError(f"{rttm}: the turns may span {_LONGEST_SECONDS} s at most")
    for turn in turns:
        start = turn.start - origin
        end = start + round(turn.end - turn.start, 6)
        spans[speakers.index(turn.speaker)].append((int(start * RATE), int(end * RATE)))
    return spans


def _phrases(reader: Path, table: Path) -> Iterator[_Phrase]:
    """The rows of `table` that are this reader's. Each utterance is brought to unit power."""
    files, rows = finding.files_below(reader), defaultdict[str, list[tuple]](list)
    audio = finding.audio_by_name(files)
    lines = (
        line for file in finding.ending_in(files, ".trans.txt") for _, line in read_lines(file)
    )
    texts = {name: words for name, *words in map(str.split, lines)}
    for line, (name, *fields) in read_fields(table, 4, "UTTERANCE START END WORDS"):
        if name in texts:
            names = "the start", "the end", "the number of words"
            numbers = (
                parse_number(*pair, table, line) for pair in zip(fields, names, strict=False)
            )
            rows[name].append((line, *numbers))
    if not rows:
        raise MeetrecError(f"{table}: it lists no utterance of {reader}")
    fade = np.linspace(0, 1, _FADE)
    for name, own in rows.items():
        if name.lower() not in audio:
            raise MeetrecError(f"{reader}: there is no audio file for {name}")
        whole, words = read_audio(audio[name.lower()], RATE), texts[name]
        whole = whole / max(rms(whole), 1e-10)
        for number, start, end, count in own:
            samples = whole[int(start * RATE) : int(end * RATE)].copy()
            if start < 0 or len(samples) < _FADE or count not in range(1, len(words) + 1):
                raise error_at(table, number, f"this phrase is not in the audio and text of {name}")
            samples[:_FADE] *= fade
            samples[-_FADE:] *= fade[::-1]
            yield _Phrase(samples, " ".join(words[: int(count)]))
            words = words[int(count) :]


def _take(script: list[_Phrase], room: int) -> Iterator[_Phrase]:
    """Remove about `room` samples of phrases from `script`, in order for as long as they fit."""
    while script and room >= _BACKCHANNEL:
        lengths = np.array([len(phrase.samples) for phrase in script[:_CHOICE]])
        index = int(np.abs(lengths - room).argmin()) if lengths[0] > room else 0
        room -= int(lengths[index]) + _PAUSE
        yield script.pop(index)


def _speak(seat: int, spans: Sequence[Span], phrases: list[_Phrase]) -> Iterator[Turn]:
    """The shortest phrases serve as backchannels, again and again. The others are said once."""
    ranked = sorted(phrases, key=lambda phrase: len(phrase.samples))
    brief = sum(len(phrase.samples) < _BACKCHANNEL for phrase in phrases)
    ranked = ranked[: max(brief, _FEWEST_BACKCHANNELS)]
    script = [phrase for phrase in phrases if len(phrase.samples) > len(ranked[-1].samples)]
    backchannels, earliest = cycle(ranked), 0
    for planned, end in spans:
        if (start := max(planned, earliest)) < end:
            said = list(_take(script, end - start)) or [next(backchannels)]
            samples = np.concatenate([np.pad(phrase.samples, (0, _PAUSE)) for phrase in said])
            earliest = start + len(samples)
            yield Turn(seat, start, samples[:-_PAUSE], " ".join(phrase.text for phrase in said))


def _play(dry: np.ndarray, response: np.ndarray) -> np.ndarray:
    from scipy.signal import oaconvolve

    return oaconvolve(dry[None], response, axes=1)[:, : len(dry)]


def render_conversation(
    conversation: Conversation, out: Path, options: RenderOptions = BENCHMARK
) -> Path:
    """Write out/<name>, and give that folder. Of `options`, the noise and crosstalk are used."""
    plan, turns = conversation.plan, list[Turn]()
    responses = meetings.seat_responses(plan)
    for seat, spans in enumerate(_seat_spans(conversation.turns)):
        turns += _speak(seat, spans, list(_phrases(plan.speakers[seat], conversation.phrases)))
    if not turns:
        raise MeetrecError(f"{conversation.turns}: no turn has any length")
    turns.sort(key=lambda turn: turn.start)
    length = max(turn.start + len(turn.samples) for turn in turns) + RATE
    rng = np.random.default_rng(plan.seed)
    gains = 10 ** (rng.permutation(_LEVELS_DB) / 20)
    dry, moved = np.zeros((POSITIONS, length), np.float32), np.zeros(length, np.float32)
    for turn in turns:
        track = moved if turn.seat == 0 and turn.start > 2 * length // 3 else dry[turn.seat]
        track[turn.start :][: len(turn.samples)] = turn.samples * gains[turn.seat]

    # The array is a circle, so a response with its channels shifted comes from another direction.
    reverberant = np.stack(list(map(_play, dry, responses)))  # [seats, microphones, samples]
    reverberant[0] += _play(moved, np.roll(responses[0], MICROPHONES // 2, axis=0))
    dry[0] += moved
    reverberant *= rms(dry.sum(0)) / rms(reverberant[:, 0].sum(0))
    fan = _play(room_noise(length, 0, rng).astype(np.float32), np.roll(responses[1], 3, axis=0))
    mixed = reverberant.sum(0) + fan * (10 ** (_FAN_DB / 20) / rms(fan[0]))

    folder = Path(out, plan.name)
    for microphone, samples in enumerate(mixed):
        hiss = room_noise(length, options.array_snr_db, rng)
        meetings.write_microphone(folder, microphone, samples + hiss)
    for seat, wearer in enumerate(dry):
        others = mixed[2 * seat] - reverberant[seat, 2 * seat]
        meetings.write_headset(folder, seat, wearer, others, options, rng)
    meetings.write_references(folder, turns, length)
    return folder
