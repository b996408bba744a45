"""Detect the encoding of a text file."""

import codecs
import re
from pathlib import Path

from ..errors import FormatError, quoted
from ..options import TableOptions
from .notes import Notes
from .packed import open_bytes

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 936, 949, 950)]
_CHUNK = 1 << 16


def find_encoding(path: Path, options: TableOptions, notes: Notes) -> str:
    """The encoding from a byte order mark, else the `encoding` option, else the bytes."""
    with open_bytes(path) as file:
        head = file.read(_CHUNK)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            if options.encoding and not codecs.lookup(_known(options)).name.startswith(encoding):
                notes.add(
                    str(path),
                    f"the file is marked as {encoding}, so "
                    f"{options.spell('encoding', options.encoding)} was not used.",
                )
            return encoding
    if options.encoding:
        return _known(options)
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head[:4096].rstrip(b"\0"))) > 4:
        raise FormatError(f"{path} is neither text nor a workbook; export it as CSV or xlsx.")
    foreign = _first_not_utf8(path)
    if foreign is None or _is_damaged_utf8(foreign):
        return "utf-8"
    encoding = _code_page(foreign)
    notes.add(
        str(path),
        f"the text is not UTF-8 and was read as {encoding}. If names or units look wrong, "
        f"give its encoding, such as {options.spell('encoding', 'cp1250')}.",
    )
    return encoding


def _known(options: TableOptions) -> str:
    encoding = options.encoding or ""
    try:
        "".encode(encoding)
    except (LookupError, ValueError):
        raise FormatError(
            f"{quoted(encoding)} is not a text encoding; write one such as "
            f"{options.spell('encoding', 'cp1252')}."
        ) from None
    return encoding


def _first_not_utf8(path: Path) -> bytes | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with open_bytes(path) as file:
        while True:
            chunk = file.read(_CHUNK)
            try:
                decoder.decode(chunk, final=not chunk)
            except UnicodeDecodeError as error:
                return error.object
            if not chunk:
                return None


def _is_damaged_utf8(sample: bytes) -> bool:
    """Whether this is UTF-8 with stray bytes: at most half its non-ASCII characters are invalid.

    Such a file is refused at the stray byte, since a code page would garble its other accents.
    """
    foreign = [char for char in sample.decode("utf-8", "replace") if not char.isascii()]
    return 2 * foreign.count("\ufffd") <= len(foreign)


def _code_page(sample: bytes) -> str:
    # A lone µ, ° or é among ASCII says too little for a detector, and is nearly always Western.
    if not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = dict.fromkeys(line for line in sample.splitlines() if not line.isascii())
    best = from_bytes(b"\n".join(lines), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
