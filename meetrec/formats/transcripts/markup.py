"""The text of Office documents and web pages, a paragraph a line.

lxml streams the XML. python-docx and python-pptx hold all of a file in memory, films included, and
pass over text boxes, tracked insertions and SmartArt.
"""

import lzma
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from lxml import etree

from meetrec.errors import MeetrecError
from meetrec.formats.transcripts.passage import MAX_ITEMS, check_size, damaged

MAX_XML_BYTES = 64_000_000  # unpacked, of the parts that hold text
MAX_PARTS = 20_000
MAX_PAGE_CHARACTERS = 64_000_000
MAX_PAGE_WITH_MEDIA = 400_000_000  # the page that `transcribe` writes holds the audio, as base64
_BLOCK = 1 << 20
_ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)


@dataclass(frozen=True)
class _Dialect:
    """What the tags mean, by their names without a prefix."""

    marks: dict[str, str]  # what a tag puts before and after its content
    skipped: frozenset[str]
    text_in: str | None = None  # the only tag whose content is text, if there is one
    wraps: bool = False  # whether a line end in the source is just a space


def _line_ends(tags: str) -> dict[str, str]:
    return dict.fromkeys(tags.split(), "\n")


_OFFICE = _Dialect(
    _line_ends("p br cr") | {"tab": "\t", "noBreakHyphen": "-"},
    frozenset({"Fallback", "del", "moveFrom", "fld", "rt"}),  # copies, deletions, slide numbers
    text_in="t",
)
_OPEN_DOCUMENT = _Dialect(
    _line_ends("p h line-break") | {"tab": "\t", "s": " "},
    frozenset({"annotation", "tracked-changes", "note", "page-number"}),
    wraps=True,
)
_HTML = _Dialect(
    _line_ends("p br div section article li dt dd tr td th h1 h2 h3 h4 h5 h6 blockquote pre text"),
    frozenset({"head", "script", "style", "template", "header", "footer", "nav"}),
    wraps=True,
)


class _TextCollector:
    """A target for lxml's parsers."""

    def __init__(self, dialect: _Dialect) -> None:
        self._dialect, self._pieces, self._open = dialect, list[str](), list[str]()
        self._skipping = 0  # how many of the open tags hide their content

    def start(self, tag: str, _: object) -> None:
        self._open.append(name := tag.rpartition("}")[2].rpartition(":")[2])
        self._skipping += name in self._dialect.skipped
        self._mark(name)

    def end(self, _: str) -> None:
        self._mark(name := self._open.pop())
        self._skipping -= name in self._dialect.skipped

    def _mark(self, name: str) -> None:
        mark = self._dialect.marks.get(name)
        if mark and not self._skipping and self._pieces[-1:] != [mark]:
            self._pieces.append(mark)

    def data(self, text: str) -> None:
        if not self._skipping and self._dialect.text_in in (None, *self._open[-1:]):
            self._pieces.append(text.replace("\n", " ") if self._dialect.wraps else text)

    def close(self) -> str:
        return "".join(self._pieces)


class _AttributeCollector(list[dict[str, str]]):
    def __init__(self, name: str) -> None:
        self._ending = f"}}{name}"

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag.endswith(self._ending):
            self.append(dict(attributes))

    def close(self) -> list[dict[str, str]]:
        return self


