"""No setting is silently ignored."""

import copy
import functools

import pytest
import yaml

from meetrec.errors import MeetrecError
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.experiment import executor_options
from meetrec.pipeline.options import merged
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.unused import check_top_level

pytestmark = pytest.mark.slow

SYSTEM = "passes:\n  final: {model: mono}\n"
# In these sections the keys are names of the user's choice.
TABLES = {"corpora", "data", "conditions", "feature_sets", "models", "passes", "lm.models"}


def configured(*overrides):
    return load_config(hydra_overrides(["recipe=demo", *overrides]))


@pytest.fixture(scope="module")
def demo():
    """Composing takes far longer than checking."""
    return configured()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("passes.final.on_condition={imh:{adapt:[mllr]}}", "imh is unknown; did you mean ihm?"),
        ("passes.final.on_condition={mm3a:{adpat:[mllr]}}", "did you mean adapt?"),
        ("models.sat.on_data={fra:{iterations:2}}", "fra is unknown; did you mean far?"),
        ("models.mpe.on_data={far:{iterations:x}}", "iterations must be a whole number"),
        ("comparisons={fnal:{method:m,baseline:first}}", "fnal is unknown; did you mean final?"),
        ("scoring.overlap_limit=abc", "scoring.overlap_limit must be a whole number"),
        ("corpus.synthetic.train_voicse=3", "did you mean train_voices?"),
        ("corpus.options.max_speakers=few", "max_speakers must be a whole number"),
        ("models.mpe.from=ldaa", "did you mean lda?"),
        ("adaptation.methods=[mllr]", "a pass names them in its `adapt`"),
        ("search.beam=.nan", "search.beam must be a number"),
    ],
)
def test_a_mistake_is_refused_even_where_this_run_would_not_meet_it(demo, override, message):
    key, _, value = override.partition("=")
    changes = yaml.safe_load(value.replace(":", ": "))
    for name in reversed(key.split(".")):
        changes = {name: changes}
    with pytest.raises(MeetrecError) as error:
        plan_experiment(merged(demo, changes))
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("override", "meant"), [("data.clos.condition=sdm", "close"), ("+exp_dri=x", "exp_dir")]
)
def test_a_misspelt_name_does_not_make_a_new_entry(override, meant):
    with pytest.raises(MeetrecError, match=f"did you mean {meant}"):
        configured(override)


def keys_of(tree, above=()):
    for name, value in tree.items():
        yield (*above, name)
        if isinstance(value, dict):
            yield from keys_of(value, (*above, name))


def kind_of(config, key):
    """Keys of one kind are checked by the same code: an option of the same trainer, for one."""
    if key[0] == "comparisons":
        return key[:1] + key[2:]
    for table in (tuple(each.split(".")) for each in TABLES):
        if key[: len(table)] == table and len(key) > len(table):
            entries = functools.reduce(dict.get, table, config)
            entry = entries[key[len(table)]]
            while "like" in entry and not entry.keys() & {"train", "make"}:
                entry = entries[entry["like"]]
            sort = entry.get("train") or entry.get("make") or "combine" in entry
            return (*table, sort, *key[len(table) + 1 :]) if key[len(table) + 1 :] else None
    return key


def test_a_misspelling_or_a_wrong_type_of_every_key_is_refused(tmp_path):
    runs = [
        ["recipe=demo", "system=ablation", "lm=sri", "ablation=[data,streams,combination]"],
        ["recipe=rt09", f"corpora.ami.root={tmp_path}", "executor=slurm", "frontend=icsi_sri"],
        ["recipe=demo", "system=rt06s", "frontend=gss", "features=ssl"],
    ]
    seen, accepted = {None}, []
    for overrides in runs:
        config = load_config(hydra_overrides([*overrides, f"corpus.root={tmp_path}"]))
        plan_experiment(config)
        for key in list(keys_of(config)):
            if (kind := kind_of(config, key)) in seen or key[0] in ("size", "headsets_of_far"):
                continue
            seen.add(kind)
            *above, name = key
            section = functools.reduce(dict.get, above, config)
            before = copy.copy(section)
            for change in ({f"{name}x": section[name]}, {name: {"wrong": [1]}}):
                section.update(change)
                try:
                    check_top_level(
                        config, {} if above else change, before if not above else config
                    )
                    executor_options(config["executor"])
                    plan_experiment(config)
                    accepted.append((above, change))
                except MeetrecError:
                    pass
                section.clear()
                section.update(before)
    assert len(seen) > 200 and not accepted


