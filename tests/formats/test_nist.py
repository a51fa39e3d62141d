import pytest
from trn_files import write_trn

from meetrec.errors import MeetrecError
from meetrec.formats.ctm import CtmWord, read_ctm, write_ctm
from meetrec.formats.glm import read_glm
from meetrec.formats.rttm import SpeakerTurn, read_rttm, write_rttm
from meetrec.formats.stm import StmSegment, read_stm, write_stm
from meetrec.formats.trn import read_trn, speaker_of
from meetrec.formats.uem import UemRegion, read_uem, write_uem


@pytest.mark.parametrize(
    ("read", "write", "entries"),
    [
        (
            read_stm,
            write_stm,
            [
                StmSegment("m", "1", "ann", 2, 3.0625, "", "O,F"),
                StmSegment("m", "1", "bo", 10, 11, "a (uh) { b / c }"),
            ],
        ),
        (
            read_ctm,
            write_ctm,
            [CtmWord("m", "A", 2, 0.25, "é", 0.5), CtmWord("m", "A", 10, 0, "a")],
        ),
        (read_rttm, write_rttm, [SpeakerTurn("m", "1", t, t + 0.25, "ann") for t in (2, 10)]),
        (read_uem, write_uem, [UemRegion("m", "1", 2, 3), UemRegion("m", "1", 10, 11)]),
    ],
)
def test_writers_sort_and_readers_read_it_back(tmp_path, read, write, entries):
    write(tmp_path / "file", entries[::-1])
    assert read(tmp_path / "file") == entries


def test_a_first_word_in_angle_brackets_and_a_spaced_id_survive(tmp_path):
    write_stm(tmp_path / "a", [StmSegment("my talk", "1", "ann", 0, 1, "<unk> a")])
    assert read_stm(tmp_path / "a") == [StmSegment("my_talk", "1", "ann", 0, 1, "<unk> a", "O")]


def test_sorting_keeps_alternatives_together(tmp_path):
    choice = ["* * <ALT_BEGIN>", "* * @", "* * <ALT>", "2.000 1.000 b", "* * <ALT_END>"]
    path = tmp_path / "a.ctm"
    path.write_text("".join(f"m 1 {line}\n" for line in [*choice, "1.000 1.000 a"]))
    write_ctm(path, read_ctm(path))
    assert path.read_text() == "".join(f"m 1 {line}\n" for line in ["1.000 1.000 a", *choice])


def test_trn(tmp_path):
    texts = {"ann-1": "a (uh)", "4t0c0201": "", "plain": "b"}
    write_trn(tmp_path / "a", texts)
    assert read_trn(tmp_path / "a") == texts
    assert [speaker_of(name) for name in texts] == ["ann", "4t0", None]


def test_glm_sections_contexts_and_optional_words(tmp_path):
    (tmp_path / "a").write_text(
        "* case_sensitive = 'F'\n"
        "ok => OKAY / [ ] __ [ ] ;; whole words only\n"
        "UM => / [ ] __ [ ]\n"
        ';; INPUT_DEPENDENT_APPLICATION = "hyp"\n'
        "[HE'S] => [{HE IS / HE HAS}] / [ ] __ [ ]\n"
    )
    glm = read_glm(tmp_path / "a")
    assert glm.apply("ok book (um) he's x-ray", "ref", "stm") == "OKAY BOOK HE'S X RAY"
    assert glm.apply("(he's)", "hyp", "ctm") == "{(HE) (IS) / (HE) (HAS)}"


@pytest.mark.parametrize(
    ("read", "line", "cause"),
    [
        (read_stm, "m 1 ann 0 words", "end time must be a number"),
        (read_ctm, "m 1 * * <ALT_BEGIN>", "without <ALT_END>"),
        (read_rttm, "SPEEKER m 1 0 1 <NA> <NA> ann <NA>", "not a type"),
        (read_rttm, "SPEAKER m 1 nan 1 <NA> <NA> ann <NA>", "must be a number"),
        (read_uem, "m 1 5 4", "before its start"),
        (read_trn, "no id", "id in parentheses"),
        (read_glm, "A -> B", "expected A => B"),
    ],
)
def test_damage_is_named_by_line(tmp_path, read, line, cause):
    (tmp_path / "a").write_text(f";; comment\n{line}\n")
    with pytest.raises(MeetrecError, match=f"a:2: .*{cause}"):
        read(tmp_path / "a")
