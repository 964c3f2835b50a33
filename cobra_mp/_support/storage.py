"""Saved results: versioned JSON, written atomically."""

import json
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from cobra_mp._support import files, records
from cobra_mp.errors import FileFormatError

_FORMAT = "cobra_mp"
# Raise this with any change that an older release would misread, and migrate the older versions.
FORMAT_VERSION = 1


class Saveable:
    """A result that `cobra_mp.load` reopens."""

    _kind: ClassVar[str]

    def _to_record(self) -> dict[str, Any]:
        raise NotImplementedError

    @classmethod
    def _from_record(cls, record: dict[str, Any]) -> Any:
        raise NotImplementedError

    def save(self, path: files.PathLike) -> None:
        """Write the result as JSON, gzipped if the name ends in .gz; `cobra_mp.load` reopens it."""
        document = {
            "format": _FORMAT,
            "version": FORMAT_VERSION,
            "kind": self._kind,
            "data": records.encode(self._to_record()),
        }
        files.write_text(path, json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n")


def read_result(path: files.PathLike, classes: Mapping[str, Callable[[], type[Saveable]]]) -> Any:
    """The result in a saved file. `classes` gives the class for each kind."""
    document = files.read_json(path)
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise FileFormatError(f"{path} is not a result saved by cobra_mp.")
    version, kind = document.get("version"), document.get("kind")
    if type(version) is not int or version < 1 or not isinstance(kind, str):
        raise FileFormatError(f"{path} is damaged: it lacks a format version or a kind.")
    if version > FORMAT_VERSION:
        raise FileFormatError(
            f"{path} has format version {version}, from a newer cobra_mp; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade cobra_mp."
        )
    if kind not in classes:
        raise FileFormatError(
            f"{path} holds an unknown kind of result, {kind!r}, perhaps from a newer cobra_mp."
        )
    result_class = classes[kind]()
    try:
        return result_class._from_record(records.decode(document["data"]))
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"{error} is missing or unknown" if type(error) is KeyError else str(error)
        raise FileFormatError(f"{path} is damaged: {cause.rstrip('.')}.") from error
