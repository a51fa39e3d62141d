"""A SAT system of AN4 goes through Kaldi's own programs, and what those write comes back."""

import gzip
import shutil
from itertools import islice

import kaldialign
import numpy as np
import pytest
from kaldi_ebw import Example, compare_stages
from kaldi_graph import make_clg, make_hclg, write_lang
from kaldi_programs import kaldi, parse_integers, read_matrices, write_matrices
from toy_model import toy

from meetrec.cli.main import main
from meetrec.features.extraction import FeatureOptions, extract
from meetrec.features.mfcc import MfccOptions
from meetrec.features.transforms import Deltas
from meetrec.formats.audio import read_audio
from meetrec.formats.files import write_lines
from meetrec.formats.fst import read_fst
from meetrec.formats.kaldi_data import read_kaldi_data
from meetrec.formats.symbols import read_symbols
from meetrec.graph.decoding import DecodingGraph
from meetrec.hmm.model import AcousticModel
from meetrec.lattice.lattice import Weights
from meetrec.lattice.reference import join_reference, single_path, with_unigram_costs
from meetrec.pipeline.lattices import archives_of
from meetrec.pipeline.model_folder import load_model, save_model
from meetrec.pipeline.steps.lexicon import load_vocabulary
from meetrec.search.beam import BeamSearch, SearchOptions

WEIGHTS, SCALE = Weights(12), "--acoustic-scale=0.083333"
SPEAKERS = "--utt2spk=ark:data/utt2spk"


def run(*arguments):
    assert main([str(argument) for argument in arguments]) == 0


@pytest.fixture(scope="module", autouse=True)
def _needs_kaldi(program):
    program("gmm-latgen-faster")


@pytest.fixture(scope="module")
def exported(an4_run, program, shared_data, tmp_path_factory):
    """A folder with the model, and graph/, ours/ (its lattices) and data/ (two dev speakers)."""
    program("ffmpeg")
    an4_run("system=two_pass", "sets=[dev]")
    folder = tmp_path_factory.mktemp("kaldi")
    (folder / "model").symlink_to(an4_run.folder / "models/sat")
    (folder / "lattices").symlink_to(an4_run.folder / "lattices/dev/ihm/ref/final")
    run("export", "model", folder / "model", "--out", folder)
    run("export", "graph", folder / "model", "--out", folder / "graph")
    run("export", "lattices", folder / "lattices", "--out", folder / "ours")
    run("prepare", "an4", shared_data / "an4", "--out", folder / "manifests")
    run("export", "data", folder / "manifests/dev/ihm", "--out", folder / "data")
    speakers = (folder / "data/spk2utt").read_text().splitlines()[:2]
    kept = {name for line in speakers for name in line.split()[1:]}
    segments = (folder / "data/segments").read_text().splitlines()
    write_lines(folder / "data/spk2utt", speakers)
    write_lines(folder / "data/segments", [s for s in segments if s.split()[0] in kept])
    return folder


@pytest.fixture(scope="module")
def decoded(exported):
    """The same folder after the programs of decode_fmllr.sh, which leave `feats` and `lats`."""

    def options(name):
        return (exported / name).read_text().strip()

    kaldi(exported, "extract-segments scp:data/wav.scp data/segments ark:wavs")
    kaldi(exported, "compute-mfcc-feats --config=mfcc.conf ark:wavs ark:mfcc")
    kaldi(exported, "compute-cmvn-stats --spk2utt=ark:data/spk2utt ark:mfcc ark:cmvn")
    kaldi(
        exported,
        f"apply-cmvn {options('cmvn_opts')} {SPEAKERS} ark:cmvn ark:mfcc ark:-",
        f"splice-feats {options('splice_opts')} ark:- ark:-",
        "transform-feats final.mat ark:- ark:unadapted",
    )
    search = f"gmm-latgen-faster {SCALE} --lattice-beam=6 --word-symbol-table=graph/words.txt"
    silence = options("graph/phones/silence.csl")
    kaldi(
        exported,
        f"{search} --beam=10 final.alimdl graph/HCLG.fst ark:unadapted ark:-",
        f"lattice-to-post {SCALE} ark:- ark:-",
        f"weight-silence-post 0.01 {silence} final.alimdl ark:- ark:-",
        "gmm-post-to-gpost final.alimdl ark:unadapted ark:- ark:-",
        "gmm-est-fmllr-gpost --spk2utt=ark:data/spk2utt final.mdl ark:unadapted ark:- ark:trans",
    )
    kaldi(exported, f"transform-feats {SPEAKERS} ark:trans ark:unadapted ark:feats")
    kaldi(exported, f"{search} --beam=13 final.mdl graph/HCLG.fst ark:feats ark:lats")
    return exported


