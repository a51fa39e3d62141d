"""Read the speech in a transcript or document, whose format is detected from its content."""

import io
import re
from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.formats.pipes import rereadable, stored_at
from meetrec.formats.text import DAMAGE, as_text, clean_text, open_binary, read_blocks
from meetrec.formats.transcripts import markup, structured
from meetrec.formats.transcripts.cues import split_cues
from meetrec.formats.transcripts.passage import (
    MAX_CHARACTERS,
    MAX_ITEMS,
    Passage,
    WordLimit,
    check_size,
    damaged,
)
from meetrec.formats.transcripts.speech import spoken_passages

MAX_DOCUMENT_BYTES = 2_000_000_000  # as slides with films have; only the text is unpacked
MAX_PDF_BYTES = 200_000_000  # a damaged one is searched whole
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_PAGE = re.compile(r"\s*(?:<[?!][^>]*>\s*)*<(?:!doctype html|html|transcript|timedtext)\b", re.I)
_RTF_PICTURE = re.compile(r"(?<![\\\w])(?:[0-9a-fA-F]{64,}+\s*+)++")
# Markdown's bold, headings and links on time stamps.
_EMPHASIS = re.compile(r"\*\*|^#{1,6} |(?<=:\d\d\])\(https?://\S{1,500}?\)", re.MULTILINE)
_LINK = re.compile(r"!?\[(?!\d+:\d)([^\[\]\n]{1,500})\]\((?:https?://|mailto:)[^\s()]{1,500}\)")
_MOST_REPEATS = 4  # roll-up captions show a word three times, and names add to that


def _check_roughly(path: Path, source: str, limit: WordLimit | None) -> None:
    """By a quick lower bound on the words, so that a text that is far too long is not parsed."""
    if limit:
        blocks = (source[start : start + (1 << 20)] for start in range(0, len(source), 1 << 20))
        plain = sum(sum(map(str.isalpha, block.split())) for block in blocks)
        limit.check(path, plain // _MOST_REPEATS)


def _plain_text(path: Path) -> str:
    blocks, size = [], 0
    for _, block in read_blocks(path):
        check_size(path, size := size + len(block), MAX_CHARACTERS, "characters")
        blocks.append(block)
    return "".join(blocks)


def _rtf_text(path: Path, file: io.BufferedReader, limit: WordLimit | None) -> str:
    from striprtf.striprtf import rtf_to_text

    source = as_text(file).read(MAX_CHARACTERS + 1)
    check_size(path, len(source), MAX_CHARACTERS, "characters of RTF; save it as DOCX")
    source = _RTF_PICTURE.sub("", source).rstrip("\0\x1a \n")
    _check_roughly(path, source, limit)
    unescaped = re.sub(r"\\[\\{}]", "", source)
    if unescaped.count("{") > unescaped.count("}") and "\\bin" not in source:
        raise damaged(path, "RTF file", "its braces are not closed")
    try:
        return rtf_to_text(source, errors="replace")
    except (ValueError, LookupError, OverflowError) as error:
        raise damaged(path, "RTF file", error) from None


def _binary_document_text(path: Path, start: bytes, is_pdf: bool) -> tuple[str, bool]:
    """These formats are read from their end, which compression would make slow."""
    with stored_at(path).open("rb") as file:
        if file.read(4) != start[:4]:
            raise MeetrecError(f"{path}: unpack this document first")
        limit = MAX_PDF_BYTES if is_pdf else MAX_DOCUMENT_BYTES
        check_size(path, file.seek(0, io.SEEK_END), limit, "bytes")
        if not is_pdf:
            return markup.office_text(path, file)
        from meetrec.formats.transcripts.pdf import pdf_text

        return pdf_text(path, file), False


def _document_text(path: Path, word_limit: WordLimit | None) -> tuple[str | None, bool]:
    """None for a text file. The second value says that these are slides."""
    with open_binary(path) as file:
        start = file.peek(1024)[:1024]
        if start.startswith(_OLD_OFFICE):
            cause = "an old or password-protected Office file; save it as DOCX or PPTX"
            raise MeetrecError(f"{path}: {cause}")
        is_pdf = start.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"%PDF-")
        if is_pdf or start.startswith((b"PK\3\4", b"PK\5\6")):
            return _binary_document_text(path, start, is_pdf)
        head = start.replace(b"\0", b"").decode("ascii", "ignore")  # in any Unicode encoding
        if head.lstrip().startswith("{\\rtf"):
            return _rtf_text(path, file, word_limit), False
        if _PAGE.match(head) or path.suffix.lower() in (".html", ".htm"):
            return markup.html_text(path, as_text(file)), False
    return None, False


def _text_of(path: Path, word_limit: WordLimit | None) -> tuple[str, str | None]:
    """The text, and its kind if that is slides or one of the structured ones."""
    try:
        text, is_slides = _document_text(path, word_limit)
    except DAMAGE as error:
        raise damaged(path, "file", error) from None
    if text is None:
        text = _plain_text(path)
        kind = structured.structured_kind(path, text)
        if not kind and text.lstrip().startswith("<?xml"):
            raise MeetrecError(f"{path}: XML, but not TTML or YouTube's captions")
        return text, kind
    check_size(path, len(text), MAX_CHARACTERS, "characters")
    text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # RTF leaves pairs
    text = re.sub(r"\r\n?|[\v\f\u2028\u2029]", "\n", text).replace("\0", "")
    return clean_text(text), "slides" if is_slides else None


def read_passages(
    path: Path, *, agenda: bool = False, word_limit: WordLimit | None = None
) -> list[Passage]:
    """The speech in order of time, with whatever speakers and times the file gives.

    `agenda` says that the file may be no transcript, so that doubtful names are kept as text.
    """
    with rereadable([path]):
        text, kind = _text_of(path, word_limit)
        check_size(path, text.count("\n"), MAX_ITEMS, "lines")
        if kind != "textgrid":  # its markup is words too
            _check_roughly(path, text, word_limit)
        if kind == "slides":
            passages = [Passage(line.strip()) for line in text.split("\n")]
        elif kind in structured.SUBTITLE_KINDS:
            passages = spoken_passages(path, structured.subtitle_cues(path, text, kind), agenda)
        elif kind:
            passages = structured.structured_passages(path, text, kind)
        else:
            text = _EMPHASIS.sub("", _LINK.sub(r"\1", text))
            passages = spoken_passages(path, split_cues(text), agenda)
    if word_limit:
        word_limit.check(path, sum(len(each.text.split()) for each in passages))
    return [each for each in passages if each.text.strip()]
