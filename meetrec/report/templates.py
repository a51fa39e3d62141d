"""Filling the pages in assets/. Whatever is put in stays text."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def render(template: str, /, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("meetrec.report", "assets"), autoescape=True, undefined=StrictUndefined
    )
    return environment.get_template(template).render(**values)
