"""A recording whose name starts with a comment sign, from audio to score."""

import json

from meetrec.formats.audio import read_audio, write_audio

SAID = "THIS CHANGE CAME ABOUT FROM AN ADVENTURE WE HAD TOGETHER"


def test_its_words_are_written_and_can_be_scored(shared_data, tmp_path, cli):
    speech = next((shared_data / "librispeech/dev").rglob("2035-147960-0001.*"))
    write_audio(audio := tmp_path / ";2 notes.wav", read_audio(speech, 16000))
    options = ["--model", "openai/whisper-tiny", "--workers", 1, "--out", tmp_path]
    status, _, err = cli("transcribe", audio, *options)
    assert status == 0, err
    (ref := tmp_path / "ref").write_text(f";2_notes 1 ann 0 5 {SAID}\n")
    for suffix in (".stm", ".ctm", ".json"):
        hyp = tmp_path / f";2_notes{suffix}"
        out = cli("score", "--ref", ref, "--hyp", hyp, "--normalizer", "whisper", "--json")[1]
        assert json.loads(out)["correct"] >= 8
