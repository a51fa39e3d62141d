"""Composing an experiment's configuration with Hydra, with every mistake as one line."""

import re
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_module
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from meetrec.errors import MeetrecError
from meetrec.pipeline.options import existing, unknown

PACKAGE = "meetrec.conf"
# Planning checks these against dataclasses, so that any of their options can be set with no `+`.
_OPEN_SECTIONS = re.compile(
    r"(corpus|corpora|data|features|feature_sets|frontend|lexicon|lm|models|passes|search)\.|"
    r"(adaptation|comparisons|tuning)[.=]"
)


def _quoted(override: str, sweeps: bool) -> str:
    """Take a value that Hydra's grammar would refuse, such as a path with `=` in it, as text."""
    key, equals, value = override.partition("=")
    if not equals and not key.startswith("~"):
        raise MeetrecError(f"{override}: an override is KEY=VALUE")
    try:
        if sweeps or not OverridesParser.create().parse_override(override).is_sweep_override():
            return override
    except HydraException:
        pass
    return f"{key}={QuotedString(value, Quote.single).with_quotes()}"


def hydra_overrides(
    overrides: Sequence[str], config_dir: Path | None = None, sweeps: bool = False
) -> list[str]:
    """The user's overrides as Hydra needs them."""
    prepared = [_quoted(each, sweeps) for each in overrides]
    prepared = ["++" + each if _OPEN_SECTIONS.match(each) else each for each in prepared]
    if config_dir:
        folder = QuotedString(f"file://{existing(config_dir, '--config-dir')}", Quote.single)
        prepared.append(f"hydra.searchpath=[{folder.with_quotes()}]")
    return prepared


def _choices(group: str) -> list[str]:
    files = (resources.files(PACKAGE) / group).iterdir()
    return [file.name.removesuffix(".yaml") for file in files if file.name.endswith(".yaml")]


def as_plain(config: DictConfig) -> dict[str, Any]:
    return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)  # type: ignore[return-value]


def load_config(overrides: Sequence[str]) -> dict[str, Any]:
    """`overrides` come from `hydra_overrides`."""
    if not any(each.startswith("recipe=") for each in overrides):
        raise MeetrecError(f"say recipe=NAME; there are: {', '.join(sorted(_choices('recipe')))}")
    try:
        with initialize_config_module(PACKAGE, version_base=None):
            return as_plain(compose("config", list(overrides)))
    except MissingConfigException as error:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        raise unknown(group, name, error.options or ()) from None
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        lines = str(error).splitlines() or str(error.__cause__).splitlines()
        if refused := re.match(r"Could not override '(.*?)'", lines[0]):
            raise MeetrecError(f"{refused[1]} is not an option") from None
        cause = " ".join(lines) if isinstance(error, yaml.YAMLError) else lines[0]
        raise MeetrecError(f"in the configuration: {' '.join(cause.split())}") from None