class _Package:
    """A zip file of XML parts, which keeps count of all that it unpacks."""

    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self.names = set(archive.namelist())
        self._path, self._archive, self._bytes, self._tags = path, archive, 0, 0
        check_size(path, len(self.names), MAX_PARTS, "parts")

    def _unpacked(self, name: str) -> bytes:
        part = self._archive.getinfo(name)
        if (
            part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            or part.flag_bits & 1
        ):
            raise MeetrecError(f"{self._path}: {name} is encrypted, or packed in an unusual way")
        self._bytes += part.file_size
        check_size(self._path, self._bytes, MAX_XML_BYTES, "bytes of XML")
        with self._archive.open(part) as file:
            xml = file.read(part.file_size)  # with no size, all is unpacked before any check
        self._tags += xml.count(b"<")
        check_size(self._path, self._tags, MAX_ITEMS, "tags")
        if b"<!DOCTYPE" in xml or "<!DOCTYPE".encode("utf-16-le")[:-1] in xml:
            raise damaged(self._path, "document", f"{name} declares a document type")
        return xml

    def _parse(self, name: str, xml: bytes, target: Any) -> Any:
        # Some programs leave the prefixes undeclared. Any other fault could hide text.
        parser = etree.XMLParser(
            target=target, recover=True, resolve_entities=False, huge_tree=True
        )
        result = etree.fromstring(xml, parser)
        for error in parser.error_log.filter_from_errors():
            if error.domain != etree.ErrorDomains.NAMESPACE:
                raise damaged(self._path, "document", f"{name}: {error.message}")
        return result

    def text(self, names: list[str], dialect: _Dialect) -> str:
        parts = [(name, self._unpacked(name)) for name in names]  # the limits come before the work
        return "\n".join(self._parse(name, xml, _TextCollector(dialect)) for name, xml in parts)

    def elements(self, name: str, tag: str) -> list[dict[str, str]]:
        if name not in self.names:
            return []
        return self._parse(name, self._unpacked(name), _AttributeCollector(tag))

    def related(self, name: str, *kinds: str) -> dict[str, str]:
        """The parts of these kinds that a part refers to, by their ids."""
        folder, file = posixpath.split(name)
        return {
            each["Id"]: posixpath.normpath(posixpath.join("/", folder, each["Target"])).lstrip("/")
            for each in self.elements(posixpath.join(folder, f"_rels/{file}.rels"), "Relationship")
            if each["Type"].rpartition("/")[2] in kinds
        }


def _slide_parts(package: _Package) -> Iterator[str]:
    """In the order of the talk, each slide with its diagrams and notes."""
    by_id = package.related("ppt/presentation.xml", "slide")
    listed = package.elements("ppt/presentation.xml", "sldId")
    slides = [by_id[value] for each in listed for key, value in each.items() if key.endswith("}id")]
    present = (name for name in package.names if re.fullmatch(r"ppt/slides/\w+\.xml", name))
    for slide in slides or sorted(present, key=lambda name: (len(name), name)):
        yield slide
        yield from package.related(slide, "diagramData", "notesSlide").values()


def office_text(path: Path, file: IO[bytes]) -> tuple[str, bool]:
    """The text of a DOCX, PPTX, ODT or ODP file, and whether it is a PPTX."""
    try:
        with zipfile.ZipFile(file) as archive:
            package = _Package(path, archive)
            if slides := list(_slide_parts(package)):
                return package.text(slides, _OFFICE), True
            if "content.xml" in package.names:
                return package.text(["content.xml"], _OPEN_DOCUMENT), False
            for name in (*package.related("", "officeDocument").values(), "word/document.xml"):
                if name.startswith("word/") and name in package.names:
                    return package.text([name], _OFFICE), False
    except (*_ZIP_DAMAGE, KeyError, NotImplementedError, etree.XMLSyntaxError) as error:
        raise damaged(path, "document", error) from None
    raise MeetrecError(f"{path}: a zip file, but not DOCX, PPTX or OpenDocument")


def html_text(path: Path, file: IO[str]) -> str:
    blocks, size, tags = list[str](), 0, 0
    while block := file.read(_BLOCK):
        size, tags = size + len(block), tags + block.count("<")
        check_size(path, size, MAX_PAGE_WITH_MEDIA, "characters of HTML and media")
        check_size(path, tags, MAX_ITEMS, "tags")
        is_media = len(block) == _BLOCK and not any(sign in block for sign in ' <>"')
        blocks += [] if is_media else [block]
        check_size(path, sum(map(len, blocks)), MAX_PAGE_CHARACTERS, "characters of HTML")
    parser = etree.HTMLParser(target=_TextCollector(_HTML), huge_tree=True, encoding="utf-8")
    for block in blocks or [" "]:
        parser.feed(block.encode())
    return parser.close()
