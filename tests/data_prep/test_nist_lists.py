"""RT-06S's layout, in which audio lists say which files a condition has."""

import pytest
from imitations import write_text

from meetrec.data_prep import corpora
from meetrec.errors import MeetrecError


@pytest.fixture
def rt06s(tmp_path, sound):
    """rt06s(domain, condition, {id: {file: level}}) writes a list, a UEM, an STM and the audio."""
    data = tmp_path / "rt06s/data"

    def write(domain, condition, recordings, task="sttul"):
        stem = data / f"indices/expt_06s_{task}_eval06s_eng_{domain}_{condition}_1"
        lines = [" ".join([name, *files]) for name, files in recordings.items()]
        write_text(stem.with_suffix(".audioList.txt"), [";; id and files", *lines])
        write_text(stem.with_suffix(".uem"), [f"{name} 1 0 3" for name in recordings])
        said = [f"{name} 1 who{n} 0.5 2 <o> yes" for n, name in enumerate(recordings)]
        write_text(data / f"reference/rt06s.{domain}.{task}.{condition}.stm", said)
        for files in recordings.values():
            for file, level in files.items():
                sound(data / "audio/eval06s/english" / domain / file, (level,))

    return write


def lecture(number, **levels):
    folder = f"CHIL_TEST06/AIT/AIT_20051010/Segment{number}"
    files = {f"{folder}/AUDIO/hammerfall/{name}.wav": level for name, level in levels.items()}
    return {folder.replace("/", "-"): files}


def test_lectures_whose_file_names_repeat(rt06s, tmp_path, prepared):
    rt06s("lectmtg", "mdm", lecture(1, mic05=0.1, mic06=0.2) | lecture(2, mic05=0.3, mic06=0.4))
    rt06s("lectmtg", "ihm", lecture(1, mic01=0.5))
    report = corpora.prepare("nist_rt", tmp_path / "rt06s", tmp_path / "out", domain="lectmtg")
    assert not report.left_out and not report.repaired
    mdm, ihm = prepared(tmp_path / "out/eval/mdm"), prepared(tmp_path / "out/eval/ihm")
    assert list(map(mdm.levels, mdm.recordings)) == [[0.1, 0.2], [0.3, 0.4]]
    assert ihm.levels("CHIL_TEST06-AIT-AIT_20051010-Segment1") == [0.5]


def test_the_list_of_speech_to_text_chooses_the_microphones(rt06s, tmp_path, prepared):
    cmu, tno = "CMU_20050914-0900", "TNO_20041103-1130"

    def files(name, **levels):
        return {name: {f"{name}/{name}_{mic}_NONE.wav": level for mic, level in levels.items()}}

    rt06s("confmtg", "mdm", files(cmu, d01=0.1, d03=0.3) | files(tno, c01=0.5, c02=0.6))
    rt06s("confmtg", "sdm", files(cmu, d02=0.2) | files(tno, c02=0.6))
    rt06s("confmtg", "sdm", files(cmu, d01=0.1), task="zspkr")
    next(tmp_path.rglob("*_c01_*")).unlink()
    report = corpora.prepare("nist_rt", tmp_path / "rt06s", tmp_path / "out")
    mdm, sdm = prepared(tmp_path / "out/eval/mdm"), prepared(tmp_path / "out/eval/sdm")
    assert (mdm.levels(cmu), mdm.levels(tno)) == ([0.1, 0.3], [0.6])
    assert (sdm.levels(cmu), sdm.levels(tno)) == ([0.2], [0.6])
    (missing,) = report.left_out["no audio file"]
    assert missing.startswith(f"{tno}/{tno}_c01_NONE.wav in ")

    for path in tmp_path.rglob("*.audioList.txt"):
        path.unlink()
    report = corpora.prepare("nist_rt", tmp_path / "rt06s", tmp_path / "bare")
    assert prepared(tmp_path / "bare/eval/mdm").levels(tno) == [0.6]
    assert report.repaired == {"no audio list for sdm, took the first microphone": [cmu, tno]}


def test_a_line_without_files_is_named(rt06s, tmp_path):
    rt06s("confmtg", "mdm", {"CMU_20050914-0900": {}})
    with pytest.raises(MeetrecError, match=r"audioList\.txt:2: expected"):
        corpora.prepare("nist_rt", tmp_path / "rt06s", tmp_path / "out")
