"""A model whose networks compute on a GPU. They stay in float32, as the search costs far more."""

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

from meetrec.neural.network import Network


@dataclass(frozen=True, kw_only=True)
class _PlacedNetwork(Network):
    placed_on: Any

    @property
    def device(self) -> Any:
        return self.placed_on


def has_network(value: Any) -> bool:
    """Whether a model holds one, as its scorer or in a transform."""
    return on_device(value, "cpu") is not value


def on_device(value: Any, device: Any) -> Any:
    """A copy of a model with its networks on this torch device, or itself if it has none."""
    if isinstance(value, Network):
        own = {each.name: getattr(value, each.name) for each in fields(Network)}
        return _PlacedNetwork(**own, placed_on=device)
    if isinstance(value, tuple):
        items = tuple(on_device(item, device) for item in value)
        return value if all(a is b for a, b in zip(items, value, strict=True)) else items
    if is_dataclass(value) and not isinstance(value, type):
        placed = {each.name: on_device(getattr(value, each.name), device) for each in fields(value)}
        changed = {name: own for name, own in placed.items() if own is not getattr(value, name)}
        return replace(value, **changed) if changed else value
    return value
