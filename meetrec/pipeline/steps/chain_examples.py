"""A chain model's training audio and phones, shard by shard in the step's scratch folder."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meetrec.chain.augment import Rooms
from meetrec.chain.batches import FULL_SCALE, ChainExamples, Stream
from meetrec.chain.graphs import add_trigrams, count_trigrams
from meetrec.chain.topology import pdf_classes, phone_segments
from meetrec.data_prep.simulation import rooms
from meetrec.features.extraction import FeatureOptions
from meetrec.features.transforms import Affine
from meetrec.formats.files import write_array
from meetrec.neural.features import moments
from meetrec.pipeline.data import Shard, Utterance, shards_of, utterances_of
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.step import Context
from meetrec.pipeline.steps.alignment import load_alignment, report_unaligned

_OPEN_SHARDS = 200  # each holds three file descriptors


@dataclass(frozen=True)
class ChainData:
    """The folders of other steps."""

    features: Path  # of the training set, as the chain model reads them
    model: Path  # has the HMMs, and perhaps a network to start from
    alignments: Path
    aligner: Path  # the model of `alignments`
    headsets: Path | None = None  # a parallel set, which is what is played in rooms
    rirs: Path | None = None  # room responses, in train/


@dataclass(frozen=True)
class StoredStreams:
    """Small enough to send to the processes that train."""

    folder: Path
    data: ChainData
    lengths: tuple[int, ...]
    moments: np.ndarray  # of the band energies
    trigrams: np.ndarray

    def open(self) -> ChainExamples:
        @functools.lru_cache(_OPEN_SHARDS)
        def stream(number: int) -> Stream:
            def read(name: str, mapped: bool = True) -> np.ndarray:
                file = Shard(self.folder, number).file(f".{name}.npy")
                return np.asarray(np.load(file, mmap_mode="r" if mapped else None))

            audio = read("audio")
            headsets = read("headsets") if self.data.headsets else audio
            return Stream(
                audio, headsets, read("frames"), read("phones", False), read("bounds", False)
            )

        model = load_model(self.data.model)
        played = _rooms(self.data.rirs / "train", model.features) if self.data.rirs else None
        classes = pdf_classes(model.hmm)
        return ChainExamples(
            self.lengths, stream, model.features, model.hmm.phones, classes, played
        )


def _rooms(folder: Path, features: FeatureOptions) -> Rooms:
    from scipy.signal import resample_poly

    rate = features.sample_rate
    channels = (channel for response in rooms.load_responses(folder) for channel in response)
    responses = [resample_poly(channel, rate, rooms.RATE) for channel in channels if channel.any()]
    delay = rooms.DIRECT_PATH_SAMPLE * rate // rooms.RATE
    return Rooms([each / np.linalg.norm(each) for each in responses], delay, rate)


def _joined_audio(pieces: list[tuple[Utterance, int]], features: FeatureOptions) -> np.ndarray:
    """Each utterance gives a frame shift of samples for each of so many frames."""
    shift, at = features.cepstra.shift_samples, 0
    joined = np.zeros(shift * sum(frames for _, frames in pieces), np.int16)
    for utterance, frames in pieces:
        samples = utterance.read(features.sample_rate)[: shift * frames] * FULL_SCALE
        joined[at : at + len(samples)] = samples.round().clip(-FULL_SCALE, FULL_SCALE - 1)
        at += shift * frames
    return joined


def _write_stream(
    shard: Shard, folder: Path, data: ChainData, bands: Affine, min_frames: int
) -> tuple[int, np.ndarray, np.ndarray, list[str]]:
    """Give the number of frames, their moments, phone trigrams, and the utterances left out."""
    features, hmm = load_model(data.model).features, load_model(data.aligner).hmm
    alignment, utterances = load_alignment(data.alignments, shard), shard.utterances
    aligned = [alignment[shard.rows(index)].any() for index in range(len(utterances))]
    left_out = [each.id for each, fits in zip(utterances, aligned, strict=True) if not fits]
    if not (kept := np.flatnonzero(aligned).tolist()):
        return 0, np.zeros((1, 1)), np.zeros((0, 4), int), left_out
    kept *= -(-min_frames // np.count_nonzero(alignment))  # too short a shard is repeated
    frames = np.concatenate([shard.frames[shard.rows(index)] for index in kept])
    phones, bounds = phone_segments(np.concatenate([alignment[shard.rows(i)] for i in kept]), hmm)
    arrays = {"frames": frames.astype(np.float16), "phones": phones, "bounds": bounds}
    pieces = [(utterances[index], utterances[index].frames) for index in kept]
    arrays["audio"] = _joined_audio(pieces, features)
    if data.headsets:
        close = {each.id: each for each in utterances_of(data.headsets)}
        arrays["headsets"] = _joined_audio([(close[u.id], n) for u, n in pieces], features)
    for name, array in arrays.items():
        write_array(shard.file(f".{name}.npy", folder), array)
    trigrams = count_trigrams(phones, np.diff(bounds), hmm.phones)
    return len(frames), moments(bands(frames)), trigrams, left_out


def write_streams(
    context: Context, folder: Path, data: ChainData, bands: Affine, min_frames: int
) -> StoredStreams:
    found = context.map(_write_stream, shards_of(data.features), folder, data, bands, min_frames)
    lengths, sums, trigrams, left_out = zip(*found, strict=True)
    report_unaligned(context, lengths, left_out)
    return StoredStreams(folder, data, lengths, np.sum(sums, axis=0), add_trigrams(*trigrams))
