"""The one place that turns a user's file into text."""

import json
import stat
from pathlib import Path

from gmppid.errors import InputError


def size_text(size: int) -> str:
    return f"{size >> 20} MiB" if size >= 1 << 20 else f"{size >> 10} KiB"


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with "\\n" line ends. Bytes that are not UTF-8 become U+FFFD: harmless in a
    comment or a title, and an error in any name or number."""
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(f"{path}: is a folder, not a file")
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return decoded(data, path, max_bytes)


def decoded(data: bytes, path: Path, max_bytes: int) -> str:
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {size_text(max_bytes)}")
    # UTF-8, -16 or -32, by the mark or the zero bytes. It never guesses a code page.
    text = data.decode(json.detect_encoding(data), errors="replace").lstrip("\ufeff")
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ").rstrip("\x1a")
