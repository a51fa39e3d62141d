"""Busy machines, read-only installations, and models as other people have saved them."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from meetrec.captions.transcript import pronounce
from meetrec.formats.audio import read_audio, write_audio
from meetrec.frontend import enhance
from meetrec.hmm.phones import PhoneSet
from meetrec.lexicon.lexicon import Pronunciation, in_case_of
from meetrec.pipeline.steps.lexicon import model_vocabulary
from meetrec.pretrained.hub import cached_at, model_files
from meetrec.pretrained.whisper import Whisper, WhisperOptions
from meetrec.pretrained.whisper_conversion import convert, converted_folder

pytestmark = pytest.mark.slow

THREADS_IN_A_COMMAND = """
from meetrec.cli import combine_command, main

def run(_):
    import scipy.linalg, threadpoolctl
    print(max(each["num_threads"] for each in threadpoolctl.threadpool_info()))

combine_command.run = run
main.main(["combine", "a", "--out", "b"])
"""
KERNEL_WITH_NO_CACHE = """
from meetrec import kernel_cache
kernel_cache.__file__ = "/dev/null/kernel_cache.py"
from toy import seven
print(seven(), kernel_cache._cache_folder())
"""


def python(program, folder, **variables):
    kept = {k: v for k, v in os.environ.items() if not re.search("_NUM_THREADS|CACHE", k)}
    command = [sys.executable, "-B", "-c", program]
    return subprocess.check_output(command, cwd=folder, env=kept | variables, text=True).split()


def test_a_command_has_one_blas_thread(tmp_path):
    assert python(THREADS_IN_A_COMMAND, tmp_path) == ["1"]


def test_beamforming_from_python_has_one_blas_thread_and_gives_them_back(tmp_path, monkeypatch):
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    seen, estimate = [], enhance.estimate_delays
    monkeypatch.setattr(
        enhance, "estimate_delays", lambda *a: seen.append(threads()) or estimate(*a)
    )
    write_audio(tmp_path / "a.wav", 0.1 * np.random.default_rng(0).standard_normal(16_000))
    with threadpool_limits(2, "blas"):
        enhance.enhance([tmp_path / "a.wav"], tmp_path / "b.wav", enhance.EnhanceOptions("single"))
        assert seen == [{1}] and threads() == {2}


def test_kernels_run_with_nowhere_to_write(tmp_path):
    """Nothing can be made below /dev/null, even by root."""
    (tmp_path / "toy.py").write_text(
        "from meetrec.jit import kernel\n@kernel\ndef seven(): return 7"
    )
    assert python(KERNEL_WITH_NO_CACHE, tmp_path, HOME="/dev/null") == ["7", "None"]


def test_with_a_read_only_home_converted_models_go_to_the_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "/dev/null/cache")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert cached_at("model") == tmp_path / f"meetrec-{os.getuid()}/model"
    assert cached_at("model").parent.stat().st_mode & 0o777 == 0o700


def test_a_whisper_with_its_teachers_alignment_heads_gives_timed_words(
    shared_data, tmp_path, caplog
):
    if not (ours := converted_folder(files := model_files("openai/whisper-tiny"))).exists():
        convert(files)
    for file in ours.iterdir():
        if file.name != "config.json":
            (tmp_path / file.name).symlink_to(file)
    config = json.loads((ours / "config.json").read_text())
    (tmp_path / "config.json").write_text(
        json.dumps(config | {"alignment_heads": [[2, 2], [9, 0]]})
    )
    speech = np.asarray(read_audio(next((shared_data / "an4").rglob("cen8-fcaw-b.*"))), np.float32)
    (right,) = Whisper(ours)([speech], WhisperOptions(1))
    assert not caplog.messages
    (heard,) = Whisper(tmp_path)([speech], WhisperOptions(1))
    assert "do not fit its 4 decoder layers" in caplog.text
    assert [word.text for word in heard.words] == [word.text for word in right.words] != []
    assert [w.end for w in heard.words] == pytest.approx([w.end for w in right.words], abs=0.5)


def test_a_kaldi_model_in_lower_case_takes_any_arpabet_lexicon(shared_data, tmp_path, cli):
    from meetrec.pipeline.model_folder import load_model

    kaldi = shutil.copytree(
        shared_data / "kaldi-tri2b", tmp_path / "kaldi", copy_function=shutil.copyfile
    )
    text = (kaldi / "phones.txt").read_text()
    (kaldi / "phones.txt").write_text(re.sub(r"(?m)^[A-Z]+", lambda name: name[0].lower(), text))
    assert cli("import", "model", kaldi, "--out", tmp_path / "model")[0] == 0
    lower = load_model(tmp_path / "model").hmm.phones
    upper = PhoneSet(tuple(map(str.upper, lower.names)), lower.non_speech)
    own = {"HOW": (Pronunciation(("hh", "aw")),), "!SIL": (Pronunciation(("SIL",)),)}
    first, second = (
        model_vocabulary(pronounce(["HOW", "LOVE", "!SIL"], own, phones), phones)
        for phones in (lower, upper)
    )
    assert {"HOW", "LOVE", "!SIL"} <= set(first.words) and first.words == second.words
    assert first.phones.tolist() == second.phones.tolist()


def test_case_is_kept_where_it_tells_phones_apart():
    sampa = {"SEA": (Pronunciation(("s", "i")),), "SHE": (Pronunciation(("S", "i")),)}
    assert in_case_of(sampa, ["s", "i"]) == sampa
    assert in_case_of({"SHE": sampa["SHE"]}, ["s", "S", "I"]) == {"SHE": sampa["SHE"]}