def lattices_in(folder):
    return {name: each for own in archives_of(folder) for name, each in own.lattices.items()}


def best_words(lattice):
    return [word for word in lattice.word[lattice.best_path(WEIGHTS)].tolist() if word]


def kaldis_best_words(folder, archive):
    return parse_integers(kaldi(folder, f"lattice-best-path {SCALE} {archive} ark,t:-").output)


def imported_lattices(folder, name):
    places = "--model", folder / "model", "--words", folder / "graph/words.txt"
    run("import", "lattices", folder / name, *places, "--out", folder / f"{name}.imported")
    return lattices_in(folder / f"{name}.imported")


def test_kaldi_adapts_and_decodes_an_exported_system_to_our_words(decoded):
    ours, theirs = lattices_in(decoded / "lattices"), kaldis_best_words(decoded, "ark:lats")
    # Kaldi's utterance ids start with the speaker.
    pairs = [(best_words(ours[key.split("-", 1)[1]]), words) for key, words in theirs.items()]
    words = sum(len(own) for own, _ in pairs)
    assert words > 80
    # Dither and fMLLR's supervision differ, which moves some letters that both get wrong.
    assert sum(kaldialign.edit_distance(*pair)["total"] for pair in pairs) <= 0.07 * words
    transforms = read_matrices(decoded / "trans")
    assert len(transforms) == 2  # one for each speaker
    for transform in transforms.values():
        assert abs(transform[:, :-1] - np.eye(len(transform))).max() > 0.1


@pytest.mark.parametrize(
    "aligner",
    [
        "lattice-align-words graph/phones/word_boundary.int",
        "lattice-align-words-lexicon graph/phones/align_lexicon.int",
    ],
)
def test_kaldis_lattices_come_in_with_the_word_times_that_kaldi_finds(decoded, aligner):
    ctm = kaldi(
        decoded,
        f"lattice-1best {SCALE} ark:lats ark:-",
        f"{aligner} final.mdl ark:- ark:-",
        "nbest-to-ctm --frame-shift=1 --precision=0 ark:- -",
    )
    theirs = [(key, *map(float, rest)) for key, _, *rest in map(str.split, ctm.output.splitlines())]
    ours = [
        (key, each.frame[each.source[arc]], each.durations[arc], each.word[arc])
        for key, each in imported_lattices(decoded, "lats").items()
        for arc in each.best_path(WEIGHTS)
        if each.word[arc]
    ]
    assert ours == theirs and len(ours) > 80


def test_our_lattices_go_through_kaldi_with_their_words_and_costs(exported):
    jobs = range(1, 1 + int((exported / "ours/num_jobs").read_text()))
    texts = (gzip.decompress((exported / f"ours/lat.{job}.gz").read_bytes()) for job in jobs)
    (exported / "ours.txt").write_bytes(b"".join(texts))
    ours = lattices_in(exported / "lattices")
    assert kaldis_best_words(exported, "ark:ours.txt") == {
        k: best_words(v) for k, v in ours.items()
    }
    kaldi(exported, f"lattice-determinize-pruned {SCALE} ark:ours.txt ark:determinized")
    back = imported_lattices(exported, "determinized")
    for key, lattice in ours.items():
        paths = [(each, each.best_path(WEIGHTS)) for each in (lattice, back[key])]
        before, after = (each.costs(WEIGHTS)[path].sum() for each, path in paths)
        assert after == pytest.approx(before, abs=0.05)
        assert best_words(back[key]) == best_words(lattice)


