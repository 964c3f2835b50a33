"""`model.solve`, `model.mp`, `model.dfba` and `model.gma`, and the solver "quad".

They are set on the class, so models made before the import, copies and unpickled models all have
them. Nothing is stored on a model, and a method's package is imported when it is first used.
"""

import warnings
from importlib import import_module
from types import MethodType
from typing import Any

import cobra

from cobra_mp.errors import CobraMPWarning

__all__: list[str] = []


class _Accessor:
    """Binds a function or an accessor class to the model on which it is looked up."""

    def __init__(self, module: str, name: str) -> None:
        self._module = module
        self._name = name

    def __get__(self, model: cobra.Model | None, owner: type | None = None) -> Any:
        target = getattr(import_module(self._module), self._name)
        if model is None:
            return target
        # Never cached: `Model.copy` would share a cached accessor with the original.
        return target(model) if isinstance(target, type) else MethodType(target, model)


_ACCESSORS = {
    "solve": _Accessor("cobra_mp.quad._model", "solve"),
    "mp": _Accessor("cobra_mp.parametric._accessor", "ParametricAccessor"),
    "dfba": _Accessor("cobra_mp.dfba._accessor", "DfbaAccessor"),
    "gma": _Accessor("cobra_mp.gma._accessor", "GmaAccessor"),
}


def _install() -> None:
    for name, accessor in _ACCESSORS.items():
        present = vars(cobra.Model).get(name)
        if present is not None and type(present).__module__ != __name__:
            warnings.warn(
                f"cobra_mp replaces the existing attribute cobra.Model.{name}.",
                CobraMPWarning,
                stacklevel=2,
            )
        setattr(cobra.Model, name, accessor)
