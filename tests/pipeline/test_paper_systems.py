"""The papers' systems: what they plan, and a run of each on a very small synthetic corpus."""

import json
from shutil import copytree
from types import SimpleNamespace

import pytest

from meetrec.errors import MeetrecError
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.data import utterances_of
from meetrec.pipeline.experiment import run_experiment
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.steps.segments import automatic_segments
from meetrec.pipeline.store import Store, ancestry

pytestmark = pytest.mark.slow

SYSTEMS = ("rt05s", "rt05s_fast", "rt06s", "rt09", "bn04", "af")
NETWORK = "{architecture:{hidden:32,inner:6,bottleneck:12},schedule:{epochs:2,batch:16}}"
MIXTURES = "{iterations:4,realign:[],mllt:[2],cmllr:[3]}"
TINY = [
    "corpus.synthetic={train_voices:8,train_seconds:20,test_voices:4,test_seconds:8}",
    "corpus.synthetic.train_crosstalk_db=null",
    "corpus.meetings={seconds_per_speaker:10}",
    "sets=[dev]",
    "condition=ihm",
    "executor.workers=1",
    "tuning={lm_weights:[16],word_penalties:[0]}",
    "models.mono.iterations=10",
    *(f"models.{name}.iterations=4" for name in ("tri", "lda", "sat", "stc", "sat_plp")),
    "models.grown={iterations:5,split:[1,4],mllt:[2],restart:[3]}",
    *(f"models.{name}.iterations=1" for name in ("mpe", "fmpe", "sri_tandem_meetings")),
    *(f"models.{name}.network={NETWORK}" for name in ("tandem", "hats", "lcrcbn", "sbn")),
    *(f"models.{n}.mixtures={MIXTURES}" for n in ("sri_tandem", "amida_sbn", "amida_lcrcbn")),
    "models.tandem_adapted.schedule.epochs=1",
    "models.streams={gaussians:2,weights:{iterations:2}}",
    "adaptation.iterations=1",
]


def configured(*overrides):
    return load_config(hydra_overrides(["recipe=demo", *overrides]))


def planned(*overrides):
    return plan_experiment(configured("sets=[dev]", *overrides))


def labels(plans, step):
    jobs = ancestry(job for plan in plans for job in plan.targets)
    return sorted(job.label for job in jobs if job.step.name == step)


def test_the_systems_share_their_graphs_and_training_lattices():
    plans = [planned(f"system={name}", "condition=ihm") for name in SYSTEMS]
    assert labels(plans, "make_denominators") == [
        "lattices of train close by hlda_plp_within",
        "lattices of train close by sat",
        "lattices of train in_domain_close by sat",
    ]
    assert len([graph for graph in labels(plans, "build_graph") if "unigram" not in graph]) == 3


def test_the_fast_system_is_the_beginning_of_the_full_one():
    full, fast = (
        {(each.test.condition, each.name): each.words.name for each in planned(choice).passes}
        for choice in ("system=rt05s", "system=rt05s_fast")
    )
    for condition in ("ihm", "sdm", "mdm"):
        assert fast[condition, "final"] == full[condition, "plp"]


def test_headsets_differ_from_distant_microphones_as_in_the_papers():
    def only_for_headsets(system):
        near, far = (planned(f"system={system}", f"condition={each}") for each in ("ihm", "mdm"))
        return near.models.keys() - {name.removesuffix("_far") for name in far.models}

    assert only_for_headsets("rt06s") == {"isl_syllabic_sat_8ms"}
    assert only_for_headsets("rt09") == {"amida_m4"}
    models = planned("system=rt05s").models
    assert models["sri_plp_meetings"].arguments["model"].step.name == "train_discriminative"
    assert models["sri_plp_meetings_in_domain"].arguments["model"].step.name == "train_map"


def test_a_model_adapted_to_meetings_keeps_the_warps_that_its_folder_holds():
    plan = planned("system=rt05s", "condition=sdm")
    assert labels([plan], "train_warp_model") == ["VTLN model of train far"]


