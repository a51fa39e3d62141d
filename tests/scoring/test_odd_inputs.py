"""Lines that NIST's programs take, though a strict reader would not."""

import pytest

from meetrec.formats.glm import read_glm

STM = "m 1 ann 0 3 we ship on monday"
CTM = ["m 1 0.1 0.1 we", "m 1 0.4 0.1 ship", "m 1 0.7 0.1 on", "m 1 1.0 0.1 monday"]
NESTED = [
    *("* * <ALT_BEGIN>", "2 0.1 x", "* * <ALT_BEGIN>", "2.1 0.1 y", "* * <ALT>", "2.1 0.1 z"),
    *("* * <ALT_END>", "* * <ALT>", "2 0.1 v", "* * <ALT_END>"),
]


def counts(report):
    return tuple(report[key] for key in ("correct", "substitutions", "deletions", "insertions"))


@pytest.mark.parametrize(
    ("ref", "hyp", "warning"),
    [
        ([STM], [CTM[0], "m 1 0.4 -0.01 ship", *CTM[2:]], "ctm:2: the duration is negative"),
        ([STM], [f"{line} nan" for line in CTM], "ctm:1: what follows the word is not a"),
        ([STM], [*CTM, "m 1 * * <ALT>"], "ctm:5: <ALT> without <ALT_BEGIN> is passed over"),
        ([STM, "m 1 ann 3 6 IGNORETIMESEGMENTINSCORING"], [*CTM, "m 1 4 1 other"], ""),
        ([f"#{STM}"], [f"#{line}" for line in CTM], ""),
        ([f"#{STM}", STM], [*(f"#{line}" for line in CTM[1:]), *CTM], ""),
        (["m 1 ann 0 3 <O we ship on monday"], CTM, "stm:1: the first word starts with <"),
        (["m 1 ann 0 3 we ship } on monday"], CTM, "a closing brace"),
    ],
)
def test_stm_and_ctm_as_sclite(write, cli, score, nist_counts, ref, hyp, warning):
    ref, hyp = write("a.stm", *ref), write("a.ctm", *hyp)
    assert warning in cli("score", "--ref", ref, "--hyp", hyp)[2]
    assert counts(score(ref, hyp)) == nist_counts("sclite", ref, hyp)["ann"]


@pytest.mark.parametrize(
    ("ref", "hyp"),
    [
        (["a b (s-a 1)", "c (s-a 2)"], ["c (s-a 2)", "a x (s-a 1)"]),
        (["** a remark", "a b (s-1)", "no id"], ["a (s-1)"]),
        (["a b (s-1)"], ["a b c (s-1) 0.3"]),
    ],
)
def test_trn_as_sclite(write, score, nist_counts, ref, hyp):
    ref, hyp = write("ref.trn", *ref), write("hyp.trn", *hyp)
    assert counts(score(ref, hyp)) == nist_counts("sclite", ref, hyp, "-i", "spu_id")["s"]


@pytest.mark.parametrize("ending", ["x y", "x z", "v"])
def test_nested_alternatives_in_a_ctm(write, score, ending):
    hyp = write("hyp", *CTM, *(f"m 1 {line}" for line in NESTED))
    assert score(write("ref", f"{STM} {ending}"), hyp)["errors"] == 0


def test_sphinx_scores_are_no_part_of_an_id(write, score):
    ref, hyp = write("ref", "a (u)", "b (v)"), write("hyp", "a (u -310)", "b (v 27)")
    assert counts(score(ref, hyp)) == (2, 0, 0, 0)


@pytest.mark.parametrize(
    "rule",
    [
        "# a comment",
        "[] => [x]",
        "ok => x / [ ] _ [ ]",
        "ok => x / [ ] ___ [ ]",
        "ok => x / [ ] __",
    ],
)
def test_glm_rules_as_nists_filter(write, sctk, rule):
    glm = write("a.glm", "# rules", "* case_sensitive = 'F'", rule, "we => us / [ ] __ [ ]")
    text = "ok we book okay"
    expected = sctk("csrfilt", "-dh", "-i", "trn", "-t", "ref", glm, stdin=f"{text} (a-1)\n")
    assert read_glm(glm).apply(text, "ref", "trn").upper().split() == expected.upper().split()[:-1]


def test_a_glm_rule_with_an_open_brace_is_passed_over(write, cli):
    glm = write("glm", "[ok] => [okay] / [ ] __ [ ]", "[it's] => [{it is / {it has}] / [ ] __ [ ]")
    ref, hyp = write("ref", "ok it's late (a-1)"), write("hyp", "okay it's late (a-1)")
    _, out, err = cli("score", "--ref", ref, "--hyp", hyp, "--glm", glm)
    assert "0 errors in 3 words" in out and "glm:2: " in err
