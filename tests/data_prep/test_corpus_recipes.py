"""The recipes for whole corpora: what each plans, and small imitations run through to a WER."""

import copy
import functools
from collections import Counter
from types import SimpleNamespace

import imitations
import pytest

from meetrec.errors import MeetrecError
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.data import utterances_of
from meetrec.pipeline.experiment import run_experiment, running
from meetrec.pipeline.plan.data import DataPlan
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.store import Store, ancestry

pytestmark = pytest.mark.slow

ALL = ["ihm", "sdm", "mdm"]
# Its conditions, a pass that only its system has, and the corpora that it cannot do without.
RECIPES = {
    "ami": (ALL, "first", []),
    "icsi": (ALL, "first", []),
    "rt05s": (ALL, "mfcc_again", ["icsi"]),
    "rt05s_lectures": (ALL, "plp_first", ["icsi"]),
    "rt06s": (ALL, "mvdr3", ["icsi"]),
    "rt09": (["ihm", "mdm"], "m3_mllr", ["ami"]),
    "bn": (["ihm"], "cross_word_ml", []),
}
# The corpora that its acoustic models hear, and those that only its LMs read.
MIXES = {
    "ami": ("ami", "fisher"),
    "icsi": ("icsi", "fisher"),
    "rt05s": ("ami icsi nist fisher bn", "cmu"),
    "rt05s_lectures": ("ami icsi nist fisher bn", "cmu ted"),
    "rt06s": ("icsi nist ted chil", "ami cmu bn"),
    "rt09": ("ami icsi nist cmu", "fisher bn"),
    "bn": ("bn captioned", ""),
}


@functools.cache  # composing takes longer than planning
def configured(recipe, *overrides):
    return load_config(hydra_overrides([f"recipe={recipe}", *overrides]))


@pytest.fixture
def planned(tmp_path):
    """A plan on empty folders, named after their corpora; with no `corpora`, on all it can use."""

    def folder(name):
        (tmp_path / name).mkdir(exist_ok=True)
        return tmp_path / name

    def plan(recipe, corpora=None, *overrides):
        config = copy.deepcopy(configured(recipe, *overrides))
        config["corpus"]["root"] = folder(recipe)
        for name in config["corpora"] if corpora is None else corpora:
            config["corpora"][name]["root"] = folder(name)
        return plan_experiment(config)

    return plan


def jobs_of(jobs, *steps):
    return [job for job in ancestry(jobs) if job.step.name in steps]


def corpora_behind(jobs):
    """Those that are trained on: the test corpus is also read, to keep its recordings out."""
    sets = jobs_of(jobs, "reference_segments", "read_transcripts")
    training = [job for job in sets if job.arguments.get("subset", "train") == "train"]
    read = [job for job in ancestry(training) if "root" in job.arguments]
    return {job.arguments["root"].path.name for job in read}


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_recipe_plans_its_system_with_no_background_corpus(recipe, planned):
    conditions, own_pass, needed = RECIPES[recipe]
    plan = planned(recipe, needed)
    for name in (own_pass, "final"):
        found = [(p.test.condition, p.test.subset) for p in plan.passes if p.name == name]
        assert found == [(c, subset) for c in conditions for subset in ("dev", "eval")]
    assert corpora_behind(plan.targets) == set(needed or [recipe])


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_recipe_has_its_mix_and_screens_every_part(recipe, planned):
    targets, (heard, read) = planned(recipe).targets, (set(s.split()) for s in MIXES[recipe])
    assert corpora_behind(jobs_of(targets, "train_ml", "train_map")) == heard
    assert corpora_behind(targets) == heard | read
    for job in ancestry(targets):
        for given in job.inputs:
            is_raw = given.step.name in ("read_transcripts", "exclude_recordings") or (
                given.step.name == "reference_segments" and given.arguments["subset"] == "train"
            )
            assert not is_raw or job.step.name in ("exclude_tests", "exclude_recordings")


@pytest.mark.parametrize(
    ("recipe", "model", "leaves", "gaussians"),
    [
        ("rt06s", "isl_mvdr_sat_far", None, 256_000),
        ("rt06s", "isl_syllabic_sat", 3000, 192_000),
        ("bn", "hlda_plp_within", 2500, 192_000),
    ],
)
def test_models_have_the_published_sizes(planned, recipe, model, leaves, gaussians):
    jobs = jobs_of(planned(recipe).targets, "train_ml")
    (options,) = (job.arguments["options"] for job in jobs if job.label == f"model {model}")
    assert (options.leaves, options.gaussians) == (leaves, gaussians)


def test_amis_models_grow_with_the_data_up_to_kaldis_size(planned):
    jobs = jobs_of(planned("ami").targets, "train_ml")
    (options,) = (job.arguments["options"] for job in jobs if job.label == "model sat")
    frames_an_hour = 360_000
    assert options.size(frames_an_hour)[1] < 4000
    assert options.size(100 * frames_an_hour) == (5000, 80_000)


def test_no_wide_band_model_hears_telephone_speech(planned):
    rates = Counter()
    for job in jobs_of(planned("rt05s").targets, "extract_features"):
        if "fisher" in corpora_behind([job.arguments["segments"]]):
            rates[job.arguments["options"].sample_rate] += 1
    assert list(rates) == [8000]


