"""A pass by a model folder, which decodes as the recipe that made it did."""

from dataclasses import replace
from pathlib import Path

from meetrec.neural.options import Hardware
from meetrec.pipeline.data import Shard, same_shards
from meetrec.pipeline.folder_decoder import Language, open_decoder, uses_network
from meetrec.pipeline.hypotheses import load_hypotheses
from meetrec.pipeline.lattices import LATTICES
from meetrec.pipeline.model_folder import link_or_copy
from meetrec.pipeline.placing import hardware_if_useful, opened_once, run_placed
from meetrec.pipeline.saved_passes import SavedPass
from meetrec.pipeline.step import Context, step
from meetrec.placement import Placement

_BATCH = 64  # utterances, for a model that does not adapt
_open_decoder = opened_once(open_decoder)


def _decode_shard(
    tasks: list[Shard],
    placement: Placement,
    out: Path,
    folder: Path,
    passes: tuple[SavedPass, ...],
    language: Language,
    supervision: list[Path],
) -> None:
    (shard,), decoder = tasks, _open_decoder(folder, passes, language, placement)
    given, utterances = [load_hypotheses(each) for each in supervision], shard.utterances
    groups = [utterances[own.start : own.stop] for _, own in shard.clusters()]
    if not decoder.by_speaker:
        groups = [utterances[n : n + _BATCH] for n in range(0, len(utterances), _BATCH)]
    archives = [decoder(group, given) for group in groups]
    lattices = {name: each for archive in archives for name, each in archive.lattices.items()}
    replace(archives[0], lattices=lattices).save(shard.file(LATTICES, out))


@step(version=1, parallel=True)
def decode_with_folder(
    context: Context,
    segments: Path,
    folder: Path,
    passes: list[SavedPass],
    language: dict[str, Path],
    supervision: list[Path],
    outside: list[str | Path] | None = None,
    hardware: Hardware | None = None,
) -> None:
    """`language` holds the fields of a Language.

    `outside` is only for the step's identity: the user's code and the encoder that the model names.
    """
    tasks = {
        each.file(LATTICES, context.scratch): each for each in same_shards(segments, context.out)
    }
    shared = context.scratch, folder, tuple(passes), Language(**language), supervision
    hardware = hardware_if_useful(hardware, lambda: uses_network(folder))
    run_placed(context, hardware, _decode_shard, tasks, *shared)
    for file in tasks:
        link_or_copy(file, context.out / file.name)
