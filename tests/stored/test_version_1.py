"""Files as format version 1 wrote them. Never make them again: add samples of a newer version.

The experiment is `recipe=demo` in miniature, so its speech is synthetic. Its store lacks audio,
training steps and graphs.
"""

import json
import tarfile
from contextlib import closing
from dataclasses import MISSING, fields
from pathlib import Path

import numpy as np
import pytest
from toy_meeting import der, dry_tracks, headset_signals, save

from meetrec.formats.files import read_json
from meetrec.frontend.headsets import HeadsetOptions, segment_headsets
from meetrec.graph.compile import compile_hclg, compile_phone_graph
from meetrec.graph.decoding import DecodingGraph
from meetrec.lattice.lattice import Weights
from meetrec.lexicon.g2p import G2P
from meetrec.lexicon.units import UnitModel
from meetrec.lm.io import load_any_lm, load_lm
from meetrec.lm.perplexity import sentence_costs
from meetrec.pipeline import records
from meetrec.pipeline.confusion import consensus_words, load_networks
from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.hypotheses import best_words, load_hypotheses
from meetrec.pipeline.lattices import archives_of
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.step import Context
from meetrec.pipeline.steps.decoding import decode
from meetrec.pipeline.steps.lexicon import load_vocabulary
from meetrec.pipeline.store import claim_folder
from meetrec.search.beam import SearchOptions

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(HERE / "samples-1.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="module")
def experiment(samples):
    return samples / "experiment"


def row_of(experiment, name):
    return next(row for row in read_json(experiment / "results.json") if row["pass"] == name)


def texts(hypotheses):
    return {name: [word.text for word in words] for name, words in hypotheses.items()}


def stored_words(experiment, name):
    ctm = experiment / f"hyp/dev/ihm/ref/{name}.ctm"
    return texts(load_hypotheses(ctm.resolve().parent))


def best_of(lattices, row):
    [archive] = archives_of(lattices)
    return texts(best_words(archive, Weights(row["lm_weight"], row["word_penalty"])))


@pytest.mark.parametrize(("name", "stored"), read_json(HERE / "classes-1.json").items())
def test_a_stored_class_keeps_its_place_and_fields(name, stored):
    now = fields(records._find_class(name))
    required = {f.name for f in now if f.default is MISSING and f.default_factory is MISSING}
    assert required <= set(stored) <= {f.name for f in now}


def test_the_results_are_those_of_the_stored_words(experiment, cli):
    claim_folder(experiment, "experiment")
    hyp = experiment / "hyp/dev/ihm"
    files = "--ref", hyp / "ref.stm", "--hyp", hyp / "ref/final.stm"
    _, out, _ = cli("score", *files, "--metric", "cpwer", "--json")
    assert json.loads(out)["errors"] == row_of(experiment, "final")["errors"] > 0


def test_lattices_and_networks_give_the_same_words(experiment):
    lattices = experiment / "lattices/dev/ihm/ref"
    found = best_of(lattices / "final", row_of(experiment, "final"))
    assert found == stored_words(experiment, "final")
    found = texts(consensus_words(load_networks(lattices / "both")))
    assert found == stored_words(experiment, "both")


def test_the_model_and_its_adaptations_recognise_the_same_words(experiment, tmp_path):
    folder, store = experiment / "models/sat", experiment / "store"
    hmm = load_model(folder).hmm
    vocabulary = load_vocabulary(folder, hmm.phones)
    phones = compile_phone_graph(vocabulary, load_lm(folder / "lm.npz"), hmm.tree.width)
    hclg = compile_hclg(phones, hmm)
    DecodingGraph.from_fst(hclg, hmm.transitions.pdf, hmm.boundary).save(tmp_path)
    (tmp_path / "words.json").write_text(json.dumps(vocabulary.words))
    [features], [speakers] = store.glob("extract_features-*"), store.glob("adapt_speakers-*")
    with closing(LocalExecutor(1)) as executor:
        context = Context("decode", out := tmp_path / "lattices", out, out, executor)
        decode.function(context, features, folder, tmp_path, speakers, SearchOptions())
    assert best_of(out, row_of(experiment, "final")) == stored_words(experiment, "final")


def test_networks_of_every_architecture_give_the_same_outputs(samples):
    stored = records.load_record(samples / "networks.npz", "samples")
    assert len(stored["networks"]) == 6
    for network, outputs in stored["networks"]:
        np.testing.assert_allclose(network(stored["frames"]), outputs, atol=1e-4)


@pytest.mark.parametrize(
    ("file", "cost"), [("classes.npz", 18.66585), ("experiment/models/sat/lm.npz", 19.33154)]
)
def test_language_models_give_the_same_costs(samples, file, cost):
    found = sentence_costs(load_any_lm(samples / file), [["IF", "THE", "FIRST", "SUMMARY"]])
    assert found == pytest.approx([cost], abs=1e-4)


def test_g2p_and_units_spell_the_same(samples):
    [guess] = G2P.load(samples / "g2p.npz").pronounce("MEETINGS")
    assert " ".join(guess.phones) == "M IY T IH NG Z"
    assert UnitModel.load(samples / "units.npz").split(["THEREST"]) == ["▁THE", "RE", "S", "T"]


def test_the_crosstalk_model_finds_the_wearers(samples, tmp_path):
    files = save(tmp_path, headset_signals(dry_tracks()), "toy.Headset-{}.wav")
    found = segment_headsets(files, "toy", HeadsetOptions(method="mlp"), samples / "crosstalk.npz")
    assert der([turn for own in found for turn in own]) < 2
