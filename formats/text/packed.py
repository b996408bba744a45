"""Open a file whether or not it is compressed with gzip."""

import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, cast

from ..errors import FormatError

# Tables shrink by a factor of 5 to 50. A small file may expand further, which harms nobody.
MAX_EXPANSION = 200
_HARMLESS = 10_000_000


def is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def open_bytes(path: Path) -> BinaryIO:
    return cast(BinaryIO, gzip.open(path)) if is_packed(path) else path.open("rb")


def chunks(path: Path) -> Iterator[bytes]:
    with open_bytes(path) as file:
        while chunk := file.read(1 << 20):
            yield chunk


def check_packed(path: Path) -> None:
    """Refuse a compressed file that is damaged or expands hugely, before any row is read."""
    most, size = max(_HARMLESS, MAX_EXPANSION * path.stat().st_size), 0
    try:
        for chunk in chunks(path):
            if size == 0 and (
                chunk[257:262] == b"ustar" or chunk.startswith((b"PK\3", b"\xd0\xcf"))
            ):
                raise FormatError(f"{path} is a compressed archive or workbook; unpack it first.")
            size += len(chunk)
            if size > most:
                raise FormatError(
                    f"{path} expands to over {MAX_EXPANSION} times its size, which is the limit "
                    "for a compressed file. If it is a table, unpack it first."
                )
    except (OSError, EOFError, zlib.error):
        raise FormatError(
            f"{path} is compressed, and is damaged or cut short. Copy or export it again."
        ) from None