@pytest.mark.parametrize(
    ("recipe", "corpora", "overrides", "message"),
    [
        ("rt09", [], [], "give corpora.ami.root or corpora.icsi.root or"),
        ("rt09", ["cmu"], [], "needs a corpus: give corpora.ami.root"),
        ("ami", None, ["data.close.mix=[fisher_text]"], "so only LMs can use it"),
        ("ami", None, ["data.close.text_only=true"], "straight from one of `corpora`"),
        ("rt09", None, ["data.bn_text.corpus=cmu"], "cannot be read without its audio"),
    ],
)
def test_a_mistake_shows_before_any_work(planned, recipe, corpora, overrides, message):
    with pytest.raises(MeetrecError, match=message):
        planned(recipe, corpora, *overrides)


@pytest.fixture(scope="module")
def imitated(shared_data, tmp_path_factory):
    @functools.cache
    def build(name, **options):
        root = tmp_path_factory.mktemp(name)
        made = imitations.BUILDERS[name](shared_data / "an4", root, **options)
        return SimpleNamespace(root=root, talks=made.talks)

    return build


SIZE = {"train_speakers": 10, "utterances": 5}
ICSI = "icsi", SIZE
RUNS = {  # the recipe, its own corpus, those to train on, and overrides
    "ami": ("ami", ("ami", SIZE), {}, ["condition=[ihm,mdm]"]),
    "icsi": ("icsi", ICSI, {}, ["condition=[ihm,sdm]"]),
    "nist_rt": ("rt05s", ("nist_rt", SIZE | {"train_speakers": 0}), {"icsi": ICSI}, []),
    "chil": (
        "rt06s",
        ("chil", SIZE | {"train_speakers": 0}),
        {"icsi": ICSI},
        ["corpus=chil", "condition=[msla,mm3a]"],
    ),
    "fisher": (
        "ami",
        ("fisher", SIZE),
        {},
        [
            *("corpus=fisher", "corpus.options={dev_calls:1,eval_calls:1}"),
            *("condition=ihm", "features=narrowband"),
        ],
    ),
    "broadcast_news": ("bn", ("broadcast_news", SIZE), {}, []),
}


@pytest.mark.parametrize("layout", RUNS)
def test_an_imitation_runs_to_a_wer(layout, imitated, shared_data, shared_store, tmp_path):
    """Monophones from 2.5 minutes of speech. Misplaced words would score near 100."""
    recipe, (name, size), others, overrides = RUNS[layout]
    corpus = imitated(name, **size)
    config = configured(
        recipe,
        *overrides,
        f"corpus.root={corpus.root}",
        *(f"corpora.{key}.root={imitated(n, **s).root}" for key, (n, s) in others.items()),
        *("system=single", "am=mono", "models.mono.iterations=12", "segmentation=ref"),
        *("lm=given", "lm.order=2", "frontend=delay_sum"),
        *("lexicon.guess_training_words=false", "lexicon.phone_set=cmu"),
        "lexicon.filled_pause_phones=false",
        f"lexicon.path={shared_data / 'an4/etc/an4.dic'}",
        "tuning={lm_weights:[16],word_penalties:[0]}",
        *("executor.workers=1", f"exp_dir={tmp_path}", f"store={shared_store}"),
    )
    rows = run_experiment(config, "test")
    print(layout, {(row["set"], row["condition"]): round(row["wer"], 1) for row in rows})
    steps = ancestry(plan_experiment(config).targets)
    screened = jobs_of(steps, "exclude_tests")
    assert screened
    for job in screened:
        assert not (Store(shared_store).path(job) / "left_out.txt").read_text()
    glms = {job.arguments["reference"]["glm"] for job in jobs_of(steps, "score_pass")}
    assert [glm.path.name for glm in glms if glm] == ["en20050404.glm"] * (layout == "nist_rt")
    assert len(rows) == 2 * len(config["conditions"])
    for row in rows:
        (talk,) = (talk for talk in corpus.talks if talk.subset == row["set"])
        assert row["words"] == sum(len(turn.text.split()) for turn in talk.turns)
        assert row["wer"] < 55


def test_a_test_meeting_under_other_names_is_neither_heard_nor_read(imitated, tmp_path):
    size = {"train_speakers": 2, "utterances": 3, "leak": True}
    layouts = {"ami": "ami", "icsi": "icsi", "fisher": "fisher", "bn": "broadcast_news"}
    others = {key: imitated(layouts[key], skip=2 * n, **size) for n, key in enumerate(layouts)}
    config = configured(
        "rt05s",
        f"corpus.root={imitated('nist_rt', train_speakers=0, utterances=3).root}",
        *(f"corpora.{key}.root={corpus.root}" for key, corpus in others.items()),
        "data.seed.sample.hours=0.005",
    )
    data, store = DataPlan(config), Store(tmp_path / "store")
    sets = {name: [data.training_set(name)] for name in ("close", "far", "seed")}
    sets["text"] = data.transcribed(config["lm"]["transcripts"])
    here = {"executor": {"workers": 1}, "exp_dir": tmp_path / "exp"}
    with running(config | here, store, "test") as executor:
        store.run([job for jobs in sets.values() for job in jobs], executor)
    said = {
        name: Counter(each.text for job in jobs for each in utterances_of(store.path(job)))
        for name, jobs in sets.items()
    }
    for name, keys in {
        "close": "ami icsi fisher",
        "far": "ami icsi bn",
        "text": " ".join(others),
    }.items():
        own = (others[key].talks[1] for key in keys.split())  # neither the leak, nor dev or eval
        assert said[name] == Counter(turn.text for talk in own for turn in talk.turns)
    assert said["seed"] < said["close"] and said["seed"].total() in (6, 9)  # whole speakers
    listed = (store.path(data.training_set("ami_sdm")) / "left_out.txt").read_text()
    assert listed == "IN1001 shares 100% of its wording with the test recording CMU_20050202-1615\n"