@pytest.mark.parametrize("binary", ["true", "false"])
def test_a_sat_model_that_kaldi_retrained_comes_in_and_scores_alike(decoded, tmp_path, binary):
    """Kaldi's MMI and MPE scripts leave their models as text."""
    for name in ("phones.txt", "mfcc.conf", "splice_opts", "cmvn_opts"):
        shutil.copy(decoded / name, tmp_path)
    form = f"--binary={binary}"
    kaldi(decoded, f"copy-tree {form} tree {tmp_path}/tree")
    kaldi(decoded, f"copy-matrix {form} final.mat {tmp_path}/final.mat")
    kaldi(decoded, f"lattice-to-post {SCALE} ark:lats ark:post")
    update = f"gmm-est {form} --remove-low-count-gaussians=false final.mdl - {tmp_path}"
    kaldi(decoded, "gmm-acc-stats final.mdl ark:feats ark:post -", f"{update}/final.mdl")
    gather = "gmm-acc-stats-twofeats final.mdl ark:feats ark:unadapted ark:post -"
    kaldi(decoded, gather, f"{update}/final.alimdl")
    run("import", "model", tmp_path, "--out", tmp_path / "back")

    before, model = load_model(decoded / "model"), load_model(tmp_path / "back")
    assert abs(model.mixtures.means - before.mixtures.means).max() > 0.1
    assert model.hmm.topology == before.hmm.topology
    assert model.hmm.tree.to_kaldi() == before.hmm.tree.to_kaldi()
    assert model.transforms[1].matrix == pytest.approx(before.transforms[1].matrix, abs=1e-5)
    write_matrices(tmp_path / "one", one := [*islice(read_matrices(decoded / "feats").items(), 1)])
    for name, mixtures in (("final.mdl", model.mixtures), ("final.alimdl", model.unadapted)):
        kaldi(tmp_path, f"gmm-compute-likes {name} ark:one ark:likes")
        ((key, frames),) = one
        theirs = read_matrices(tmp_path / "likes")[key]
        np.testing.assert_allclose(mixtures.scores(frames), theirs, rtol=1e-3, atol=1e-2)


def test_a_graph_that_kaldi_built_gives_our_search_the_same_paths(decoded, tmp_path):
    run("export", "model", decoded / "model", "--out", tmp_path)
    model = load_model(decoded / "model")
    write_lang(tmp_path, load_vocabulary(decoded / "model", model.hmm.phones))
    make_clg(tmp_path)
    make_hclg(tmp_path)
    tables = model.hmm.transitions.pdf, model.hmm.boundary
    graphs = [
        DecodingGraph.from_fst(read_fst(folder / "HCLG.fst"), *tables)
        for folder in (decoded / "graph", tmp_path)
    ]
    search = BeamSearch(SearchOptions(beam=20, acoustic_scale=1 / WEIGHTS.lm_weight))
    by_kaldi = kaldis_best_words(decoded, "ark:lats")
    features = read_matrices(decoded / "feats")
    assert by_kaldi and features.keys() == by_kaldi.keys()
    for key, frames in features.items():
        ours, theirs = (search.decode(graph, model.mixtures.scores(frames)) for graph in graphs)
        assert best_words(ours) == best_words(theirs) == by_kaldi[key]
        costs = [each.costs(WEIGHTS)[each.best_path(WEIGHTS)].sum() for each in (ours, theirs)]
        assert costs[0] == pytest.approx(costs[1], abs=0.05)

    def words(path):
        return path.read_text().split()

    assert words(decoded / "graph/disambig_tid.int") == words(tmp_path / "disambig_tid.int")
    assert words(decoded / "graph/phones/disambig.int") == words(tmp_path / "disambig.int")
    assert (
        f"pdfs {words(decoded / 'graph/num_pdfs')[0]}\n"
        in kaldi(tmp_path, "am-info final.mdl").output
    )
    phones = read_symbols(decoded / "graph/phones.txt")
    assert tuple(name for name in phones if name[0] != "#") == read_symbols(tmp_path / "phones.txt")


