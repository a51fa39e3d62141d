"""`features=ssl` and `am=ctc_finetune`, from a corpus to words, with an untrained encoder."""

import pytest
from folder_words import assert_repeats

from meetrec.errors import MeetrecError
from meetrec.features.extraction import extract
from meetrec.formats.ctm import read_ctm
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.experiment import run_experiment
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.store import ancestry
from meetrec.pretrained.hub import model_kind


def test_both_run_and_the_klt_travels_with_the_model(shared_data, untrained_ctc, tmp_path):
    source, root = shared_data / "an4", tmp_path / "an4"
    (root / "etc").mkdir(parents=True)
    (root / "wav").symlink_to(source / "wav")
    (root / "etc/an4.dic").symlink_to(source / "etc/an4.dic")
    for name, count in (("an4_train.transcription", 52), ("an4_test.transcription", 6)):
        lines = (source / "etc" / name).read_text().splitlines(keepends=True)
        (root / "etc" / name).write_text("".join(lines[:count]))
    common = ["recipe=an4", f"corpus.root={root}", "corpus.options.dev_speakers=1"]
    common += ["system=single", f"exp_dir={tmp_path / 'exp'}", "executor.workers=1"]
    overrides = [
        "am=mono",
        "features=ssl",
        f"features.encoder={{model:{untrained_ctc},layers:[1],dimension:2}}",
        "passes.ctc={model:ctc_finetune_pieces,lm:null}",
        "passes.ctc_ngram={model:ctc_finetune_pieces,weights:{lm_weight:1,word_penalty:-9}}",
        f"models.ctc_finetune.pretrained={untrained_ctc}",
        "models.ctc_finetune.finetune.epochs=1",
    ]
    rows = run_experiment(load_config(hydra_overrides(common + overrides)), "test")
    wer = {row["pass"]: row["wer"] for row in rows if row["set"] == "eval"}
    assert wer.keys() == {"final", "ctc", "ctc_ngram"} and wer["final"] < 80
    assert read_ctm(tmp_path / "exp/hyp/eval/ihm/ref/final.ctm")
    assert model_kind(tmp_path / "exp/models/ctc_finetune_pieces") == "ctc"
    assert_repeats(tmp_path / "exp", "mono", "final", shared_data)
    assert (tmp_path / "exp/models/ctc_finetune_pieces/graph").is_dir()
    assert_repeats(tmp_path / "exp", "ctc_finetune_pieces", "ctc_ngram", shared_data)

    model = load_model(folder := tmp_path / "exp/models/mono")
    assert model.mixtures.means.shape[1] == 3 * (13 + 2)
    stored = plan_experiment(load_config(hydra_overrides([*common, f"am={folder}"])))
    jobs = {job.step.name: job for job in ancestry(stored.targets)}
    assert "train_encoder_klt" not in jobs
    assert jobs["append_encoder"].arguments["klt"] == model.features.encoder_klt
    with pytest.raises(MeetrecError, match="pretrained encoder"):
        extract([0.0] * 800, model.features)
