"""Neural diarisation of real voices, with the test copies of the models."""

from dataclasses import replace

import numpy as np
import onnx
import pytest
from scipy.signal import fftconvolve
from toy_meeting import RATE, der, noisy, reference, save, speakers

from meetrec.errors import MeetrecError
from meetrec.formats.audio import open_channels, read_audio, write_audio
from meetrec.formats.rttm import read_rttm, write_rttm
from meetrec.frontend import speaker_networks
from meetrec.frontend.diarize import DiarizeOptions, diarize
from meetrec.frontend.speaker_networks import Embedder, Segmenter
from meetrec.scoring.der import score_diarization
from meetrec.segment.vectors import unit

PLAN = [(0, 0, 6), (1, 6, 13), (2, 10, 17), (1, 18, 22), (0, 22, 28)]
"""Speakers 1 and 2 overlap from 10 to 13 s."""


@pytest.fixture(scope="module")
def readers(shared_data):
    """The speech of four people, without its longer pauses."""
    voices = []
    for folder in sorted((shared_data / "librispeech/dev").glob("*/"))[:4]:
        samples = np.concatenate([read_audio(f) for f in sorted(folder.glob("*/*.ogg"))[:9]])
        blocks = samples[: len(samples) // 3200 * 3200].reshape(-1, 3200) / samples.std()
        voices.append(blocks[blocks.std(1) > 0.15].ravel())
    return voices


@pytest.fixture(scope="module")
def tracks(readers):
    tracks = np.zeros((3, 28 * RATE))
    for who, start, end in PLAN:
        tracks[who, start * RATE : end * RATE] = readers[who][start * RATE : end * RATE]
    return tracks


@pytest.fixture(scope="module")
def mix(tracks, tmp_path_factory):
    return save(tmp_path_factory.mktemp("mix"), [noisy(tracks.sum(0))])[0]


@pytest.fixture
def run(speaker_models):
    def run(*files, **options):
        return diarize(files, "toy", DiarizeOptions(speaker_models=speaker_models, **options))

    return run


def talkers(turns, time):
    return {turn.speaker for turn in turns if turn.start < time < turn.end}


def test_one_microphone_gives_speakers_and_their_overlap(run, mix):
    turns = run(mix)
    assert speakers(turns) == {"toy_spk1", "toy_spk2", "toy_spk3"}
    assert talkers(turns, 11.5) == {"toy_spk2", "toy_spk3"}
    assert der(turns, PLAN) < 3


def test_a_real_conversation(run, shared_data):
    clip = shared_data / "ami/excerpts/ES2003a_0000000.flac"
    said = read_rttm(clip.with_suffix(".rttm"))
    heard = [replace(turn, recording=clip.stem) for turn in run(clip)]
    assert score_diarization(said, heard).total.der < 9


def test_a_speaker_who_changes_seat_stays_one(run, tracks, shared_data, tmp_path):
    seats = [
        open_channels([f])[:, :][::2] for f in sorted(shared_data.glob("rirs/train/*Small*2*"))
    ]
    moved = np.arange(tracks.shape[1]) > 20 * RATE
    sources = zip([tracks[0] * ~moved, *tracks[1:], tracks[0] * moved], seats, strict=True)
    heard = sum(fftconvolve(x[None], h / np.linalg.norm(h[0]), axes=1) for x, h in sources)
    files = save(tmp_path, noisy(heard, -25))
    turns = run(*files, refine=False)
    assert len(speakers(turns)) == 3
    assert talkers(turns, 3) == talkers(turns, 25)
    assert der(turns, PLAN) < 4
    refined = run(*files)
    assert speakers(refined) == speakers(turns)
    assert len(talkers(refined, 12)) == 2


@pytest.mark.parametrize("seconds", [0.005, 12])
def test_music_is_no_speech(run, tmp_path, seconds):
    time = np.arange(round(seconds * RATE)) / RATE
    pitch = 220 * 2 ** (np.array([0, 4, 7, 5, 9, 7])[(2 * time).astype(int) % 6] / 12)
    notes = sum(np.sin(2 * np.pi * n * pitch * time) / n for n in (1, 1.5, 2, 3, 4))
    assert run(*save(tmp_path, [noisy(notes * np.exp(-3 * (time % 0.5)))])) == []


def test_one_word_is_one_turn(run, readers, tmp_path):
    assert len(run(*save(tmp_path, [noisy(readers[0][RATE : 2 * RATE])]))) == 1


@pytest.mark.parametrize("method", ["neural", "bic"])
@pytest.mark.parametrize(("bound", "count"), [("max_speakers", 2), ("min_speakers", 4)])
def test_the_number_of_speakers_is_bounded(run, mix, method, bound, count):
    assert len(speakers(run(mix, method=method, **{bound: count}))) == count


def test_bounds_that_contradict_each_other_are_refused():
    with pytest.raises(MeetrecError, match="not 4 and 2"):
        DiarizeOptions(min_speakers=4, max_speakers=2)


def test_transcribe_names_known_voices_in_given_turns(cli, speaker_models, readers, mix, tmp_path):
    (voices := tmp_path / "voices").mkdir()
    for name, reader in (("Ada L", 0), ("bo", 2), ("absent", 3)):
        write_audio(voices / f"{name}.wav", 0.05 * readers[reader][-6 * RATE :])
    labelled = [replace(t, speaker=t.speaker.replace("toy_", "room_spk")) for t in reference(PLAN)]
    write_rttm(tmp_path / "given.rttm", labelled)
    given = ["--voices", voices, "--rttm", tmp_path / "given.rttm", "--workers", 1]
    models = ["--model", "openai/whisper-tiny", "--speaker-models", speaker_models]
    assert cli("transcribe", mix, "--name", "m", "--out", tmp_path, *given, *models)[0] == 0
    turns = read_rttm(tmp_path / "m.rttm")
    names = ["Ada_L", "room_spk1", "bo"]
    assert [(t.speaker, t.start, t.end) for t in turns] == [(names[k], a, b) for k, a, b in PLAN]
    text = (tmp_path / "m.txt").read_text()
    assert all(f"] {name}: " in text for name in ("Ada L", "room_spk1", "bo"))


def test_a_name_never_joins_two_speakers(run, readers, mix, tmp_path):
    (voices := tmp_path / "voices").mkdir()
    write_rttm(given := tmp_path / "given.rttm", reference([(0, 0, 3), (1, 6, 9)]))
    write_audio(voices / "toy_1.wav", 0.05 * readers[0][-4 * RATE :])
    with pytest.raises(MeetrecError, match="toy_0 sounds like the sample of toy_1, but another"):
        run(mix, rttm=given, voices=voices)
    write_audio(voices / "toy_0.wav", 0.05 * readers[1][-4 * RATE :])
    assert [turn.speaker for turn in run(mix, rttm=given, voices=voices)] == ["toy_1", "toy_0"]


@pytest.mark.parametrize(
    ("plan", "message"),
    [([], "holds no speaker's turns"), ([(0, 500, 900)], "no turn lies within")],
)
def test_given_turns_must_touch_the_audio(mix, tmp_path, plan, message):
    write_rttm(given := tmp_path / "given.rttm", reference(plan))
    with pytest.raises(MeetrecError, match=message):
        diarize([mix], "toy", DiarizeOptions(rttm=given))


def test_flags_that_given_turns_leave_unused_are_named(cli, mix, tmp_path):
    write_rttm(given := tmp_path / "given.rttm", reference(PLAN))
    command = ["diarize", mix, "--rttm", given, "--out", tmp_path / "out.rttm"]
    assert "not used" not in cli(*command)[2]
    status, _, said = cli(*command, "--padding", 0, "--no-overlap", "--method", "neural")
    assert status == 0
    assert all(f"--{flag} is not used" in said for flag in ("padding", "no-overlap", "method"))


def test_a_mistyped_folder_of_models_is_called_so(mix, tmp_path):
    with pytest.raises(MeetrecError, match="typo: not a folder"):
        diarize([mix], "toy", DiarizeOptions(speaker_models=tmp_path / "typo"))


def changed_copy(file, folder, **metadata):
    model = onnx.load(file)
    own = {each.key: each.value for each in model.metadata_props}
    onnx.helper.set_model_props(model, own | metadata)
    onnx.save(model, folder / file.name)
    return folder / file.name


def in_nemo_form(file):
    """The same network with NeMo's inputs, outputs and metadata."""
    model, helper, types = onnx.load(file), onnx.helper, onnx.TensorProto
    graph = model.graph
    graph.node.insert(0, helper.make_node("Transpose", ["audio_signal"], ["x"], perm=[0, 2, 1]))
    graph.node.append(helper.make_node("Neg", ["embedding"], ["logits"]))
    graph.output.insert(0, helper.make_tensor_value_info("logits", types.FLOAT, ["N", 192]))
    graph.input.pop()
    graph.input.append(helper.make_tensor_value_info("audio_signal", types.FLOAT, ["N", 80, "T"]))
    graph.input.append(helper.make_tensor_value_info("length", types.INT64, ["N"]))
    numbers = {"feat_dim": 80, "window_size_ms": 25, "window_stride_ms": 10, "output_dim": 192}
    names = {"framework": "nemo", "feature_normalize_type": "per_feature", "window_type": "hann"}
    metadata = {"language": "English", "sample_rate": 16000, **numbers, **names}
    helper.set_model_props(model, {key: str(value) for key, value in metadata.items()})
    onnx.save(model, file)


@pytest.mark.parametrize("framework", ["3d-speaker", "wespeaker", "nemo"])
def test_embeddings_are_those_of_sherpa_onnx(
    speaker_models, readers, tmp_path, monkeypatch, framework
):
    import sherpa_onnx

    as_theirs = replace(speaker_networks._FBANK, high_freq=-400.0)
    monkeypatch.setattr(speaker_networks, "_FBANK", as_theirs)
    metadata = {"framework": framework, "normalize_samples": str(int(framework != "wespeaker"))}
    file = changed_copy(speaker_models / "embedding.onnx", tmp_path, **metadata)
    if framework == "nemo":
        in_nemo_form(file)
    samples = (0.05 * readers[0][: 4 * RATE]).astype(np.float32)
    peer = sherpa_onnx.SpeakerEmbeddingExtractor(
        sherpa_onnx.SpeakerEmbeddingExtractorConfig(str(file))
    )
    stream = peer.create_stream()
    stream.accept_waveform(RATE, samples)
    stream.input_finished()
    theirs, embed = np.array(peer.compute(stream)), Embedder(file)
    assert embed(embed.features(samples)) @ unit(theirs - theirs.mean()) > 0.95


def test_an_export_with_no_final_relu_gives_the_same_embeddings(speaker_models, readers, tmp_path):
    model = onnx.load(file := speaker_models / "embedding.onnx")
    [node for node in model.graph.node if node.op_type == "Relu"][-1].op_type = "Identity"
    onnx.save(model, tmp_path / "signed.onnx")
    one, other = (
        e(e.features(readers[0][:RATE])) for e in map(Embedder, [file, *tmp_path.glob("*")])
    )
    assert np.allclose(one, other, atol=1e-5)


def test_an_unfit_model_is_named(speaker_models, tmp_path):
    with pytest.raises(MeetrecError, match=r"embedding\.onnx: cannot serve as the segmentation"):
        Segmenter(speaker_models / "embedding.onnx")
    with pytest.raises(MeetrecError, match="8000 Hz"):
        Segmenter(changed_copy(speaker_models / "segmentation.onnx", tmp_path, sample_rate="8000"))
    (tmp_path / "cut.onnx").write_bytes(b"not a model")
    with pytest.raises(MeetrecError, match=r"cut\.onnx: cannot serve"):
        Embedder(tmp_path / "cut.onnx")
