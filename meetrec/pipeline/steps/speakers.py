"""Diarisation that reads files besides the audio: speaker models, known voices or an RTTM."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.frontend.diarize import DiarizeOptions
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.corpus import manifest_folder, recordings_of
from meetrec.pipeline.steps.frontend import diarize_meetings


@step(version=3, parallel=True)
def find_speakers(
    context: Context,
    corpus: Path,
    subset: str,
    condition: str,
    options: DiarizeOptions,
    models: dict[str, Path],
    files: dict[str, Path],
) -> None:
    """The options' paths are given apart from them, so that their content identifies the step.

    `models` are by their names in a folder, and `files` by the options that name them.
    """
    if "rttm" in files and len(recordings_of(manifest_folder(corpus, subset, condition))) > 1:
        raise MeetrecError(f"for several recordings, use segmentation={files['rttm']}")
    for name, file in models.items():  # the hub's cache has no folder with both
        (link := context.scratch / name).unlink(missing_ok=True)
        link.symlink_to(file)
    paths: dict[str, Any] = {"speaker_models": context.scratch, **files}
    diarize_meetings.function(context, corpus, subset, condition, replace(options, **paths))
