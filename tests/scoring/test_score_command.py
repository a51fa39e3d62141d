import random

import pytest

STM = ["m 1 ann 0 2 café au lait", "m 1 bo 3 5 <O,F> good (uh) day", "n 1 7 0 1 yes"]
CTM = ["m 1 0.1 0.4 CAFÉ", "m 1 0.6 0.4 o", "m 1 1.1 0.4 lait", "m 1 3.1 0.4 good", "n 1 0 1 yes"]
RTTM = ["SPEAKER m 1 0 10 <NA> <NA> ann <NA> <NA>"]


@pytest.mark.parametrize(
    ("ref", "hyp", "options", "words", "errors"),
    [
        ("lvc_ref.stm", "lvc_hyp.ctm", [], 1781, 936),
        ("stm2ctm_missing.ref.stm", "stm2ctm_missing.hyp-missfile1.ctm", [], 162, 107),
        ("csrnab.ref", "csrnab.hyp", [], 1406, 169),
        ("rt04s*.stm.filt", "rt04s*.ctm.filt", [], 20785, 13828),
        ("rt04s*.stm.filt", "rt04s*.ctm.filt", ["--overlap-limit", 2], 9151, 4632),
    ],
)
def test_counts_on_nists_files(shared_data, score, ref, hyp, options, words, errors):
    report = score(*(next((shared_data / "nist").glob(name)) for name in (ref, hyp)), *options)
    assert (report["words"], report["errors"]) == (words, errors)
    assert report["wer"] == pytest.approx(100 * errors / words)
    assert sum(counts["errors"] for counts in report["by_speaker"].values()) == errors


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("latin-1"),
        lambda text: text.replace(" ", "\t").encode(),
        lambda text: text.replace(" ", "\xa0").encode(),
        lambda text: "\n".join(
            random.Random(1).sample(text.split("\n"), text.count("\n") + 1)
        ).encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, write, score, save):
    clean = score(write("ref.stm", *STM), write("hyp.ctm", *CTM))
    assert (clean["words"], clean["errors"]) == (7, 2)
    ref, hyp = tmp_path / "réf 1.txt", tmp_path / "out put"
    ref.write_bytes(save("\n".join(STM)))
    hyp.write_bytes(save("\n".join(CTM)))
    assert score(ref, hyp) == clean


def test_content_outranks_a_wrong_suffix(write, score):
    assert score(write("ref.trn", *STM), write("hyp.stm", *CTM))["errors"] == 2


def test_empty_hypotheses(write, score):
    empty = write("empty")
    assert score(write("a.stm", *STM), empty)["deletions"] == 6
    assert score(write("a.stm", *STM), empty, "--metric", "cpwer")["wer"] == 100
    assert score(write("a.trn", "a b (u)"), empty)["deletions"] == 2
    assert score(write("a.rttm", *RTTM), empty)["missed"] == 100


@pytest.mark.parametrize(
    ("ref", "hyp", "options", "message"),
    [
        (STM, [*CTM, "typo 1 0 1 a", "m B 0 1 a"], [], "m channel B, typo channel 1"),
        (["a (u)"], ["a (v)"], [], "not in the reference: v"),
        (STM, [*CTM, "m 1 0,5 1 a"], [], "hyp:6: the start time must be a number"),
        (STM, [*CTM, "m 1 4"], [], "hyp:6: expected RECORDING"),
        ([*STM, "m 1 bo 6 7 { a / b"], CTM, [], "m at 6 s: the braces do not match"),
        (CTM, RTTM, [], "ref is CTM and"),
        ([], CTM, [], "the reference is empty"),
        (["just some words"], CTM, [], "ref is Kaldi text and"),
        (STM, CTM, ["--metric", "sawer"], "but not sawer"),
        (STM, CTM, ["--collar", 0], "--collar does not apply"),
        (STM, CTM, ["--overlap-limit", 0], "at least 1"),
    ],
)
def test_bad_input_gets_one_line(write, cli, ref, hyp, options, message):
    status, out, err = cli(
        "score", "--ref", write("ref", *ref), "--hyp", write("hyp", *hyp), *options
    )
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err


def test_tables(write, cli):
    ref, rttm = write("a.stm", *STM), write("a.rttm", *RTTM)
    hyp, other = write("a.ctm", *CTM), write("b.ctm", *CTM[2:])
    out = cli("score", "--ref", ref, "--hyp", hyp, "--compare", other)[1]
    assert "WER 28.57% (2 errors in 7 words)" in out
    assert "change in errors -33.3%" in out
    out = cli("score", "--ref", ref, "--hyp", ref, "--metric", "tcpWER")[1]
    assert "tcpWER 0.00% (0 errors in 6 words), collar 5 s" in out
    out = cli("score", "--ref", rttm, "--hyp", rttm)[1]
    assert "DER 0.00% (collar 0.25 s, overlap scored)" in out
