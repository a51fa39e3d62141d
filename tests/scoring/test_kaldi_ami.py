import re
import tarfile

import pytest

from meetrec.data_prep import ami
from meetrec.formats.glm import read_glm
from meetrec.scoring.kaldi_ami import kaldi_ami_glm
from meetrec.scoring.wer import score_utterances


def counts(reference, hypothesis, glm):
    total = score_utterances({"a": reference}, {"a": hypothesis}, glm=glm).total
    return total.errors, total.words


def test_hesitations_backchannels_and_contractions_are_no_errors():
    said, heard = "UM MM-HMM IT'S GONNA BE <unk> UMBER", "UH-HUH UH IT IS GOING TO BE UMBER"
    assert counts(said, heard, kaldi_ami_glm()) == (0, 7)
    assert counts(said, heard.replace("IS", "AS"), kaldi_ami_glm())[0] == 1


def test_a_given_glm_replaces_the_rules_and_may_have_a_broken_one(tmp_path, caplog):
    rules = "[colour] => [color] / [ ] __ [ ]\n[board's] => [{board is / {board's}] / [ ] __ [ ]\n"
    (tmp_path / "glm").write_text(rules)
    glm = kaldi_ami_glm(read_glm(tmp_path / "glm"))
    assert counts("UM COLOUR OKAY", "COLOR OKAY", glm) == (0, 2) and "glm:2: " in caplog.text


def test_amis_eval_set_has_as_many_words_as_in_kaldis_results(shared_data, tmp_path):
    with tarfile.open(shared_data / "ami/annotations.tar.xz") as tar:
        for member in tar:
            if re.search("ES2004|IS1009|TS3003|EN2002|meetings.xml", member.name):
                tar.extract(member, tmp_path, filter="data")
    said = {u.id: u.text for own in ami.transcripts(tmp_path, "eval").values() for u in own}
    words = score_utterances(said, said, glm=kaldi_ami_glm()).total.words
    assert words == pytest.approx(89_988, rel=0.005)
    assert words != sum(len(text.split()) for text in said.values())
