from pathlib import Path

import pytest

from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json
from meetrec.lexicon.units import UnitOptions, train_units
from meetrec.lm.corpus import Corpus
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.hypotheses import CONTINUES, Word, plain_words
from meetrec.pipeline.plan.data import DataPlan
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.plan.language import LanguagePlan
from meetrec.pipeline.spelling import Spelling
from meetrec.pipeline.steps.lexicon import load_lexicon
from meetrec.pipeline.store import Store, ancestry

pytestmark = pytest.mark.slow

CHOICES = sorted(path.stem for path in (Path(__file__).parents[2] / "conf/lm").glob("*.yaml"))


def jobs(*overrides):
    plain = ["recipe=demo", "condition=ihm", "system=single", "passes.final.rescore=[]"]
    return ancestry(plan_experiment(load_config(hydra_overrides([*plain, *overrides]))).targets)


def named(found, *steps):
    return {job.name for job in found if job.step.name in steps}


@pytest.mark.parametrize("choice", CHOICES)
def test_every_choice_serves_every_system_and_retrains_nothing(choice):
    if choice == "neural":
        pytest.importorskip("transformers")
    passes = [f"passes.{name}={{model:sat,lm:{name}}}" for name in ("small", "bigram")]
    found = jobs(f"lm={choice}", "passes.final.rescore=${lm.rescore}", *passes)
    assert named(found, "train_ml") == named(jobs(), "train_ml")
    assert bool(named(found, "rescore_lattices")) == (choice != "given")


def test_the_ablation_shares_its_models_with_the_choices():
    pytest.importorskip("transformers")
    overrides = [
        "recipe=demo",
        "condition=ihm",
        "lm=large",
        "system=ablation",
        "ablation=[language]",
    ]
    found = ancestry(plan_experiment(load_config(hydra_overrides(overrides))).targets)
    for choice in (["lm=amida", "passes.final.lm=small"], ["lm=units"]):
        assert named(jobs(*choice), "prune_lm") < named(found, "prune_lm")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("lm=large lm.text=/no/such.txt", "lm.text: /no/such.txt does not exist"),
        ("lm=large lm.text=/", "lm.text: / is not a file"),
        (f"lm.text={__file__}", "need an LM made from text"),
        ("passes.final.lm=smal", "did you mean small?"),
        ("passes.final.lm=durations", "durations can only rescore"),
        ("lm=large passes.final.lm=classes", "classes has word classes"),
        ("lm.rescore=[duration]", "did you mean durations?"),
        ("lm=large lm.models.graph.of=graph", "lm.models.graph is made from itself"),
        ("lm=large lm.models.graph.sise=5", "did you mean size?"),
        ("lm=large lm.models.grpah.size=5", "grpah is unknown; did you mean graph?"),
        ("lm=large lm.models.fourgram.cutoffs=[1]", "cutoffs must start with 0"),
        ("lm=large lm.models.fourgram.sources=[documents]", "needs lm.documents"),
        ("lm=large passes.final.rescore=[fourgram,classes]", "classes cannot follow fourgram"),
        ("lm=units passes.final.rescore=[given]", "not over the same units"),
    ],
)
def test_a_mistake_fails_at_planning(overrides, message):
    with pytest.raises(MeetrecError) as error:
        jobs(*overrides.split())
    assert message in str(error.value) and "\n" not in str(error.value)


def test_units_and_multiwords_come_back_as_the_words(tmp_path):
    sentences = [["A", "LOT", "OF", "REMOTES"], ["[NOISE]", "MORE", "LOTS", "A", "LOT"]]
    units = train_units({word: 3 for words in sentences for word in words}, UnitOptions(size=14))
    words = sorted({word for words in sentences for word in words})
    for spelling in Spelling(words, ["A_LOT_OF", "A_LOT"]), Spelling(words, units=units):
        spelling.save(tmp_path)
        spelt = list(Spelling.load(tmp_path).spell(Corpus.from_sentences(sentences)).sentences())
        assert spelt != sentences
        heard = [plain_words(Word(token, 0, 1, 1) for token in tokens) for tokens in spelt]
        assert [[word.text for word in words] for words in heard] == sentences


