"""Simulated data: synthetic speakers, rooms, meetings and far-field copies of a training set."""

import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.array.wiener import denoised
from meetrec.data_prep.manifests import channel_sources
from meetrec.data_prep.simulation import conversations, meetings, rooms
from meetrec.errors import MeetrecError
from meetrec.formats.audio import write_audio
from meetrec.pipeline.data import Shard, same_shards
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.corpus import manifest_folder, recordings_of

RATE = 16000


@step(version=1)
def synthesize_speakers(context: Context, options: dict[str, Any]) -> None:
    from meetrec.data_prep.simulation.voices import synthesize_corpus

    synthesize_corpus(context.out, **options)


@step(version=1)
def simulate_rooms(context: Context) -> None:
    rooms.simulate_rooms(context.out)


def _plans(corpus: Path, subset: str, responses: Path) -> list[meetings.MeetingPlan]:
    recordings = recordings_of(manifest_folder(corpus, subset, "ihm"))
    speakers = sorted({channel_sources(each)[0][0].parents[1] for each in recordings})
    return meetings.plan_meetings(speakers[0].parent, responses, speakers, subset)


def _render(plan: tuple[meetings.MeetingPlan, Path], options: meetings.RenderOptions) -> None:
    meetings.render_meeting(*plan, options)


@step(version=1, parallel=True)
def render_meetings(
    context: Context, corpus: Path, subsets: list[str], rirs: Path, options: meetings.RenderOptions
) -> None:
    """Render meetings from a corpus in LibriSpeech's layout. Only train uses the train rooms."""
    plans = []
    for subset in subsets:
        found = _plans(corpus, subset, rirs / ("train" if subset == "train" else "test"))
        plans += [(plan, context.out / subset) for plan in found]
    context.map(_render, plans, options)


def _render_conversation(
    item: tuple[conversations.Conversation, Path], options: meetings.RenderOptions
) -> None:
    conversations.render_conversation(*item, options)


@step(version=1, parallel=True)
def render_conversations(
    context: Context,
    corpus: Path,
    subsets: list[str],
    rirs: Path,
    turns: Path,
    options: meetings.RenderOptions,
) -> None:
    """`turns` has a folder for each set. Only eval is rendered in the test rooms."""
    items = []
    for subset in subsets:
        plans = _plans(corpus, subset, rirs / ("test" if subset == "eval" else "train"))
        found = conversations.plan_conversations(plans, turns / subset)
        items += [(each, context.out / subset) for each in found]
    context.map(_render_conversation, items, options)


@dataclass(frozen=True)
class RoomOptions:
    min_snr_db: float = 15.0  # each seat's SNR is drawn uniformly, from this to `max_snr_db`
    max_snr_db: float = 30.0
    seconds_per_seat: float = 120.0  # then the speaker moves, and counts as a new one

    def __post_init__(self) -> None:
        if self.min_snr_db > self.max_snr_db or self.seconds_per_seat <= 0:
            raise MeetrecError("need min_snr_db <= max_snr_db, and seconds_per_seat above 0")


def _play_shard(shard: Shard, out: Path, rirs: Path, options: RoomOptions) -> None:
    responses = rooms.load_responses(rirs)
    played = []
    for cluster, members in shard.clusters():
        rng = np.random.default_rng(zlib.crc32(cluster.encode()))
        ends = np.cumsum([shard.utterances[index].duration for index in members])
        seats = max(round(ends[-1] / options.seconds_per_seat), 1)
        places = [responses[n] for n in np.resize(rng.permutation(len(responses)), seats)]
        microphones = [place[rng.integers(len(place))] for place in places]
        snrs = rng.uniform(options.min_snr_db, options.max_snr_db, seats)
        for index, end in zip(members, ends, strict=True):
            utterance, seat = shard.utterances[index], min(int(seats * end / ends[-1]), seats - 1)
            reverberant = rooms.play_in_room(
                utterance.read(RATE), microphones[seat], snrs[seat], rng
            )
            path = shard.file("", out) / f"{index}.wav"
            write_audio(path, reverberant / max(np.abs(reverberant).max(initial=0), 1), RATE)
            moved = replace(utterance, cluster=f"{cluster}/seat{seat}")
            played.append(replace(moved, audio=str(path), channel=0, offset=0.0))
    shard.write(out, played)


@step(version=1, parallel=True)
def play_in_rooms(context: Context, segments: Path, rirs: Path, options: RoomOptions) -> None:
    """A copy with the same ids and timing, with the reverberation and noise of a training room."""
    shards = same_shards(segments, context.out)
    context.map(_play_shard, shards, context.out, rirs / "train", options)


def _denoise_shard(shard: Shard, out: Path) -> None:
    filtered = []
    for _, members in shard.clusters():
        # End to end, as in a recording: a short utterance has no pause that shows the noise.
        pieces = [shard.utterances[index].read(RATE) for index in members]
        clean = denoised(np.concatenate(pieces)[None])[:, :][0]
        ends = np.cumsum([len(piece) for piece in pieces])
        for index, samples in zip(members, np.split(clean, ends[:-1]), strict=True):
            path = shard.file("", out) / f"{index}.wav"
            write_audio(path, samples / max(np.abs(samples).max(initial=0), 1), RATE)
            filtered.append(replace(shard.utterances[index], audio=str(path), channel=0, offset=0))
    shard.write(out, filtered)


@step(version=1, parallel=True)
def denoise_set(context: Context, segments: Path) -> None:
    """A copy of a set that was played into rooms, through the front end's Wiener filter."""
    context.map(_denoise_shard, same_shards(segments, context.out), context.out)
