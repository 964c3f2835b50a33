"""`cobra_mp.load`."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from cobra_mp._support import files, storage


def _class_in(package: str, name: str) -> Callable[[], Any]:
    return lambda: getattr(import_module(f"cobra_mp.{package}"), name)


_CLASSES = {
    "design": _class_in("gma", "Design"),
    "dfba_run": _class_in("dfba", "Run"),
    "partition": _class_in("parametric", "Partition"),
    "precise_solution": _class_in("quad", "PreciseSolution"),
}


def load(path: files.PathLike) -> Any:
    """Reopen a precise solution, a partition, a dFBA run or a design that `.save` wrote.

    The result has every digit that it had, and needs no model. Nothing in the file is run.

    Raises
    ------
    cobra_mp.errors.FileFormatError
        If the file is cut short, damaged, foreign, or from a newer release.
    """
    return storage.read_result(path, _CLASSES)
