"""Opening, decoding and safely writing files."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import secrets
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal

MAX_BYTES = 2**31  # of a text file, or of any file after decompression
_PIECE, _MOST_UNMEASURED = 2**24, 2**28  # bytes
PathLike = str | os.PathLike[str]

_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# Any bytes pass for Windows-1252. But Western words have no long run of accented letters, and do
# not spell a UTF-8 letter.
_FOREIGN = re.compile(rb"([\x81-\xff])(?!\1)[\x81-\xff]{3}|\xc3[\xa0-\xbf]")


@dataclass(frozen=True)
class Options:
    """The user's answers to what a file can leave open; see `rank1.load`."""

    symmetric: bool | None = None
    variable: str | None = None
    shape: tuple[int, ...] | None = None
    layout: str | None = None
    convention: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    duplicates: Literal["sum", "once"] | None = None


class LineError(ValueError):
    """``reach`` is the line up to which the file made sense, if that is a later one."""

    def __init__(self, line: int, cause: str, reach: float = 0) -> None:
        super().__init__(f"line {line}: {cause}")
        self.reach = max(line, reach)


@contextmanager
def opened(path: PathLike) -> Iterator[IO[bytes]]:
    """The file, decompressed if need be. A ValueError raised inside gets the file's name."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a Path, got {type(path).__name__}")
    with open(path, "rb") as raw:
        try:
            stream: IO[bytes] = raw if raw.seekable() else io.BytesIO(b"".join(_pieces(raw)))
            start = head(stream)
            for magic, decompress in _DECOMPRESSORS.items():
                if start.startswith(magic):
                    stream = io.BytesIO(_decompressed(stream, decompress))
            yield stream
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from error


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Other libraries' readers fail in many ways on a broken file; all become one ValueError."""
    try:
        yield
    except (ValueError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(
            f"this {kind} file is damaged ({type(error).__name__}: {error})"
        ) from error


def head(stream: IO[bytes]) -> bytes:
    start = stream.read(1024)
    stream.seek(0)
    return start


def _check_length(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError("the content is past the limit of 2 GiB; use an uncompressed .npy file")


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    size = 0
    while piece := stream.read(_PIECE):
        _check_length(size := size + len(piece))
        yield piece


def _decompressed(stream: IO[bytes], decompress: Callable[[IO[bytes]], IO[bytes]]) -> bytes:
    """A long content is measured first, so that one past the limit is never held."""
    try:
        source = decompress(stream)
        if len(start := source.read(_MOST_UNMEASURED)) < _MOST_UNMEASURED:
            return start
        _check_length(len(start) + sum(map(len, _pieces(source))))
        source.seek(0)
        return b"".join(_pieces(source))
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"the compressed data is damaged ({error})") from error


def read_text(stream: IO[bytes], encoding: str | None) -> str:
    """Decoded by its byte-order mark, or as UTF-16, UTF-8 or Windows-1252, with plain newlines."""
    _check_length(stream.seek(0, os.SEEK_END))
    stream.seek(0)
    data = stream.read()
    guesses = [name for mark, name in _MARKS.items() if data.startswith(mark)][:1]
    if not guesses and data[:200].count(0) > len(data[:200]) / 4:
        guesses = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for name in [encoding] if encoding else guesses or ["utf-8", "cp1252"]:
        try:
            text = data.decode(name)
        except UnicodeError:
            continue
        except LookupError:
            raise ValueError(f"encoding {encoding!r} is unknown") from None
        text = text.lstrip("\ufeff").rstrip("\x1a")
        if "\0" not in text:
            if name == "cp1252" and not encoding and (odd := _FOREIGN.search(data)):
                line = data.count(b"\n", 0, odd.start()) + 1
                raise LineError(
                    line, "this is neither UTF-8 nor Windows-1252; pass encoding (--encoding)"
                )
            return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    raise ValueError(
        "this is no format that rank1 reads; if it is text, pass encoding (--encoding)"
    )


def choose_variable(names: list[str], wanted: str | None) -> str:
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is not None and wanted in names:
        return wanted
    if not names:
        raise ValueError("the file holds no numeric array")
    problem = "it holds several arrays" if wanted is None else f"it has no array {wanted!r}"
    raise ValueError(
        f"{problem}; pass variable (--variable) as one of {', '.join(map(repr, names))}"
    )


@contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that takes the place of ``path`` only once it is written in full."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"{os.fspath(path)} is not a regular file; name one to write to")
    if not target.parent.is_dir():
        raise FileNotFoundError(2, "No such directory", os.fspath(target.parent))
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(draft, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
