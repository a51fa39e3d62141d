import json
import re
import signal
import subprocess
import sys
import tarfile
import threading
import time
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import kaldialign
import pytest

from meetrec.data_prep.simulation.voices import synthesize_corpus
from meetrec.formats.ctm import read_ctm
from meetrec.formats.fst import read_fst
from meetrec.formats.stm import read_stm
from meetrec.lattice.lattice import Weights
from meetrec.pipeline.hypotheses import best_words
from meetrec.pipeline.lattices import archives_of

pytestmark = pytest.mark.slow

EGS = Path(__file__).parents[2] / "egs"
TINY_DEMO = [
    "recipe=demo",
    "corpus.synthetic={train_voices:10,train_seconds:40,test_voices:4,test_seconds:20}",
    "models.mono.iterations=12",
    *(f"models.{name}.iterations=6" for name in ("tri", "lda", "sat")),
    "tuning={lm_weights:[12,16],word_penalties:[0]}",
]


def results(folder):
    rows = json.loads((folder / "results.json").read_text())
    return {(r["set"], r["condition"], r["segmentation"], r["pass"]): r for r in rows}


def test_an4_improves_up_the_ladder(an4_run, cli):
    rows = an4_run()
    assert rows["eval", "sat"]["words"] == 773
    wer = {name: row["wer"] for (subset, name), row in rows.items() if subset == "eval"}
    # They are 7.9, 6.6, 6.5, 6.5, 2.5 and 3.0. Rounding in training moves them by up to 1.3.
    limits = {"mono": 9.2, "tri": 8.2, "lda": 7.8, "first": 8.6, "adapted": 4.6, "sat": 4.5}
    assert all(wer[name] < limit for name, limit in limits.items()), wer
    assert wer["sat"] < wer["lda"] < wer["mono"]
    assert rows["eval", "sat"]["lm_weight"] == rows["dev", "sat"]["lm_weight"]
    reference = an4_run.folder / "hyp/eval/ihm/ref.stm"
    hypothesis = an4_run.folder / "hyp/eval/ihm/ref/sat.ctm"
    _, output, _ = cli("score", "--ref", reference, "--hyp", hypothesis, "--json")
    assert json.loads(output)["errors"] == rows["eval", "sat"]["errors"]


def test_k2_recognises_what_our_search_does(an4_run):
    common = "system=single", "am=lda", "sets=[dev]", "tuning={lm_weights:[12],word_penalties:[0]}"
    texts = []
    for search in ("beam", "k2"):
        # At a beam of 16 both make search errors, and not the same ones.
        an4_run(*common, f"search={search}", "search.beam=30")
        texts.append([s.text for s in read_stm(an4_run.folder / "hyp/dev/ihm/ref/final.stm")])
    assert texts[0] == texts[1] and len(texts[0]) > 100


def test_a_trained_model_and_its_lattices_go_to_kaldi_and_back(an4_run, cli, tmp_path):
    before = an4_run("system=two_pass", "sets=[dev]")["dev", "final"]
    model, lattices = an4_run.folder / "models/sat", an4_run.folder / "lattices/dev/ihm/ref/final"
    kaldi, back = tmp_path / "kaldi", tmp_path / "back"
    for command in (
        ["export", "model", model],
        ["export", "graph", model],
        ["export", "graph", model, "--format", "k2"],
        ["export", "lattices", lattices],
    ):
        assert cli(*command, "--out", kaldi)[0] == 0
    arcs = len(read_fst(kaldi / "HCLG.fst").arcs)
    k2_arcs = (kaldi / "HCLG.k2.txt").read_text().splitlines()[:-1]
    assert sum(" -1 -1 " not in line for line in k2_arcs) == arcs

    assert cli("import", "model", kaldi, "--out", back)[0] == 0
    assert (
        an4_run("system=two_pass", "sets=[dev]", f"am={back}")["dev", "final"]["wer"]
        == before["wer"]
    )
    files, words = sorted(kaldi.glob("lat.*.gz")), ["--words", kaldi / "words.txt"]
    assert cli("import", "lattices", *files, "--model", back, *words, "--out", back)[0] == 0
    for ours, theirs in zip(archives_of(lattices), archives_of(back), strict=True):
        assert best_words(ours, Weights(), False) == best_words(theirs, Weights(), False)


def test_kaldis_model_gives_kaldis_words(shared_data, cli, tmp_path):
    """One speaker, and a small LM of Kaldi's own output: the full graph takes too long."""
    lines = (shared_data / "kaldi-tri2b/eval.hyp.txt").read_text().splitlines()
    kaldis = {line.split()[0]: line.split()[1:] for line in lines}
    (tmp_path / "text").write_text("".join(" ".join(words) + "\n" for words in kaldis.values()))
    assert (
        cli("lm", "train", "--order", 2, "--out", tmp_path / "lm.arpa", tmp_path / "text")[0] == 0
    )
    assert cli("import", "model", shared_data / "kaldi-tri2b", "--out", tmp_path / "model")[0] == 0
    status, *_ = cli(
        *("run", "recipe=mini_librispeech", f"corpus.root={shared_data / 'librispeech'}"),
        *("corpus.options={dev:eval,max_speakers:1}", "sets=[dev]", "system=single"),
        *(f"am={tmp_path / 'model'}", f"lm.path={tmp_path / 'lm.arpa'}", f"exp_dir={tmp_path}/exp"),
        "tuning={lm_weights:[14],word_penalties:[0]}",
    )
    assert status == 0
    ours = read_stm(tmp_path / "exp/hyp/dev/ihm/ref/final.stm")
    pairs = [([w for w in kaldis[s.recording] if w != "<unk>"], s.text.split()) for s in ours]
    differences = sum(kaldialign.edit_distance(*pair)["total"] for pair in pairs)
    assert differences < 0.025 * sum(len(words) for words, _ in pairs)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    command = [sys.executable, "-m", "meetrec", "run", *TINY_DEMO, "segmentation=[ref,auto]"]
    command.append(f"exp_dir={folder}")
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    return folder, command, run.stdout + run.stderr


