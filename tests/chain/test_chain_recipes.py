import pytest
from folder_words import an4_file, assert_repeats

from meetrec.errors import MeetrecError
from meetrec.formats.ctm import read_ctm
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.step import ancestry

pytestmark = pytest.mark.slow

TINY = "{kind: tdnnf, layers: 2, hidden: 96, inner: 32, bottleneck: 48}"


def jobs(folder, *overrides):
    config = load_config(hydra_overrides([f"corpus.root={folder}", *overrides]))
    return ancestry(plan_experiment(config).targets)


def trainings(planned):
    return [job for job in planned if job.step.name == "train_chain_model"]


def inputs(job):
    return {name: source.label for name, source in job.arguments["data"].items()}


def test_a_far_field_model_goes_on_from_the_close_one_with_its_supervision(tmp_path):
    planned = jobs(tmp_path, "recipe=mini_meetings", "condition=[ihm,sdm]", "am=chain")
    close, far = trainings(planned)
    assert inputs(far) == {
        "features": "features of train far",
        "model": close.label,
        "alignments": "alignment of train close by sat",
        "aligner": "model sat",
        "headsets": "train close",
        "rirs": "simulated rooms",
    }
    steps = [job.step.name for job in planned]
    assert steps.count("build_graph") == 1 and "adapt_speakers" not in steps
    assert "model sat_far" not in [job.label for job in planned]


def test_one_override_adapts_to_meetings(tmp_path):
    _, adapted = trainings(
        jobs(tmp_path, "recipe=mini_meetings", "condition=sdm", "am=chain_adapted")
    )
    assert inputs(adapted)["features"] == "features of train in_domain"
    assert inputs(adapted)["alignments"] == "alignment of train in_domain_close by chain"


def test_ami_has_a_size_for_gpus(tmp_path):
    close, far = trainings(jobs(tmp_path, "recipe=ami", "condition=sdm", "am=chain", "lm=given"))
    assert close.arguments["architecture"].hidden > 1000
    assert far.arguments["schedule"].batch == close.arguments["schedule"].batch > 100


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("models.chain.from=null", "starts `from`"),
        ("models.chain.features=vtln", "needs plain cepstra"),
        ("models.chain.features=mfcc_8ms", "frame shift differs"),
        ("models.chain.subsampling=4", "multiple of cnn_tdnnf's stride"),
        ("models.chain.network.architecture=null", "give network.architecture"),
        ("models.chain.network.schedule.leaky_hmm=0", "leaky_hmm must be at least"),
        ("models.chain.network.schedule.augment.rooms=2", "share of the chunks"),
        ("passes.more={model: sat_mpe}", "only a chain model can start from chain"),
    ],
)
def test_bad_options_are_refused_before_any_work(tmp_path, override, message):
    with pytest.raises(MeetrecError, match=message):
        jobs(tmp_path, "recipe=an4", "am=chain", "models.sat_mpe.from=chain", override)


def test_on_real_speech_it_decodes_rescores_combines_and_adapts(
    an4_run, shared_data, cli, tmp_path
):
    common = "system=single", "sets=[dev]", "tuning={lm_weights:[12],word_penalties:[0]}"
    rows = an4_run(
        *common,
        "am=chain",
        f"models.chain={{from: tri, leaves: 120, network: {{architecture: {TINY}}}}}",
        "models.chain.network.schedule={epochs: 3, batch: 16, chunk: 40}",
        "lm.models.trigram={make: ngram, order: 3}",
        "passes.rescored={lattices: final, rescore: [trigram]}",
        "passes.tri={model: tri}",
        "passes.both={combine: [final, tri], weights: [1, 1]}",
    )
    wers = {name: row["wer"] for (_, name), row in rows.items()}
    assert max(wers.values()) < 17 and wers["both"] < max(wers["final"], wers["tri"])
    folder, hypotheses = an4_run.folder / "models/chain", an4_run.folder / "hyp/dev/ihm/ref"
    assert_repeats(an4_run.folder, "chain", "final", shared_data)
    ends = [
        {
            word.recording: word.start + word.duration
            for word in read_ctm(hypotheses / f"{name}.ctm")
        }
        for name in ("final", "tri")
    ]
    gaps = sorted(abs(end - ends[1][name]) for name, end in ends[0].items() if name in ends[1])
    assert gaps[len(gaps) // 2] < 0.1  # seconds, although a frame of scores lasts three of features

    audio = an4_file(shared_data, next(iter(ends[0])))
    assert (
        cli("decode", "--model", folder, "--out", tmp_path / "words", "--workers", 1, audio)[0] == 0
    )
    assert len((tmp_path / "words/text").read_text().split()) > 1
    assert cli("export", "graph", folder, "--format", "k2", "--out", tmp_path / "k2")[0] == 0
    assert (tmp_path / "k2/denominator.k2.txt").read_text().startswith("0 ")
    status, _, error = cli("export", "model", folder, "--out", tmp_path / "kaldi")
    assert status and "cannot hold this chain model" in error

    rows = an4_run(
        *common,
        "am=chain_adapted",
        "data.in_domain_close={copy_of: close, sample: {hours: 0.05}}",
        f"models.chain_adapted={{from: '{folder}', network: {{schedule: {{epochs: 2}}}}}}",
    )
    assert rows["dev", "final"]["wer"] < 17
