"""Fitting an experiment to a corpus that lacks some of train, dev and eval."""

import logging
from pathlib import Path
from typing import Any

from meetrec.pipeline.options import as_list, merged
from meetrec.pipeline.plan.corpus import CorpusPlan

_log = logging.getLogger(__name__)


def fitted_to_corpus(config: dict[str, Any], prepared: Path) -> dict[str, Any]:
    """Each change gets a warning. Any other missing set is reported by the step that needs it."""
    has = {name for name in ("train", "dev", "eval") if (prepared / name).is_dir()}
    changes, asked = dict[str, Any](), as_list(config["sets"])
    if (sets := [name for name in asked if name in has]) and sets != asked:
        changes["sets"] = sets
        _log.warning(
            "the corpus has no %s set, so only %s is scored", *(set(asked) - has), *sets[:1]
        )
    if "dev" not in has and config["tune_on"] and (sets or not asked):
        changes["tune_on"] = None
        _log.warning("the corpus has no dev set, so no weights are tuned")
    folder, corpus = Path(config["am"]).expanduser(), CorpusPlan(config["corpus"], "corpus")
    if "train" not in has and "/" in config["am"]:
        for key, name in (("lm", "lm.npz"), ("lexicon", "lexicon.txt")):
            given = config[key]["path"] or corpus.corpus_file(key)  # type: ignore[arg-type]
            if not given and (folder / name).is_file():
                changes[key] = {"path": str(folder / name)}
                _log.warning("the corpus has no train set, so %s.path is %s", key, folder / name)
    return merged(config, changes)