def test_the_demo_gives_its_table_for_every_condition(demo):
    folder, _, output = demo
    rows = results(folder)

    def errors(condition, segments):  # dev and eval together have 492 words
        return sum(rows[each, condition, segments, "final"]["errors"] for each in ("dev", "eval"))

    # They are 14, 66 and 62 with reference segments, and 14, 76 and 62 with automatic ones.
    for condition, limits in {"ihm": (20, 20), "sdm": (78, 88), "mdm": (74, 74)}.items():
        assert errors(condition, "ref") <= limits[0] and errors(condition, "auto") <= limits[1]
    sdm, mdm = (errors(each, "ref") + errors(each, "auto") for each in ("sdm", "mdm"))
    assert mdm < sdm
    assert len({row["words"] for key, row in rows.items() if key[0] == "eval"}) == 1
    assert all(0 < row["rtf"] <= row["rtf_total"] for row in rows.values())
    assert "| MDM " in output and "synthetic" in output
    assert "synthetic" in (folder / "RESULTS.md").read_text()
    assert {word.recording for word in read_ctm(folder / "hyp/eval/mdm/auto/final.ctm")} == {
        "eval1"
    }
    assert {"model.npz", "lexicon.txt", "lm.npz"} < {p.name for p in folder.glob("models/sat/*")}


def test_adaptation_does_no_harm_in_the_demo_at_its_full_size(cli, shared_store, tmp_path):
    places = f"exp_dir={tmp_path}", f"store={shared_store}"
    assert cli("run", "recipe=demo", "condition=ihm", *places)[0] == 0
    rows = results(tmp_path)
    first, final = (
        sum(rows[subset, "ihm", "ref", name]["errors"] for subset in ("dev", "eval"))
        for name in ("first", "final")
    )
    # Of a thousand words, 4 and then 3 are wrong; with no crosstalk in training, 11 and then 22.
    # Rounding on another CPU may move a word or two.
    assert first <= 8 and final <= first + 1


def test_a_rerun_does_no_work(demo):
    folder, command, _ = demo
    before = results(folder)
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert re.search(r"\b0 steps ran", log)
    assert results(folder) == before


def test_a_sweep_has_a_folder_for_each_point(demo, cli, tmp_path):
    common = [*TINY_DEMO, "condition=ihm", "system=single", f"store={demo[0] / 'store'}"]
    status, output, _ = cli("run", *common, "--multirun", "search.beam=2,13", f"exp_dir={tmp_path}")
    assert status == 0 and "1: search.beam=13" in output
    narrow, wide = (results(tmp_path / n)["eval", "ihm", "ref", "final"] for n in "01")
    assert narrow["errors"] > 3 * wide["errors"]


@pytest.mark.parametrize("end", [signal.SIGKILL, signal.SIGINT])
def test_an_interrupted_run_resumes_to_the_same_model(demo, end):
    folder, command, _ = demo
    command = [*command[:-1], "condition=ihm", "segmentation=ref", "system=single", "sets=[dev]"]
    command += [f"models.sat.iterations={20 + end}", f"store={folder / 'store'}"]
    command += [f"exp_dir={folder / end.name}"]
    subprocess.run(command, capture_output=True, check=True)
    model = folder / end.name / "models/sat/model.npz"
    record = json.loads((model.parent / "step.json").read_text())
    trained = folder / "store" / record["arguments"]["model"]["step"]
    whole = trained.rename(folder / f"whole-{end.name}")
    model.parent.resolve().rename(folder / f"package-{end.name}")

    run = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    while not (trained.parent / f".{trained.name}.scratch/checkpoint.json").exists():
        assert run.poll() is None
        time.sleep(0.01)
    run.send_signal(end)
    _, error = run.communicate()  # ends only when the workers, which share the pipe, have gone too
    assert run.returncode != 0 and "Traceback" not in error and not trained.exists()
    assert "resuming" in subprocess.run(command, capture_output=True, text=True, check=True).stderr
    for name in ("model.npz", "history.json"):
        assert (trained / name).read_bytes() == (whole / name).read_bytes()


@pytest.fixture
def librispeech_server(tmp_path_factory):
    """Serves synthetic speakers under the names of Mini LibriSpeech's two archives."""
    corpus, served = tmp_path_factory.mktemp("corpus"), tmp_path_factory.mktemp("served")
    synthesize_corpus(corpus, train_voices=8, train_seconds=40, test_seconds=10)
    for part, folder in (("train-clean-5", "train-synthetic"), ("dev-clean-2", "dev")):
        with tarfile.open(served / f"{part}.tar.gz", "w:gz", compresslevel=1) as tar:
            tar.add(corpus / folder, f"LibriSpeech/{part}")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_mini_librispeech_downloads_and_makes_its_own_lexicon_and_lm(librispeech_server, tmp_path):
    overrides = [f"corpus.url={librispeech_server}", "corpus.verify=false", f"exp_dir={tmp_path}"]
    overrides += ["system=single", "am=mono", "models.mono.iterations=10"]
    environment = {"PATH": f"{Path(sys.executable).parent}:/usr/bin:/bin"}
    run = subprocess.run(
        [EGS / "mini_librispeech/run.sh", *overrides],
        capture_output=True,
        env=environment,
        check=False,
    )
    assert run.returncode == 0, run.stderr
    assert results(tmp_path)["eval", "ihm", "ref", "final"]["wer"] < 22
