"""MkDocs hooks that build the site from the repository's own Markdown.

Every page keeps its path in the repository, so a link works both there and in the site. The README
is the home page, and its table of pages is the navigation.
"""

import os
import re
from pathlib import Path
from typing import Any

import command_reference
import config_reference
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

TOP = Path(__file__).resolve().parents[2]
GENERATED = {
    "reference/commands.md": command_reference.page,
    "reference/choices.md": config_reference.choices_page,
    "reference/keys.md": config_reference.keys_page,
}
_LINK = re.compile(r"\](?:\(|: )(?!https?:)([^)#\s]+)")


def _pages(pattern: str) -> list[str]:
    return sorted(str(page.relative_to(TOP)) for page in TOP.glob(pattern))


def _navigation() -> list[Any]:
    """A page of docs/ that the README's table leaves out fails the build."""
    table = (TOP / "README.md").read_text("utf-8").partition("\n## Manual\n")[2]
    rows = re.findall(r"^\| (.*?) \| (.*\]\(.*) \|$", table, re.MULTILINE)
    sections = {topic: _LINK.findall(links) for topic, links in rows}
    listed = {page for pages in sections.values() for page in pages}
    recipes = (page for page in _pages("egs/*/*.md") if page not in listed)
    # Named by their paths, since several have the same title.
    sections["Recipes and their results"] = [{p.removesuffix("/README.md"): p} for p in recipes]
    sections["Generated reference"] = list(GENERATED)
    return [{"Overview": "README.md"}, *({topic: pages} for topic, pages in sections.items())]


def _github_anchor(heading: str, separator: str) -> str:
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", separator)


def on_config(config: MkDocsConfig) -> None:
    config.nav = _navigation()
    config.mdx_configs["toc"]["slugify"] = _github_anchor


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Adds the pages, and the pictures and other files that they link to."""
    pages = ["README.md", *_pages("docs/**/*.md"), *_pages("egs/*/*.md")]
    linked = {
        os.path.normpath(Path(page).parent / link)
        for page in pages
        for link in _LINK.findall((TOP / page).read_text("utf-8"))
    }
    shown = InclusionLevel.INCLUDED
    for name in sorted({*pages, *linked}):
        if (TOP / name).is_file():
            source = str(TOP / name)
            files.append(File.generated(config, name, abs_src_path=source, inclusion=shown))
    for name, write in GENERATED.items():
        files.append(File.generated(config, name, content=write(), inclusion=shown))


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """GitHub needs a backslash before a bar in a table's code, but MkDocs would show it."""
    return re.sub(r"`[^`\n]*`", lambda code: code[0].replace(r"\|", "|"), markdown)
