"""Kaldi's GMM model folders, in and out."""

from dataclasses import fields
from pathlib import Path

import numpy as np

from meetrec.errors import MeetrecError, error_at
from meetrec.features.extraction import FeatureOptions
from meetrec.features.mfcc import MfccOptions
from meetrec.features.transforms import Affine, Deltas, Splice, Transform, apply_transforms
from meetrec.formats import kaldi_binary as kaldi
from meetrec.formats.files import replacing, write_lines
from meetrec.formats.symbols import read_symbols, write_symbols
from meetrec.formats.text import parse_number, read_lines
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.model import AcousticModel
from meetrec.hmm.phones import NON_SPEECH, POSITIONS, PhoneSet
from meetrec.hmm.topology import Topology
from meetrec.hmm.tree import LEAF, Tree

_RESAMPLING_OPTIONS = ("allow_downsample", "allow_upsample")  # meetrec always resamples


def _read_options(path: Path, defaults: dict[str, object]) -> dict:
    """A file of `--name=value` options, which must all be among `defaults`."""
    options = dict(defaults)
    for number, line in read_lines(path) if path.exists() else ():
        for option in line.partition("#")[0].split():
            name, _, value = option.lstrip("-").partition("=")
            if (name := name.replace("-", "_")) in _RESAMPLING_OPTIONS:
                continue
            if name not in defaults:
                raise error_at(path, number, f"the option {option} is not supported")
            if isinstance(defaults[name], bool):
                options[name] = value.lower() in ("", "true", "t", "1")
            else:
                kind = int if isinstance(defaults[name], int) else float
                options[name] = kind(parse_number(value, name, path, number))
    return options


def _write_options(path: Path, options: dict[str, object], separator: str = " ") -> None:
    flags = (f"--{name.replace('_', '-')}={str(value).lower()}" for name, value in options.items())
    write_lines(path, [separator.join(flags)])


def _read_phones(path: Path, topology: Topology) -> PhoneSet:
    names = read_symbols(path)[: len(topology.shape_of_phone)]  # less the disambiguation symbols
    if len(names) < len(topology.shape_of_phone):
        raise MeetrecError(f"{path}: the model has more phones than this")
    if not any(name.endswith(POSITIONS) for name in names):
        raise MeetrecError(f"{path}: word times need position-dependent phones (AA_B, AA_E, ...)")
    # prepare_lang.sh gives only silence and noise phones a variant with no position.
    pauses = [name for name in names[1:] if not name.endswith(POSITIONS)]
    if not pauses:
        raise MeetrecError(f"{path}: there is no silence phone")
    bases = PhoneSet(names, ()).bases
    silence = next((name for name in pauses if name.upper() == NON_SPEECH[0]), pauses[0])
    return PhoneSet(
        names, tuple(p for p, b in enumerate(bases) if b in pauses), names.index(silence)
    )


def _read_mdl(path: Path) -> tuple[Topology, np.ndarray, np.ndarray, Mixtures]:
    reader = kaldi.KaldiReader.open(path)
    reader.token("<TransitionModel>")
    topology = Topology.from_kaldi(reader)
    reader.token("<Triples>")
    tied_states = np.array([reader.integer() for _ in range(3 * reader.integer())], np.int32)
    reader.token("</Triples>")
    reader.token("<LogProbs>")
    log_probs = reader.vector().astype(np.float32)
    for token in ("</LogProbs>", "</TransitionModel>", "<DIMENSION>"):
        reader.token(token)
    dimension = reader.integer()
    reader.token("<NUMPDFS>")
    pdfs = [_read_mixture(reader, dimension) for _ in range(reader.integer())]
    if not pdfs:
        raise reader.error("a model with no pdfs")
    weights, linear, precisions = (np.concatenate(x, dtype=float) for x in zip(*pdfs, strict=True))
    offsets = np.cumsum([0, *(len(pdf[0]) for pdf in pdfs)])
    mixtures = Mixtures(offsets, weights, linear / precisions, 1 / precisions)
    return topology, tied_states.reshape(-1, 3), log_probs, mixtures


def _read_mixture(reader: kaldi.KaldiReader, dimension: int) -> tuple[np.ndarray, ...]:
    reader.token("<DiagGMM>")
    if reader.token("<GCONSTS>", "<WEIGHTS>") == "<GCONSTS>":
        reader.vector()
        reader.token("<WEIGHTS>")
    weights = reader.vector()
    reader.token("<MEANS_INVVARS>")
    linear = reader.matrix()
    reader.token("<INV_VARS>")
    precisions = reader.matrix()
    reader.token("</DiagGMM>")
    if not len(weights) or not linear.shape == precisions.shape == (len(weights), dimension):
        raise reader.error("a mixture of the wrong size")
    if not (
        all(np.isfinite(x).all() for x in (weights, linear, precisions)) and precisions.min() > 0
    ):
        raise reader.error("a mixture with an impossible value")
    return weights, linear, precisions


def _read_transforms(folder: Path, cepstra: int) -> tuple[Transform, ...]:
    if not (folder / "final.mat").exists():
        deltas = _read_options(folder / "delta_opts", {"delta_order": 2, "delta_window": 2})
        return (Deltas(*deltas.values()),)
    context = _read_options(folder / "splice_opts", {"left_context": 4, "right_context": 4})
    matrix = kaldi.KaldiReader.open(folder / "final.mat").matrix().astype(float)
    spliced = cepstra * (1 + sum(context.values()))
    if matrix.shape[1] not in (spliced, spliced + 1):
        raise MeetrecError(f"{folder}: final.mat does not fit splice_opts and mfcc.conf")
    projection = Affine.linear(matrix) if matrix.shape[1] == spliced else Affine(matrix)
    return Splice(*context.values()), projection