@pytest.mark.parametrize(
    "warnings",
    [
        {
            "search.beam=15": "the system sets its own: passes.first.search.beam=10",
            "models.lda.from=mono": "models.lda.on_data.far.from=sat@close",
            "models.tdnnf.scale=2": "models.tdnnf has no effect",
            "search.min_active=9": None,
            "am=sat_mpe": None,
            "models.mpe.tau=5": None,
            "lm.order=2": None,
            "data.far.rooms.min_snr_db=5": None,
        },
        {
            "system=rt09": None,
            "lm=large": None,
            "passes.wide.model=sat": "passes.wide.on_condition.ihm.model=amida_m4",
            "am=tdnnf": "am has no effect",
            "lm.order=2": "lm.order has no effect",
        },
        {"search.beam=15": None, "passes.first.search.beam=9": None},
        {"frontend.diarize.max_length=9": "frontend.diarize has no effect with segmentation=ref"},
        {"frontend.diarize.max_length=9": None, "segmentation=[ref,auto]": None},
        {"frontend.enhance.method=delay_sum": "frontend.enhance has no", "condition=ihm": None},
        {"frontend.enhance.method=delay_sum": None},
        {"models.lda.on_data.far.iterations=3": "nothing trains on far", "condition=ihm": None},
        {"models.lda.on_data.far.iterations=3": None, "condition=sdm": None},
        {"adaptation.mllr_depth=2": "adapts by MLLR", "passes.final.adapt=[cmllr]": None},
        {"adaptation.mllr_depth=2": None, "passes.final.adapt=[cmllr,mllr]": None},
    ],
)
def test_an_override_that_is_hidden_or_unused_gets_a_warning(caplog, warnings):
    configured(*warnings)
    expected = list(filter(None, warnings.values()))
    assert len(caplog.messages) == len(expected) and all(each in caplog.text for each in expected)


@pytest.mark.parametrize("how", ["lm.path", "the corpus's own LM"])
def test_an_order_for_an_lm_that_is_read_gets_a_warning(caplog, tmp_path, how):
    (tmp_path / "lang").mkdir()
    (arpa := tmp_path / "lang/lm.arpa").touch()
    overrides = ["recipe=an4", "corpus=lhotse", f"corpus.root={tmp_path}", "lm.order=4"]
    load_config(hydra_overrides([*overrides, "corpus.lm=null"]))
    assert not caplog.messages
    load_config(hydra_overrides(overrides + [f"lm.path={arpa}"] * (how == "lm.path")))
    assert len(caplog.messages) == 1 and how in caplog.text


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("mine", "# my system\n" + SYSTEM, "system/mine.yaml:1: the header `# @package _global_`"),
        ("mine", "---\n# @package _global_\n" + SYSTEM, "no `---`"),
        ("mine", "\ufeff# @package _global_\n" + SYSTEM, "byte order mark"),
        ("mine", "# @package _global_\npases: {}\n", "did you mean passes?"),
        ("mine", "# @package _global_\n", "the system has no `passes`"),
        ("single", "# @package _global_\n" + SYSTEM, "single.yaml has the name of one of"),
    ],
)
def test_a_faulty_system_file_gets_one_line(cli, tmp_path, name, text, message):
    (tmp_path / "system").mkdir()
    (tmp_path / "system" / f"{name}.yaml").write_text(text, "utf-8")
    status, _, error = cli("run", "recipe=demo", "--config-dir", tmp_path, f"system={name}")
    assert status == 1 and message in error and error.count("\n") == 1


def test_a_sweep_takes_a_path_with_parentheses():
    prepared = hydra_overrides(["recipe=an4", "corpus.root=/data/an4 (new)"], sweeps=True)
    assert load_config(prepared)["corpus"]["root"] == "/data/an4 (new)"


def test_a_phone_set_that_the_parent_overrules_is_reported(caplog):
    plan_experiment(configured("condition=ihm", "models.mono.phone_set=sri"))
    assert "phone_set" not in caplog.text
    plan_experiment(configured("condition=ihm", "models.tri.phone_set=sri"))
    assert "models.tri.phone_set is not used" in caplog.text
