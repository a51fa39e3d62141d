"""Neural diarisation of one meeting's audio: run the networks, and join voices with places."""

import numpy as np

from meetrec.array.presence import mask_presence
from meetrec.array.signal import Signal, read_padded
from meetrec.frontend.delay_features import array_channels, read_delay_features
from meetrec.frontend.microphones import Microphones
from meetrec.frontend.speaker_networks import Embedder, Segmenter
from meetrec.progress import progress
from meetrec.segment.cues import HOP
from meetrec.segment.evidence import to_steps
from meetrec.segment.local_speakers import LocalSpeakers, alone
from meetrec.segment.pieces import Pieces, cut_pieces
from meetrec.segment.seats import piece_places, refine_by_masks
from meetrec.segment.spans import pad

_HOPS = 4  # in a window
_FEWEST_ALONE, _FEWEST_FRAMES = 30, 10  # with fewer alone, overlapped frames are embedded too
_ENOUGH_ALONE = 300  # frames; with more, the pieces say who is in the slot
_MAYBE_SPEECH, _MARGIN = 0.2, 20  # an expected number of speakers; frames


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
            heard = own if own.sum() >= _FEWEST_ALONE else activity[number, :, slot] > 0.5
            if heard.sum() >= _FEWEST_FRAMES and own.sum() < _ENOUGH_ALONE:
                embeddings[number, slot] = embed(features[heard])
    return LocalSpeakers(frames, starts, activity, embeddings)


def read_pieces(
    microphones: Microphones, channel: Signal, count: np.ndarray, embed: Embedder, kind: str
) -> tuple[Pieces, np.ndarray | None]:
    """The pieces, and an array's delay features of this `kind`. `count` is of speakers."""
    spans = cut_pieces(count)
    embeddings = np.zeros((len(spans), embed.size), np.float32)
    for number, (first, last) in enumerate(progress(spans, "embedding voices")):
        embeddings[number] = embed(embed.features(read_padded(channel, HOP * first, HOP * last)[0]))
    spoken = to_steps(pad(count > _MAYBE_SPEECH, _MARGIN))
    delays = read_delay_features(microphones, spoken, kind) if len(spans) else None
    places = None if delays is None else piece_places(delays, spans)
    return Pieces(spans, embeddings, places), delays


def refine_turns(microphones: Microphones, talking: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Separate the speakers as `talking` guides, and add what their masks find."""
    presence = mask_presence(microphones.signal.take(array_channels(microphones)), talking, HOP)
    return refine_by_masks(talking, presence, pad(count > _MAYBE_SPEECH, _MARGIN))