def test_one_microphone_is_filtered_in_training_only_if_it_is_in_the_test():
    def enhanced(*overrides):
        return labels([planned("system=rt05s", "condition=sdm", *overrides)], "enhance_audio")

    assert enhanced("frontend.enhance_single=true") == ["enhanced dev sdm", "enhanced train sdm"]
    assert enhanced("frontend.enhance_single=false") == []


def test_the_far_field_copy_is_filtered_as_the_test_speech_is():
    def far_model(*overrides):
        plan = planned("condition=[sdm,mdm]", *overrides)
        (job,) = [job for job in ancestry(plan.targets) if job.label == "model sat_far"]
        return job.name, bool(labels([plan], "denoise_set"))

    plain, filtered = far_model(), far_model("system=rt05s")
    assert filtered[1] and far_model("system=rt09") == filtered
    assert not plain[1] and far_model("system=rt06s") == plain
    assert far_model("system=rt09", "data.far.wiener=false") == plain
    with pytest.raises(MeetrecError, match="`wiener` is for a copy"):
        planned("data.close.wiener=true")


@pytest.mark.parametrize("system", ["rt05s", "rt09", "bn04", "af"])
def test_variances_are_normalised_as_in_the_papers(system):
    models = planned(f"system={system}", "condition=ihm").models.values()
    for folder in models:
        line = ancestry([folder.arguments["model"]])
        last = [job for job in line if job.step.name == "train_ml"][-1]
        assert last.arguments["feature_options"].normalize_variance, folder.label


@pytest.mark.parametrize(("system", "lm"), [("rt05s", "sri"), ("rt09", "amida"), ("af", "large")])
def test_the_language_models_and_the_front_end_can_be_changed(system, lm):
    plan = planned(f"system={system}", f"lm={lm}", "frontend=gss", "condition=[ihm,mdm]")
    assert labels([plan], "rescore_lattices") and labels([plan], "separate_audio")
    assert (plan.passes[0].name, plan.passes[-1].name) == ("first", "final")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("passes.fft3.only=[ihm]", "passes.fft3 is needed for sdm"),
        ("passes.cnc3.only=[imh]", "did you mean ihm"),
        ("passes.first={model:hlda_plp_within_mpe,adapt:[]}", "differ in their tree"),
    ],
)
def test_a_graph_that_cannot_work_says_why(override, message):
    with pytest.raises(MeetrecError, match=message):
        planned("system=rt06s", "models.hlda_plp_within_mpe.lattices_of=sat", override)


@pytest.fixture
def run(shared_store, tmp_path):
    def run(*overrides):
        config = configured(*TINY, f"store={shared_store}", f"exp_dir={tmp_path}", *overrides)
        return {row["pass"]: row for row in run_experiment(config, "test")}

    return run


@pytest.mark.parametrize("system", SYSTEMS)
def test_each_system_recognises_the_demo(run, system):
    """The LM of so few sentences lacks many words, which no later pass can mend."""
    rows = run(f"system={system}")
    assert all(row["wer"] < 50 and 0 <= row["rtf"] <= row["rtf_total"] for row in rows.values())
    errors = {name: row["errors"] for name, row in rows.items()}
    # Of 110 words, the fast system gains 1 and the others 3 to 7. Another CPU may move several.
    assert errors["final"] <= errors["first"] + (4 if system == "rt05s_fast" else 2), errors
    # Exact on any CPU: tuning on dev takes a single pass wherever that beats the vote.
    for name, section in configured(f"system={system}")["passes"].items():
        section = section | ((section.get("on_condition") or {}).get("ihm") or {})
        for single in (*section.get("combine", ()), *section.get("fallback", ())):
            assert errors[name] <= errors[single], errors


