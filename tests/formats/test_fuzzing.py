"""Each command, given one damaged file, ends with a result or with one line of error."""

import random
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

from meetrec.errors import MeetrecError
from meetrec.lexicon.lexicon import read_lexicon

TRIALS = 25
FILES = {
    "ref.stm": "m 1 ann 0.0 2.0 <o,f0> hello (uh) { big / @ } world\n"
    "m 1 bob 1.5 4.0 it's th- fine\n"
    "m 1 gap 4.0 5.0 IGNORE_TIME_SEGMENT_IN_SCORING\n",
    "hyp.stm": "m 1 a 0.1 1.9 hello world\nm 1 b 1.6 3.9 it is fine\n",
    "hyp.ctm": "m 1 0.1 0.4 hello 0.9\nm 1 1.0 0.4 word 0.5\nm 1 2.0 0.5 it's 0.7\n",
    "alt.ctm": "m 1 * * <ALT_BEGIN>\nm 1 0.1 0.4 hello\nm 1 * * <ALT>\nm 1 * * @\n"
    "m 1 * * <ALT_END>\nm 1 3.0 0.5 fine\n",
    "other.ctm": "m 1 0.1 0.4 hello 0.8\nm 1 1.0 0.4 world 0.6\n",
    "en.glm": ";; rules\n* copy_no_hit = 'T'\n"
    ';; INPUT_DEPENDENT_APPLICATION = "hyp"\n'
    "[IT'S] => [{IT IS / IT HAS}] / [ ] __ [ ]\nUH => %HESITATION / [ ] __ [ ]\n",
    "m.uem": "m 1 0.0 5.0\n",
    "ref.rttm": "SPEAKER m 1 0.0 2.0 <NA> <NA> ann <NA> <NA>\n"
    "SPEAKER m 1 1.5 2.5 <NA> <NA> bob <NA> <NA>\n",
    "hyp.rttm": "SPEAKER m 1 0.2 3.0 <NA> <NA> a <NA> <NA>\n",
    "ref.trn": "hello (uh) { big / @ } world (ann-1)\nit's fine (bob-1)\n",
    "hyp.trn": "hello word (ann-1)\nit is fine (bob-1)\n",
    "hyp.json": '[\n{"session_id": "m", "speaker": "a", "start_time": 0.1, "end_time": 1.9 ,\n'
    '"words": "hello world" }\n]\n',
    "lm.arpa": "\\data\\\nngram 1=4\nngram 2=2\n\n\\1-grams:\n-1\t<unk>\n-99\t<s>\t-0.25\n"
    "-0.5\t</s>\n-0.75\thello\t-0.1\n\n"
    "\\2-grams:\n-0.125\t<s> hello\n-0.25\thello </s>\n\n\\end\\\n",
    "ref.text": "u1 hello world\nu2 fine\n",
    "hyp.text": "u1 hello word\nu2\n",
    "text.txt": "hello world\nhello hello\n",
    "data/wav.scp": "m m.wav\n",
    "data/segments": "u1 m 0.0 0.5\nu2 m 0.5 1.0\n",
    "data/text": "u1 hello\nu2 world\n",
    "data/utt2spk": "u1 ann\nu2 bob\n",
}
COMMANDS = [
    "score --ref ref.stm --hyp hyp.ctm --glm en.glm --uem m.uem",
    "score --ref ref.stm --hyp alt.ctm --overlap-limit 2 --compare hyp.ctm --json",
    "score --ref ref.stm --hyp hyp.stm --metric sawer",
    "score --ref ref.stm --hyp hyp.stm --metric tcpwer --glm en.glm",
    "score --ref ref.stm --hyp hyp.stm --metric tcorcwer --json",
    "score --ref ref.rttm --hyp hyp.rttm --uem m.uem",
    "score --ref ref.rttm --hyp hyp.rttm --json",
    "score --ref ref.trn --hyp hyp.trn --glm en.glm",
    "score --ref ref.stm --hyp hyp.json --metric greedy-tcorcwer --normalizer whisper",
    "score --ref alt.ctm --hyp hyp.ctm --compare other.ctm --normalizer whisper",
    "score --ref ref.text --hyp hyp.text",
    "combine --out out.ctm hyp.ctm other.ctm",
    "lm train --order 3 --out out.arpa text.txt",
    "lm ppl --lm lm.arpa --json text.txt",
    "lm ppl --lm lm.npz text.txt",
    "lm prune --lm lm.arpa --size 5 --out out.arpa",
    "lm mix --heldout text.txt --out out.arpa lm.arpa lm.npz",
    "import data --out imported data",
]
ODD_FIELDS = [
    *b"nan inf -1 0 1e308 -1e308 1e12 -1e12 1e-320 99999999999999999999 0x10 1,5".split(),
    *b"{ } / ( ) () @ * - <> [ ] => __ ;; \\ <s> </s> <ALT> <ALT_END> \0 \xff\xfe".split(),
    "²٣İ\u2028".encode(),
    b"(" * 2000,
    b"{ a / " * 1500,
    b"9" * 5000,
]