def read_kaldi_model(folder: Path, mfcc_config: Path | None = None) -> AcousticModel:
    """Read `tree`, `final.mdl` and `phones.txt`, and what else Kaldi's scripts left beside them."""
    topology, tied_states, log_probs, mixtures = _read_mdl(folder / "final.mdl")
    phones = _read_phones(folder / "phones.txt", topology)
    tree = Tree.from_kaldi(kaldi.KaldiReader.open(folder / "tree"), max(len(phones), 8))
    pdfs = tree.key[tree.kind == LEAF]
    if not len(pdfs) or pdfs.min() < 0 or tree.num_pdfs != mixtures.num_pdfs:
        raise MeetrecError(f"{folder}: tree and final.mdl belong to different models")
    untrained = Hmm.create(phones, topology, tree)
    if not np.array_equal(untrained.tied_states, tied_states) or len(log_probs) != len(
        untrained.log_probs
    ):
        raise MeetrecError(f"{folder}: tree and final.mdl belong to different models")

    mfcc_config = mfcc_config or folder / "mfcc.conf"
    if not mfcc_config.exists():
        raise MeetrecError(f"{mfcc_config}: not found; name the recipe's own with --mfcc-config")
    cepstra = MfccOptions(**_read_options(mfcc_config, vars(MfccOptions(use_energy=True))))
    cmvn = _read_options(folder / "cmvn_opts", {"norm_means": True, "norm_vars": False})
    if not cmvn["norm_means"]:
        raise MeetrecError(f"{folder / 'cmvn_opts'}: --norm-means=false is not supported")
    transforms = _read_transforms(folder, cepstra.num_ceps)
    size = apply_transforms(transforms, np.zeros((1, cepstra.num_ceps), np.float32)).shape[1]
    if size != mixtures.dimension:
        raise MeetrecError(f"{folder}: {size} features, but final.mdl takes {mixtures.dimension}")
    alimdl = folder / "final.alimdl"
    return AcousticModel(
        FeatureOptions(cepstra, cmvn["norm_vars"]),
        transforms,
        Hmm(phones, topology, tree, tied_states, log_probs),
        mixtures,
        _read_mdl(alimdl)[-1] if alimdl.exists() else None,
    )


def _mdl_bytes(hmm: Hmm, mixtures: Mixtures) -> bytes:
    parts = [kaldi.tokens("<TransitionModel>"), hmm.topology.to_kaldi(), kaldi.tokens("<Triples>")]
    parts += map(kaldi.integer, [len(hmm.tied_states), *hmm.tied_states.ravel()])
    parts += [kaldi.tokens("</Triples>", "<LogProbs>"), kaldi.reals(hmm.log_probs)]
    parts += [kaldi.tokens("</LogProbs>", "</TransitionModel>", "<DIMENSION>")]
    parts += [kaldi.integer(mixtures.dimension), kaldi.tokens("<NUMPDFS>")]
    parts += [kaldi.integer(mixtures.num_pdfs)]
    columns = {
        "<GCONSTS>": mixtures.natural[:, -1],
        "<WEIGHTS>": mixtures.weights,
        "<MEANS_INVVARS>": mixtures.means / mixtures.variances,
        "<INV_VARS>": 1 / mixtures.variances,
    }
    for pdf in range(mixtures.num_pdfs):
        rows = slice(*mixtures.offsets[pdf : pdf + 2])
        parts.append(kaldi.tokens("<DiagGMM>"))
        parts += [kaldi.tokens(name) + kaldi.reals(x[rows]) for name, x in columns.items()]
        parts.append(kaldi.tokens("</DiagGMM>"))
    return b"".join(parts)


def _write_binary(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(kaldi.BINARY_MARK + content)


def write_kaldi_model(folder: Path, model: AcousticModel) -> None:
    """Write what Kaldi's decoding and alignment scripts read."""
    cepstra = model.features.cepstra
    plain = model.features == FeatureOptions(cepstra, model.features.normalize_variance)
    match model.transforms if plain and not (model.late_transforms or model.scorer) else None:
        case (Deltas(order, window),):
            _write_options(folder / "delta_opts", {"delta_order": order, "delta_window": window})
        case (Splice(left, right), Affine(matrix)):
            _write_options(folder / "splice_opts", {"left_context": left, "right_context": right})
            matrix = matrix if matrix[:, -1].any() else matrix[:, :-1]
            _write_binary(folder / "final.mat", kaldi.reals(matrix))
        case _:
            raise MeetrecError("Kaldi's scripts take only GMMs on MFCCs with deltas, or with LDA")
    options = {field.name: getattr(cepstra, field.name) for field in fields(MfccOptions)}
    options |= dict.fromkeys(_RESAMPLING_OPTIONS, True)
    _write_options(folder / "mfcc.conf", options, "\n")
    _write_options(folder / "cmvn_opts", {"norm_vars": model.features.normalize_variance})
    write_symbols(folder / "phones.txt", model.hmm.phones.names)
    write_lines(folder / "topo", [model.hmm.topology.to_kaldi_text()])
    _write_binary(folder / "tree", model.hmm.tree.to_kaldi())
    _write_binary(folder / "final.mdl", _mdl_bytes(model.hmm, model.mixtures))
    if model.unadapted:
        _write_binary(folder / "final.alimdl", _mdl_bytes(model.hmm, model.unadapted))


def files_not_used_by(model: AcousticModel) -> list[str]:
    """Kaldi's scripts tell the kind of a model by which files its folder has."""
    deltas = isinstance(model.transforms[0], Deltas)
    names = ["final.mat", "splice_opts"] if deltas else ["delta_opts"]
    return names if model.unadapted else [*names, "final.alimdl"]
