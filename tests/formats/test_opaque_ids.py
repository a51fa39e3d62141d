"""Recordings whose ids start with a comment sign."""

import json

import pytest

from meetrec.formats.ctm import CtmWord, read_ctm, write_ctm
from meetrec.formats.rttm import SpeakerTurn, read_rttm, write_rttm
from meetrec.formats.stm import StmSegment, read_stm, write_stm
from meetrec.formats.uem import UemRegion, read_uem, write_uem

IDS = sorted(["#", "#2_standup", ";", ";;", ";;old", ";notes", "notes"])


@pytest.mark.parametrize(
    ("read", "write", "entry"),
    [
        (read_stm, write_stm, lambda name: StmSegment(name, "1", name, 0, 1, "a")),
        (read_ctm, write_ctm, lambda name: CtmWord(name, "1", 0, 1, "a")),
        (read_rttm, write_rttm, lambda name: SpeakerTurn(name, "1", 0, 1, name)),
        (read_uem, write_uem, lambda name: UemRegion(name, "1", 0, 1)),
    ],
)
def test_what_is_written_is_read_back(tmp_path, read, write, entry):
    write(tmp_path / "a", map(entry, IDS))
    assert read(tmp_path / "a") == list(map(entry, IDS))


@pytest.mark.parametrize("name", IDS)
def test_what_is_written_can_be_scored(tmp_path, cli, name):
    write_stm(ref := tmp_path / "ref", [StmSegment(name, "1", "ann", 0, 1, "a b")])
    write_ctm(hyp := tmp_path / "hyp", [CtmWord(name, "1", 0, 1, "a")])
    assert "(1 errors in 2 words)" in cli("score", "--ref", ref, "--hyp", hyp)[1]


def test_comments_stay_comments(tmp_path, caplog):
    lines = ["# m 1 0 1", "#file channel start end", ";;m 1 0 1", ";m 1 0 1", "m 1 2 3"]
    (tmp_path / "a").write_text("\n".join(lines))
    assert read_uem(tmp_path / "a") == [UemRegion("m", "1", 2, 3)]
    assert "a:4: the line starts with a semicolon" in caplog.text


def test_a_lone_recording_needs_no_declaration(tmp_path):
    (tmp_path / "a").write_text(";notes 1 0 1\n")
    assert read_uem(tmp_path / "a") == [UemRegion(";notes", "1", 0, 1)]


def test_a_recipe_scores_them_as_any_other(lab):
    def results():
        lab.run("system=single", "am=mono", "segmentation=auto")
        rows = json.loads((lab.exp / "results.json").read_text())
        return [(row["set"], row["words"], row["errors"]) for row in rows]

    expected = results()
    for subset, sign in (("dev", "#"), ("eval", ";")):
        for file in [file for file in (lab.corpus / subset).rglob("*") if file.is_file()]:
            name = f"{subset}1"
            if file.suffix in (".stm", ".rttm", ".uem", ".txt"):
                file.write_text(file.read_text().replace(name, sign + name))
            if file.name.startswith(name):
                file.rename(file.with_name(sign + file.name))
    assert results() == expected and all(errors < words for _, words, errors in expected)