def test_joined_and_split_words_keep_their_times():
    heard = [("RE", 0, 1, 0.9), (CONTINUES + "D", 1, 2, 0.5), ("OF_A", 2, 4, 1), ("<unk>", 4, 5, 1)]
    assert plain_words(Word(*row) for row in [*heard, (CONTINUES + "S", 5, 6, 1)]) == [
        ("RED", 0, 2, 0.5),
        ("OF", 2, 3, 1),
        ("A", 3, 4, 1),
        ("<unk>", 4, 5, 1),
        ("S", 5, 6, 1),
    ]


def test_every_kind_of_model_recognises_real_speech(an4_run, tmp_path):
    (text := tmp_path / "text.txt").write_text("Enter 25, then erase the zorbish one.\n" * 3)
    (documents := tmp_path / "documents").mkdir()
    (documents / "near.txt").write_text("p i t t s b u r g h\nrubout one two three\n")
    (documents / "far.txt").write_text("cabbages and kings\n")
    rows = an4_run(
        "system=two_pass",
        "sets=[dev]",
        "lm=sri",
        f"lm.text={text}",
        f"lm.documents={documents}",
        "lm.models.multiword_trigram={multiwords:20,topic:{max_words:14}}",
        "lm.models.seven={make:ngram,order:7,sources:[transcripts],units:{size:80}}",
        "lm.models.units={make:prune,of:seven,size:1000}",
        "passes.first.lm=small",
        "passes.units={model:sat,lm:units,supervision:first,adapt:[cmllr]}",
        "passes.final.lattices=first",
        "tuning={lm_weights:[14,18],word_penalties:[0]}",
    )
    wer = {name: row["wer"] for (_, name), row in rows.items()}
    assert wer["final"] < wer["first"] < 11 and wer["units"] < 16
    decoded = an4_run.folder / "lattices/dev/ihm/ref/final"
    while "graph" not in (arguments := read_json(decoded / "step.json")["arguments"]):
        decoded = decoded.resolve().parent / arguments["lattices"]["step"]
    lexicon = load_lexicon(decoded.parent / arguments["graph"]["lexicon"]["step"])
    assert {"ZORBISH", "TWENTY", "RUBOUT"} <= lexicon.keys() and "CABBAGES" not in lexicon
    assert any("_" in word for word in lexicon)
    assert [variant.phones for variant in lexicon["A"]] == [("EY",)]  # always the letter


def test_unknown_training_words_are_guessed_on_request(shared_data, tmp_path):
    entries = (shared_data / "an4/etc/an4.dic").read_text().splitlines()
    # Phones that are not CMUdict's leave G2P to find the word from SIX, NINETY and the like.
    rows = [line.split() for line in entries if not line.startswith("SIXTY")]
    lines = [" ".join([word, *(f"{phone}x" for phone in phones)]) for word, *phones in rows]
    (path := tmp_path / "an4.dic").write_text("\n".join(lines))
    store, executor, lexicons = Store(tmp_path / "store"), LocalExecutor(1), {}
    try:
        for guess in (False, True):
            given = ["recipe=an4", f"corpus.root={shared_data / 'an4'}", f"lexicon.path={path}"]
            config = load_config(hydra_overrides([*given, f"lexicon.guess_training_words={guess}"]))
            data = DataPlan(config)
            job = LanguagePlan(config, data).training_lexicon(None, data.training_set("close"))
            store.run([job], executor)
            lexicons[guess] = load_lexicon(store.path(job))
    finally:
        executor.close()
    assert "SIXTY" not in lexicons[False]
    assert ("Sx", "IHx", "Kx", "Sx", "Tx", "IYx") in [v.phones for v in lexicons[True]["SIXTY"]]
