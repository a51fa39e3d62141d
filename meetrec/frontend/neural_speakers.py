"""Neural diarisation of one meeting's audio: run the networks, and compute delay features.

The constants were chosen for DER on the three tuning sets of docs/diarisation.md.
"""

import numpy as np

from meetrec.array.presence import mask_presence
from meetrec.array.signal import Signal, read_padded
from meetrec.frontend.delay_features import array_channels, read_delay_features
from meetrec.frontend.microphones import Microphones
from meetrec.frontend.speaker_networks import Embedder, Segmenter
from meetrec.progress import progress
from meetrec.segment.cues import HOP
from meetrec.segment.evidence import to_blocks
from meetrec.segment.local_speakers import LocalSpeakers, alone
from meetrec.segment.mask_overlap import refine_by_masks
from meetrec.segment.positions import subsegment_positions
from meetrec.segment.spans import pad
from meetrec.segment.subsegments import Subsegments, cut_subsegments

# Windows that cover each frame. More give smoother activities, at a proportional cost in time.
_HOPS = 4
# A local speaker with under _FEWEST_ALONE frames free of overlap is embedded from overlapped frames
# too, which is less pure. With under _FEWEST_FRAMES in all, it gets no embedding.
_FEWEST_ALONE, _FEWEST_FRAMES = 30, 10
# With this many frames free of overlap, the subsegments identify a local speaker, which saves an
# embedding.
_ENOUGH_ALONE = 300
# The array's features are used where the expected number of speakers is over _MAYBE_SPEECH, and for
# _MARGIN frames around. It is low, so that they also cover speech that is nearly missed.
_MAYBE_SPEECH, _MARGIN = 0.2, 20


def read_local_speakers(channel: Signal, segment: Segmenter, embed: Embedder) -> LocalSpeakers:
    frames = max(channel.shape[1] // HOP, 1)
    last = max(frames - segment.frames, 0)
    starts = np.linspace(0, last, 1 + -(-last * _HOPS // segment.frames)).round().astype(int)
    activity = np.zeros((len(starts), segment.frames, segment.speakers), np.float32)
    embeddings = np.zeros((len(starts), segment.speakers, embed.size), np.float32)
    for number, start in enumerate(progress(starts, "finding speech")):
        samples = read_padded(channel, HOP * start, HOP * start + segment.samples)[0]
        activity[number, :frames] = segment(samples)[:frames]
        features = embed.features(samples)
        for slot, own in enumerate(alone(activity[number]).T):
            used = own if own.sum() >= _FEWEST_ALONE else activity[number, :, slot] > 0.5
            if used.sum() >= _FEWEST_FRAMES and own.sum() < _ENOUGH_ALONE:
                embeddings[number, slot] = embed(features[used])
    return LocalSpeakers(frames, starts, activity, embeddings)


def read_subsegments(
    microphones: Microphones, channel: Signal, count: np.ndarray, embed: Embedder, kind: str
) -> tuple[Subsegments, np.ndarray | None]:
    """The subsegments, and delay features of this `kind`. `count` is the speakers per frame."""
    spans = cut_subsegments(count)
    embeddings = np.zeros((len(spans), embed.size), np.float32)
    for number, (first, last) in enumerate(progress(spans, "extracting embeddings")):
        embeddings[number] = embed(embed.features(read_padded(channel, HOP * first, HOP * last)[0]))
    spoken = to_blocks(pad(count > _MAYBE_SPEECH, _MARGIN))
    delays = read_delay_features(microphones, spoken, kind) if len(spans) else None
    positions = None if delays is None else subsegment_positions(delays, spans)
    return Subsegments(spans, embeddings, positions), delays


def refine_turns(microphones: Microphones, talking: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Run GSS guided by `talking`, and add the overlap that its masks show."""
    presence = mask_presence(microphones.signal.take(array_channels(microphones)), talking, HOP)
    return refine_by_masks(talking, presence, pad(count > _MAYBE_SPEECH, _MARGIN))
