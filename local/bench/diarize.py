"""Diarisation of the real AMI clips, with the same two models and no number of speakers."""

from collections.abc import Callable
from pathlib import Path

from measure import Measurement, of_this_process, timed
from speaker_copies import speaker_copies

from meetrec.formats.audio import read_audio
from meetrec.formats.rttm import SpeakerTurn, read_rttm
from meetrec.formats.uem import read_uem
from meetrec.scoring.der import score_diarization

PEER_THRESHOLD = 0.5


def prepare(data: Path, work: Path) -> None:
    speaker_copies(data)


def measured(method: Callable[[Path], list[SpeakerTurn]], data: Path) -> Measurement:
    clips = sorted(data.glob("ami/*/*.flac"))
    hyp, seconds = timed(lambda: [turn for clip in clips for turn in method(clip)])
    ref = [turn for clip in clips for turn in read_rttm(clip.with_suffix(".rttm"))]
    uem = [region for clip in clips for region in read_uem(clip.with_suffix(".uem"))]
    return of_this_process(seconds, der=score_diarization(ref, hyp, uem).total.der)


def ours(data: Path, work: Path) -> Measurement:
    """It loads the models for each clip, and the peer only once."""
    from meetrec.frontend.diarize import DiarizeOptions, diarize

    options = DiarizeOptions(speaker_models=speaker_copies(data))
    return measured(lambda clip: diarize([clip], clip.stem, options), data)


def peer(data: Path, work: Path) -> Measurement:
    import sherpa_onnx as sherpa

    models = speaker_copies(data)
    pyannote = sherpa.OfflineSpeakerSegmentationPyannoteModelConfig(
        str(models / "segmentation.onnx")
    )
    config = sherpa.OfflineSpeakerDiarizationConfig(
        segmentation=sherpa.OfflineSpeakerSegmentationModelConfig(pyannote=pyannote),
        embedding=sherpa.SpeakerEmbeddingExtractorConfig(str(models / "embedding.onnx")),
        clustering=sherpa.FastClusteringConfig(num_clusters=-1, threshold=PEER_THRESHOLD),
    )
    diarizer = sherpa.OfflineSpeakerDiarization(config)

    def turns(clip: Path) -> list[SpeakerTurn]:
        found = diarizer.process(read_audio(clip)).sort_by_start_time()
        return [SpeakerTurn(clip.stem, "1", t.start, t.end, str(t.speaker)) for t in found]

    return measured(turns, data)