def damaged(good, rng):
    """`good` with a field replaced or added, a line moved or lost, a byte changed, or cut short."""
    fields, lines = re.split(rb"(\s+|=)", good), good.splitlines(keepends=True) or [b""]
    at = rng.randrange(len(good) + 1)
    match rng.randrange(8):
        case 0:
            return good[:at]
        case 1:
            return good[:at] + rng.randbytes(1) + good[at + 1 :]
        case 2:
            lines.insert(rng.randrange(len(lines)), rng.choice(lines))
            del lines[rng.randrange(len(lines))]
            return b"".join(lines)
        case 3:
            return good[:at] + rng.choice(ODD_FIELDS) + good[at:]
    fields[rng.randrange(0, len(fields), 2)] = rng.choice([b"", *ODD_FIELDS])
    return b"".join(fields)


@pytest.fixture
def files(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    for name, content in FILES.items():
        Path(name).write_text(content)
    soundfile.write("m.wav", np.random.default_rng(0).normal(0, 0.1, 16000), 16000)
    assert cli("lm", "train", "--order", 2, "--out", "lm.npz", "text.txt")[0] == 0
    return [*FILES, "lm.npz"]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("command", COMMANDS)
def test_a_damaged_input_gives_a_result_or_one_line(command, files, cli):
    arguments, rng, refused = command.split(), random.Random(command), 0
    assert cli(*arguments)[0] == 0
    inputs = [Path(name) for name in files if Path(name).parts[0] in arguments]
    for trial in range(TRIALS):
        path = inputs[trial % len(inputs)]
        good = path.read_bytes()
        path.write_bytes(bad := damaged(good, rng))
        try:
            status, out, err = cli(*arguments)
        except Exception as error:
            raise AssertionError(f"{path} as {bad[:600]!r}") from error
        if status:
            assert err.split("\n")[-2].startswith("meetrec: error: "), (path, bad)
        elif "--json" in arguments:
            assert not re.search(r": -?(NaN|Infinity)", out), (path, bad)
        refused += bool(status)
        path.write_bytes(good)
    assert refused or command.startswith("lm train")  # nearly anything is a text


def test_a_damaged_lexicon_is_read_or_refused(tmp_path):
    good = b";;; c\nHELLO 0.5 HH AH0 L OW1\nHELLO(2) 1.0 HH EH L OW\n"
    rng, read = random.Random(0), 0
    for _ in range(10 * TRIALS):
        (tmp_path / "lexicon.txt").write_bytes(damaged(good, rng))
        try:
            read_lexicon(tmp_path / "lexicon.txt")
            read += 1
        except MeetrecError as error:
            assert "lexicon.txt" in str(error)
    assert 0 < read < 10 * TRIALS


def test_a_time_past_the_limit_is_refused_with_its_line(files, cli):
    Path("hyp.ctm").write_text("m 1 0 1 hello\nm 1 1e308 1 world\n")
    status, _, err = cli("score", "--ref", "ref.stm", "--hyp", "hyp.ctm", "--overlap-limit", 2)
    assert (status, err) == (1, "meetrec: error: hyp.ctm:2: the start time is too large: 1e308\n")