def test_a_model_stored_without_variance_normalisation_decodes_as_it_did(run, tmp_path):
    def words(*overrides):
        run("system=single", *overrides)
        return (tmp_path / "hyp/dev/ihm/ref/final.stm").read_text()

    before = words("am=hlda_plp", "models.hlda_plp.features=plp_vtln")
    folder = copytree(tmp_path / "models/hlda_plp", tmp_path / "stored")
    assert not load_model(folder).features.normalize_variance
    assert words(f"am={folder}") == before


def test_every_method_of_combination_runs(run, tmp_path):
    rows = run("system=ablation", "ablation=[combination]")
    members = [rows[name]["wer"] for name in ("readapted", "plp_cross", "mvdr_cross")]
    for name in ("consensus", "cnc_equal"):
        assert rows[name]["wer"] < max(members) + 3, name
    for name in ("rover", "nbest_rover", "cnc", "two_tiers"):  # tuning may take the best member
        assert rows[name]["wer"] <= min(members), name
    assert rows["cnc"]["errors"] <= rows["cnc_equal"]["errors"]  # where its tuning starts
    assert rows["neural_confidence"]["errors"] == rows["cnc"]["errors"]
    nce = {name: row["nce"] for name, row in rows.items() if name != "neural_confidence"}
    assert min(nce.values()) > 0, nce  # on dev, which the calibrations were fitted to
    votes = json.loads((tmp_path / "lattices/dev/ihm/ref/cnc/combination.json").read_text())
    assert len(votes["weights"]) == 3


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("combine:[first,first]", "each once"),
        ("combine:[first,final],weights:[1]", "2 passes need 2 weights"),
        ("combine:[first],alpha:0.5", "alpha is not an option of cnc"),
    ],
)
def test_a_combination_that_cannot_work_says_why(section, message):
    with pytest.raises(MeetrecError, match=message):
        planned("condition=ihm", f"passes.both={{{section}}}")


def test_whole_meetings_keep_the_turns_outside_the_excerpt(run, shared_store, tmp_path):
    run("system=rt09")
    given = planned(*TINY, "system=rt09").passes[0].test.segments.arguments
    store = Store(shared_store)
    corpus = copytree(store.path(given["corpus"]), tmp_path / "corpus")
    (corpus / "dev/ihm/ref.uem").write_text("dev1 1 0 15\n")

    def last_end(whole):
        context = SimpleNamespace(out=tmp_path / str(whole), map=lambda *_: None)
        turns = store.path(given["turns"])
        automatic_segments.function(context, corpus, "dev", "ihm", turns, None, whole)
        return max(utterance.end for utterance in utterances_of(context.out))

    assert last_end(None) <= 15 < last_end(given["whole"])


def test_supervised_stream_weights_need_the_reference_segments():
    jobs = ancestry(planned("system=af_supervised", "condition=ihm").targets)
    steps = [job for job in jobs if job.step.name == "reweigh_streams"]
    assert len(steps) == 2 and all(job.arguments["supervised_with"] for job in steps)
    with pytest.raises(MeetrecError, match="needs segmentation=ref"):
        planned("system=af_supervised", "segmentation=auto")


def test_both_tiers_of_rt05s_start_from_a_phone_loop():
    passes = configured("system=rt05s")["passes"]
    starts = [each["model"] for each in passes.values() if each.get("supervision") == "phone_loop"]
    assert starts == ["sri_tandem_genders", "sri_plp_meetings"]


def test_lectures_have_one_microphone_one_speaker_and_the_models_of_meetings():
    meetings, lectures = (
        planned("system=rt05s", "condition=mdm", f"frontend={name}")
        for name in ("icsi_sri", "icsi_sri_lectures")
    )
    trained = [
        {job.name for job in ancestry(plan.targets) if job.label.startswith("model ")}
        for plan in (meetings, lectures)
    ]
    assert trained[0] == trained[1]
    given = lectures.passes[0].test.segments.arguments
    assert given["audio"].arguments["options"].method == "best"
    assert given["turns"].arguments["options"].num_speakers == 1
