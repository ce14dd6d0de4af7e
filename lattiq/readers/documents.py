"""The readers of HTML, PDF and Word, which need the extra `documents`."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from lattiq.base.encodings import check_encoding
from lattiq.base.file_head import FileHead
from lattiq.base.files import warn
from lattiq.base.office import library, opened_for_library, zipped_names
from lattiq.base.textfile import MAX_CHARACTERS, read_text
from lattiq.errors import InputError, LattiqError
from lattiq.readers.interface import Document, Reader, Reading
from lattiq.readers.texts import whole_document
from lattiq.storage.documents import Description

MAX_HTML_CHARACTERS = 1 << 25

_HTML = re.compile(
    r"\s*+(?:<\?xml[^>]*>\s*+)?(?:<!--.*?-->\s*+)?<(?:!doctype html|html|head|body)\b",
    re.IGNORECASE | re.DOTALL,
)
_DECLARED = re.compile(r"""(?:<meta[^<>]*charset|<\?xml[^<>]*encoding)\s*=\s*["']?([\w-]+)""", re.I)
_UNSEEN = frozenset(("script", "style", "noscript", "template", "svg", "rt", "select", "iframe"))
_BLOCKS = (
    "address article aside blockquote caption dd details div dl dt fieldset figcaption figure "
    "footer form h1 h2 h3 h4 h5 h6 header hr li main nav ol p pre section summary table title tr "
    "ul"
)
_EDGES = dict.fromkeys(_BLOCKS.split(), "\n\n") | {"br": "\n", "td": " ", "th": " ", "button": " "}
_WORD_BREAKS = {"p": "\n\n", "br": "\n", "cr": "\n", "tab": "\t", "noBreakHyphen": "-"}
_WORD_PARTS = ("/footnotes", "/endnotes", "/header", "/footer", "/comments")


class HtmlReader(Reader):
    formats = ("html",)

    def knows(self, head: FileHead, reading: Reading) -> bool:
        return head.suffix in (".html", ".htm", ".xhtml") or bool(_HTML.match(head.text))

    def read(self, file: Description, reading: Reading) -> Iterator[Document]:
        lexbor = library("selectolax.lexbor", file.path, "an HTML page", "plain text")
        source = reading.file(file.path)
        if not source.encoding and (declared := _DECLARED.search(FileHead(source).text)):
            with suppress(LattiqError):
                # Browsers read Latin-1 as Windows-1252, and a page that says UTF may not be.
                name = re.sub(r"(?i)^(iso-?8859-1|latin-?1|(us-)?ascii)$", "cp1252", declared[1])
                check_encoding(name)
                source = source if "utf" in name.lower() else replace(source, encoding=name)
        page = lexbor.LexborHTMLParser(read_text(source, MAX_HTML_CHARACTERS))
        text = re.sub(" +", " ", "".join(_visible(page.root)))
        yield whole_document(file, _tidied(text), "the page shows no text")


class PdfReader(Reader):
    formats = ("pdf",)

    def knows(self, head: FileHead, reading: Reading) -> bool:
        return head.data.lstrip().startswith(b"%PDF-") or head.suffix == ".pdf"

    def read(self, file: Description, reading: Reading) -> Iterator[Document]:
        pypdf = library("pypdf", file.path, "a PDF", "plain text")
        logging.getLogger("pypdf").setLevel(logging.CRITICAL)
        pages, size = [], 0
        with opened_for_library(file.path, "a PDF") as raw:
            document = pypdf.PdfReader(raw)
            if document.is_encrypted and not document.decrypt(""):
                raise InputError(file.path, "a PDF with a password: save a copy without one")
            for page in document.pages:
                pages.append(page.extract_text().strip())
                if (size := size + len(pages[-1])) > MAX_CHARACTERS:
                    raise InputError(file.path, f"over the limit of {MAX_CHARACTERS:,} characters")
        if any(pages) and not all(pages):
            cause = f"{pages.count('')} of its {len(pages)} pages have no text layer"
            warn(file.path, cause, f"page {pages.index('') + 1}")
        complaint = "a PDF with no text layer, such as a scan: run OCR on it first"
        yield whole_document(file, _tidied("\n\n".join(pages)), complaint)


class WordReader(Reader):
    formats = ("docx",)

    def knows(self, head: FileHead, reading: Reading) -> bool:
        return head.suffix == ".docx" or "word/document.xml" in zipped_names(head)

    def read(self, file: Description, reading: Reading) -> Iterator[Document]:
        docx = library("docx", file.path, "a Word document", "plain text")
        with opened_for_library(file.path, "a Word document") as raw:
            document = docx.Document(raw)
            roots = [document.element.body] + [
                docx.oxml.parse_xml(link.target_part.blob)
                for link in document.part.rels.values()
                if link.reltype.endswith(_WORD_PARTS) and not link.is_external
            ]
            text = "".join(piece for root in roots for piece in _word_text(root))
        yield whole_document(file, _tidied(text), "the document has no text")


def _visible(root: Any) -> Iterator[str]:
    pending: list[Any] = [(root, False)]
    while pending:
        node, is_verbatim = pending.pop()
        if isinstance(node, str):
            yield node
        elif node.tag == "-text":
            text = node.text_content or ""
            yield text if is_verbatim else re.sub(r"[ \t\n\r\f]+", " ", text)
        elif node.tag and node.tag[0].isalpha() and node.tag not in _UNSEEN:
            edge = _EDGES.get(node.tag, "")
            is_verbatim = is_verbatim or node.tag == "pre"
            yield edge if node.tag != "br" else ""
            inside = [] if "hidden" in node.attributes else [*node.iter(include_text=True)]
            pending += [(each, is_verbatim) for each in (edge, *reversed(inside))]


def _word_text(root: Any) -> Iterator[str]:
    """Walk the XML itself, which also reaches tables, text boxes and tracked insertions."""
    pending = [root]
    while pending:
        element = pending.pop()
        name = str(element.tag).rpartition("}")[2]
        yield (element.text or "") if name == "t" else _WORD_BREAKS.get(name, "")
        if name not in ("Fallback", "moveFrom", "del", "pPr"):
            pending += reversed(element)


def _tidied(text: str) -> str:
    text = text.replace("\0", " ").encode(errors="replace").decode()
    return re.sub(r"\n{3,}", "\n\n", "\n".join(line.strip() for line in text.split("\n"))).strip()
