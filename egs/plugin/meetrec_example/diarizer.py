"""A diariser that is short rather than good."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from meetrec.features.mfcc import MfccOptions, mfcc
from meetrec.formats.audio import Source, read_audio
from meetrec.formats.rttm import SpeakerTurn
from meetrec.frontend.speech import SpeechOptions, detect_speech


def ward(
    sources: Sequence[Source], recording: str, num_speakers: int = 4, pause: float = 0.3
) -> list[SpeakerTurn]:
    """Ward's clustering of the mean cepstra of each stretch of speech."""
    first = sources[0]
    turns = detect_speech(first, recording, SpeechOptions(merge_gap=pause, max_length=10))
    if len(turns) < 2:
        return turns
    path, channel = first if isinstance(first, tuple) else (first, None)
    clips = (read_audio(path, 16000, channel, turn.start, turn.end) for turn in turns)
    voices = np.array([mfcc(clip, MfccOptions())[:, 1:].mean(axis=0) for clip in clips])
    labels = fcluster(linkage(voices, "ward"), num_speakers, "maxclust")
    return [replace(turn, speaker=f"spk{n}") for turn, n in zip(turns, labels, strict=True)]
