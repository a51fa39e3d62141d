import numpy as np
import pytest
from imitations import write_audio, write_text

from meetrec.data_prep import corpora
from meetrec.errors import MeetrecError


@pytest.fixture
def mini(tmp_path, sound):
    """The layout of the official Mini LibriSpeech, which has no eval folder."""
    for folder, speakers in (("train-clean-5", (1, 2)), ("dev-clean-2", (3, 4, 5, 6))):
        for speaker in speakers:
            chapter = tmp_path / "dépôt 1/LibriSpeech" / folder / str(speaker) / "7"
            for n in range(2):
                sound(chapter / f"{speaker}-7-{n}.flac", seconds=0.1)
            write_text(
                chapter / f"{speaker}-7.trans.txt", [f"{speaker}-7-{n} YES" for n in range(3)]
            )
    return tmp_path / "dépôt 1"


def test_dev_speakers_are_split_where_there_is_no_eval(mini, tmp_path, prepared):
    report = corpora.prepare("librispeech", mini, tmp_path)
    assert prepared(tmp_path / "dev/ihm").column("speaker") == list("3355")
    assert prepared(tmp_path / "eval/ihm").column("speaker") == list("4466")
    assert "there is no eval folder" in report.summary()
    assert len(report.left_out["no audio file"]) == 6


def test_the_command_passes_options(mini, tmp_path, cli, prepared):
    options = ["max_speakers=1", "max_utterances=1", "eval=train-clean-5", "train=,"]
    arguments = [f"--set={option}" for option in options]
    status, out, _ = cli("prepare", "librispeech", mini, "--out", tmp_path, *arguments)
    assert status == 0 and "eval/ihm" in out and "train/ihm" not in out
    assert prepared(tmp_path / "eval/ihm").column("id") == ["1-7-0"]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("size=1", "no option 'size'"),
        ("max_speakers=x", "whole number"),
        ("dev=z", "no such folder"),
    ],
)
def test_the_command_refuses_bad_options(mini, tmp_path, cli, setting, message):
    status, _, error = cli("prepare", "librispeech", mini, "--out", tmp_path, "--set", setting)
    assert status == 1 and message in error


@pytest.mark.parametrize("name", corpora.CORPORA)
def test_a_folder_without_the_corpus_is_named(name, tmp_path):
    with pytest.raises(MeetrecError, match=tmp_path.name):
        corpora.prepare(name, tmp_path, tmp_path / "out")


def test_real_librispeech(shared_data, tmp_path):
    report = corpora.prepare("librispeech", shared_data / "librispeech", tmp_path, train=[])
    assert [report.found[name]["ihm"].words for name in ("dev", "eval")] == [8503, 8117]
    assert sorted(path.name for path in (tmp_path / "lang").iterdir()) == [
        "lexicon.txt",
        "lm.arpa.gz",
    ]


def test_real_an4_has_three_sets_of_their_own_speakers(shared_data, tmp_path, prepared):
    report = corpora.prepare("an4", shared_data / "an4", tmp_path)
    sets = [
        prepared(tmp_path / name / "ihm").column("speaker") for name in ("train", "dev", "eval")
    ]
    assert [len(set(speakers)) for speakers in sets] == [64, 10, 10]
    assert len(set().union(*sets)) == 84 and sum(map(len, sets)) == 948 + 130
    assert not report.left_out


def test_an4_as_sphere_and_as_raw_of_either_byte_order(tmp_path, prepared):
    samples = (3000 * np.sin(np.arange(8000) / 9)).astype(np.int16)
    write_audio(tmp_path / "wav/a-f-b.sph", samples / 32768, endian="BIG")
    samples.astype("<i2").tofile(tmp_path / "wav/b-f-b.raw")
    samples.astype(">i2").tofile(tmp_path / "wav/c-f-b.raw")
    write_text(tmp_path / "etc/an4_test.transcription", [f"<s> GO </s> ({n}-f-b)" for n in "abc"])
    corpora.prepare("an4", tmp_path, tmp_path / "out")
    found = prepared(tmp_path / "out/eval/ihm")
    assert found.column("text") == ["GO"] * 3
    for supervision in found.supervisions:
        np.testing.assert_allclose(found.audio(supervision) * 32768, samples, atol=1)
