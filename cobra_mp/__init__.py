"""Quad-precision, parametric and dynamic FBA, and global kinetic strain design, for COBRApy.

Importing this package gives every `cobra.Model` the calls `solve`, `mp.partition`, `dfba.simulate`
and `gma.optimize`, and registers the solver "quad".
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from cobra_mp import accessors as _accessors
from cobra_mp.errors import CobraMPError, CobraMPWarning
from cobra_mp.lp import LinearProgram

__version__ = "0.1.0"
__all__ = ["CobraMPError", "CobraMPWarning", "LinearProgram"]

# Imported on first use, which keeps `import cobra_mp` quick.
_PACKAGES = ("dfba", "gma", "me", "parametric", "quad")
_HOMES = {
    "MichaelisMenten": "dfba",
    "Organism": "dfba",
    "Parameter": "parametric",
    "load": "_loading",
    "partition": "parametric",
    "solve": "quad",
}


def __getattr__(name: str) -> _Any:
    if name in _PACKAGES:
        return _import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


_accessors._install()