def test_a_data_folder_of_kaldis_audio_comes_in_with_kaldis_features(decoded, tmp_path):
    names = [line.split()[0] for line in (decoded / "data/segments").read_text().splitlines()]
    write_lines(tmp_path / "wav.scp", [f"{name} {tmp_path}/{name}.wav" for name in names])
    kaldi(decoded, f"wav-copy ark:wavs scp:{tmp_path}/wav.scp")
    for table in ("text", "utt2spk"):
        lines = (decoded / "data" / table).read_text().splitlines()
        write_lines(tmp_path / table, [line for line in lines if line.split()[0] in names])
    run("import", "data", tmp_path, "--out", tmp_path / "manifests")
    run("export", "data", tmp_path / "manifests/eval/ihm", "--out", tmp_path / "back")
    recordings, utterances = read_kaldi_data(tmp_path / "back")
    assert [(u.id, u.speaker, u.text) for u in utterances] == [
        (u.id, u.speaker, u.text) for u in read_kaldi_data(tmp_path)[1]
    ]
    kaldi(
        tmp_path,
        "extract-segments scp:back/wav.scp back/segments ark:-",
        f"compute-mfcc-feats --config={decoded}/mfcc.conf --dither=0 ark:- ark:mfcc",
    )
    theirs, options = read_matrices(tmp_path / "mfcc"), FeatureOptions(MfccOptions(dither=0.0))
    assert len(theirs) == len(names)
    for recording in recordings:
        ours = extract(read_audio(recording.path, options.sample_rate), options)
        np.testing.assert_allclose(ours, theirs[recording.id], atol=0.01)


def toy_model(**changes):
    features = FeatureOptions(MfccOptions(num_ceps=3))
    return AcousticModel(features, (Deltas(1),), toy().hmm, toy().mixtures, **changes)


def test_an_export_leaves_no_file_of_an_earlier_model_for_kaldi_to_misread(exported, tmp_path):
    run("export", "model", exported / "model", "--out", tmp_path / "out")
    save_model(tmp_path / "deltas", toy_model())
    run("export", "model", tmp_path / "deltas", "--out", tmp_path / "out")
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert not names & {"final.mat", "final.alimdl", "splice_opts"}
    assert {"final.mat.~1~", "delta_opts"} < names


@pytest.fixture(scope="module")
def examples():
    rng, hmm, words = np.random.default_rng(0), toy().hmm, toy().vocabulary.words
    search, costs = BeamSearch(SearchOptions(lattice_beam=8)), rng.uniform(1, 3, len(words))
    found = []
    for _ in range(30):
        said = rng.choice(["A", "AT", "TEA", "SAT", "STAY"], 5)
        frames, alignment = toy().speak(" ".join(said), rng, noise=3)
        scores = toy().mixtures.scores(frames)
        reference = single_path(alignment, toy().vocabulary.encode(said), scores, hmm)
        parts = search.decode(toy().graph, scores), reference
        joined = join_reference(*(with_unigram_costs(p, costs, hmm) for p in parts), Weights())
        found.append(Example(frames, joined))
    return found


@pytest.mark.parametrize("criterion", ["mmi", "mpe"])
def test_an_iteration_of_lattice_training_is_kaldis_at_every_stage(examples, tmp_path, criterion):
    figures = compare_stages(tmp_path, toy_model(), examples, criterion)
    assert figures["objective, meetrec"] == pytest.approx(figures["objective, Kaldi"], rel=1e-3)
    assert figures["occupancy error"] < 1e-4 and figures["statistics error"] < 1e-4
    # Where a variance would turn negative, Kaldi raises D in steps and meetrec solves for it.
    assert max(figures[f"{name} error"] for name in ("means", "variances", "weights")) < 0.05
