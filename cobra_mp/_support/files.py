"""Reading text, JSON and XML files as people save them, within limits; and atomic writing."""

import bz2
import codecs
import gzip
import json
import os
import re
import secrets
import shutil
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

from cobra_mp.errors import FileAccessError, FileFormatError, InputTypeError, MissingFileError

PathLike = str | os.PathLike[str]

# Over ten times the largest model file in use, Recon3D's SBML or an ME model's JSON.
MOST_BYTES = 512 * 2**20
# Real files nest about ten deep. Parsers recurse, and some crash the interpreter when too deep.
MOST_NESTING = 200

_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open}
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.-]+)["']""")
_NOT_JSON_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"path must be the name of a file, not a {type(path).__name__}.")
    return Path(path).expanduser()


@contextmanager
def _accessing(path: Path, verb: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        kind = MissingFileError if isinstance(error, FileNotFoundError) else FileAccessError
        raise kind(f"Cannot {verb} {path}: {error.strerror or error}.") from error


def _read_bytes(path: Path) -> bytes:
    with _accessing(path, "read"), path.open("rb") as stored:
        start = stored.read(4)
        stored.seek(0)
        if start == b"PK\x03\x04":
            raise FileFormatError(
                f"{path} is a zip archive or a workbook. Unpack it, or save the sheet as CSV."
            )
        opener = next((f for magic, f in _DECOMPRESSORS.items() if start.startswith(magic)), None)
        try:
            stream = opener(stored) if opener else stored
            # Seeking decompresses and discards, so an oversized file never fills the memory.
            stream.seek(MOST_BYTES)
            if stream.read(1):
                raise FileFormatError(
                    f"{path} holds more than {MOST_BYTES // 2**20} MiB, the limit for a file."
                )
            stream.seek(0)
            return stream.read()
        except EOFError:
            raise FileFormatError(f"{path} is cut short: its compressed data end early.") from None
        except (OSError, zlib.error) as error:
            if opener is None:
                raise
            raise FileFormatError(f"{path} is damaged: {error}.") from None


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    # With no mark, UTF-16 shows in the zero bytes beside Latin letters.
    head = data[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return [encoding]
    declared = _DECLARED_ENCODING.match(data)
    named = [declared[1].decode()] if declared else []
    return ["utf-8", *(name for name in named if not name.lower().startswith("utf")), "cp1252"]


def read_text(path: PathLike) -> str:
    """A file's text with plain newlines, whatever its compression, encoding and line ends."""
    path = as_path(path)
    data = _read_bytes(path)
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        if "\0" not in text:
            # Old Windows programs end a file with Ctrl-Z.
            return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    raise FileFormatError(
        f"{path} is not whole text in UTF-8, UTF-16 or Windows-1252. It may be binary or cut short."
    )


def read_json(path: PathLike) -> Any:
    return parse_json(read_text(path), path)


def parse_json(text: str, path: PathLike) -> Any:
    """The value of the JSON `text`, which was read from `path`."""
    depths = _json_depths(text)
    if depths.max(initial=0) > MOST_NESTING:
        raise FileFormatError(f"{path} nests more than {MOST_NESTING} deep, the limit.")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        if not text.strip():
            raise FileFormatError(f"{path} is empty.") from None
        unclosed = text.lstrip()[0] in "[{" and depths[-1] > 0 and text.rstrip()[-1] not in "]}"
        ends_early = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        problem = "is cut short" if unclosed or ends_early else "is not JSON"
        raise FileFormatError(f"{path} {problem}: {error}.") from None
    except ValueError as error:
        raise FileFormatError(f"{path}: {error}.") from None


def _json_depths(text: str) -> np.ndarray:
    """The depth after each bracket and quote."""
    unescaped = text.encode().replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_JSON_STRUCTURE), dtype=np.uint8)
    step = np.zeros(256, dtype=np.int8)
    step[list(b"[{")], step[list(b"]}")] = 1, -1
    in_string = np.logical_xor.accumulate(marks == ord('"'))
    return np.cumsum(step[marks] * ~in_string, dtype=np.int32)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {key!r} stands twice in one object")
    return result


def read_xml(path: PathLike) -> str:
    return parse_xml(read_text(path), path)


def parse_xml(text: str, path: PathLike) -> str:
    """Well-formed XML that is declared as UTF-8 and is safe to hand to libsbml as a string."""
    body = re.sub(r"\A\s*(<\?xml\s[^>]*\?>)?", "", text)
    text = f'<?xml version="1.0" encoding="UTF-8"?>{body}'
    depth = 0

    def enter(name: str, attributes: object) -> None:
        nonlocal depth
        depth += 1
        if depth > MOST_NESTING:
            raise FileFormatError(f"{path} nests more than {MOST_NESTING} deep, the limit.")

    def leave(name: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse_entity(name: str, *details: object) -> None:
        raise FileFormatError(f"{path} declares the XML entity {name!r}, which SBML does not use.")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise FileFormatError(f"{path} is not whole, well-formed XML: {error}.") from None
    return text


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8, gzipped if the name ends in .gz. An interruption leaves the old file whole."""
    path = as_path(path)
    data = text.encode()
    if path.suffix.lower() == ".gz":
        data = gzip.compress(data, compresslevel=6, mtime=0)
    with _accessing(path, "write"):
        if path.is_char_device() or path.is_fifo():
            path.write_bytes(data)
            return
        target = path.resolve()
        draft = target.with_name(f".{secrets.token_hex(8)}.part")
        try:
            with draft.open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if target.is_file():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
