"""Neural diarisation: local segmentation, speaker embeddings and their clustering."""

import numpy as np

from meetrec.array.signal import Signal, read_padded
from meetrec.frontend.speaker_networks import Embedder, Segmenter
from meetrec.progress import progress
from meetrec.segment.cues import HOP
from meetrec.segment.local_speakers import LocalSpeakers, alone

_HOPS = 4  # in a window
_FEWEST_ALONE, _FEWEST_FRAMES = 30, 10  # with fewer alone, overlapped frames are embedded too


def read_local_speakers(channel: Signal, segment: Segmenter, embed: Embedder) -> LocalSpeakers:
    frames = max(channel.shape[1] // HOP, 1)
    last = max(frames - segment.frames, 0)
    starts = np.linspace(0, last, 1 + -(-last * _HOPS // segment.frames)).round().astype(int)
    activity = np.zeros((len(starts), segment.frames, segment.speakers), np.float32)
    embeddings = np.zeros((len(starts), segment.speakers, embed.size), np.float32)
    for number, start in enumerate(progress(starts, "finding speakers")):
        samples = read_padded(channel, HOP * start, HOP * start + segment.samples)[0]
        activity[number] = segment(samples)
        activity[number, frames:] = 0
        features = embed.features(samples)
        for slot, own in enumerate(alone(activity[number]).T):
            heard = own if own.sum() >= _FEWEST_ALONE else activity[number, :, slot] > 0.5
            if heard.sum() >= _FEWEST_FRAMES:
                embeddings[number, slot] = embed(features[heard])
    return LocalSpeakers(frames, starts, activity, embeddings)
