"""Composing an experiment's configuration with Hydra, with every mistake as one line."""

import os
import re
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_module
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from meetrec.components.code import installed_config_folders
from meetrec.errors import MeetrecError, warn_once
from meetrec.pipeline.options import existing, unknown
from meetrec.pipeline.plan.checking import check_config
from meetrec.pipeline.unused import check_top_level, ineffective_overrides

PACKAGE = "meetrec.conf"
_FILES = resources.files(PACKAGE)
# Planning checks these against dataclasses, so that any of their options can be set with no `+`.
_OPEN_SECTIONS = re.compile(
    r"(corpus|corpora|data|features|feature_sets|frontend|lexicon|lm|models|passes|search)\.|"
    r"(adaptation|comparisons|tuning)[.=]"
)
_COMMA = re.compile(r",(?![^(\[{]*[)\]}])")

# The files of these groups set keys outside a section of the group's name.
_HEADERS = dict.fromkeys(("system", "recipe", "ablation", "train_on"), "_global_")
_HEADERS["condition"] = "conditions"


def _quoted(override: str, sweeps: bool) -> str:
    """Take a value that Hydra's grammar would refuse, such as a path with `=` in it, as text."""
    key, equals, value = override.partition("=")
    if not equals and not key.startswith("~"):
        raise MeetrecError(f"{override}: an override is KEY=VALUE")
    try:
        several = OverridesParser.create().parse_override(override).is_sweep_override()
        if not several or (sweeps and not os.path.lexists(value)):
            return override
    except HydraException:
        pass
    # In a sweep, a comma outside brackets still divides values, unless a path has that name.
    values = _COMMA.split(value) if sweeps and not os.path.lexists(value) else [value]
    return f"{key}={','.join(QuotedString(each, Quote.single).with_quotes() for each in values)}"


def hydra_overrides(
    overrides: Sequence[str], config_dir: Path | None = None, sweeps: bool = False
) -> list[str]:
    """The user's overrides as Hydra needs them."""
    prepared = [_quoted(each, sweeps) for each in overrides]
    prepared = ["++" + each if _OPEN_SECTIONS.match(each) else each for each in prepared]
    own_folder = [existing(config_dir, "--config-dir")] if config_dir else []
    if folders := [*own_folder, *installed_config_folders()]:
        quoted = (QuotedString(f"file://{each}", Quote.single).with_quotes() for each in folders)
        prepared.append(f"hydra.searchpath=[{','.join(quoted)}]")
    for folder in folders:
        for group, _, name in (each.lstrip("+").partition("=") for each in overrides):
            own = folder / group / f"{name}.yaml"
            taken = group in _groups() and name in _choices(group) and own.exists()
            if taken and own.read_bytes() != (_FILES / group / own.name).read_bytes():
                raise MeetrecError(f"{own} has the name of one of meetrec's own; rename it")
    return prepared


def _groups() -> list[str]:
    return [each.name for each in _FILES.iterdir() if each.is_dir()]


def _choices(group: str) -> list[str]:
    files = (_FILES / group).iterdir()
    return [file.name.removesuffix(".yaml") for file in files if file.name.endswith(".yaml")]


def as_plain(config: DictConfig) -> dict[str, Any]:
    return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)  # type: ignore[return-value]


def _check_headers(written: dict[str, Any], overrides: Sequence[str]) -> None:
    """Without its header, Hydra puts a file's keys under the name of its group."""
    chosen = dict(each.lstrip("+").partition("=")[::2] for each in overrides)
    for group in _HEADERS.keys() & written.keys():
        file = f"{group}/{chosen[group]}.yaml:1" if group in chosen else f"a file in {group}/"
        raise MeetrecError(
            f"{file}: the header `# @package {_HEADERS[group]}` is missing. It must be the first"
            " line, with no `---` or byte order mark before it"
        )


def _values_set(overrides: Sequence[str], groups: Sequence[str]) -> dict[str, Any]:
    """The overrides that give values, and do not choose a file, as one tree."""
    tree = OmegaConf.create()
    for each in OverridesParser.create().parse_overrides(list(overrides)):
        key, value = each.key_or_group, each.value()
        chooses = each.package or (key in groups and not isinstance(value, dict))
        if not (chooses or each.is_delete() or each.is_hydra_override()):
            OmegaConf.update(tree, key, value)
    return OmegaConf.to_container(tree)  # type: ignore[return-value]


def load_config(overrides: Sequence[str]) -> dict[str, Any]:
    """`overrides` come from `hydra_overrides`. Those that will have no effect get a warning."""
    if not any(each.startswith("recipe=") for each in overrides):
        raise MeetrecError(f"say recipe=NAME; there are: {', '.join(sorted(_choices('recipe')))}")
    try:
        with initialize_config_module(PACKAGE, version_base=None):
            composed = compose("config", list(overrides))
            groups = GlobalHydra.instance().config_loader().list_groups("")
        written: Any = OmegaConf.to_container(composed)  # with its interpolations
        _check_headers(written, overrides)
        config, given = as_plain(composed), _values_set(overrides, groups)
    except MissingConfigException as error:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        raise unknown(group, name, error.options or ()) from None
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        lines = str(error).splitlines() or str(error.__cause__).splitlines()
        if refused := re.match(r"Could not override '(.*?)'", lines[0]):
            raise MeetrecError(f"{refused[1]} is not an option") from None
        cause = " ".join(lines) if isinstance(error, yaml.YAMLError) else lines[0]
        raise MeetrecError(f"in the configuration: {' '.join(cause.split())}") from None
    own = yaml.safe_load((_FILES / "config.yaml").read_text("utf-8"))
    warnings = check_top_level(written, given, own.keys() - {"defaults"})
    if warnings := [*warnings, *ineffective_overrides(config, written, given)]:
        check_config(config)  # a mistake gets its one line, with no warning before it
    for warning in warnings:
        warn_once(warning)
    return config
