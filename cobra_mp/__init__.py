"""Quad-precision, parametric and dynamic FBA, and global kinetic strain design, for COBRApy.

Importing this package gives every `cobra.Model` the calls `solve`, `mp.partition`, `dfba.simulate`
and `gma.optimize`, and registers the solver "quad".
"""

import importlib as _importlib
import typing as _typing

from cobra_mp import accessors as _accessors
from cobra_mp import errors, quad_interface
from cobra_mp._examples import example_path
from cobra_mp._loading import load, restore
from cobra_mp._released import names as _released_names
from cobra_mp.errors import CobraMPError, CobraMPWarning
from cobra_mp.lp import LinearProgram
from cobra_mp.lp._internal import read_model

if _typing.TYPE_CHECKING:
    from cobra_mp import dfba, gma, me, parametric, quad
    from cobra_mp.dfba import MichaelisMenten, Organism
    from cobra_mp.parametric import Parameter, partition, phases
    from cobra_mp.quad import flux_variability, screen_knockouts, solve

__version__ = "0.2.1"
__all__ = [
    "CobraMPError",
    "CobraMPWarning",
    "LinearProgram",
    "MichaelisMenten",
    "Organism",
    "Parameter",
    "dfba",
    "errors",
    "example_path",
    "flux_variability",
    "gma",
    "load",
    "me",
    "parametric",
    "partition",
    "phases",
    "quad",
    "quad_interface",
    "read_model",
    "restore",
    "screen_knockouts",
    "solve",
]

# Imported on first use, which keeps `import cobra_mp` quick.
_PACKAGES = ("dfba", "gma", "me", "parametric", "quad")
_HOMES = {
    "MichaelisMenten": "dfba",
    "Organism": "dfba",
    "Parameter": "parametric",
    "flux_variability": "quad",
    "partition": "parametric",
    "phases": "parametric",
    "screen_knockouts": "quad",
    "solve": "quad",
}


def __getattr__(name: str) -> _typing.Any:
    if name in _PACKAGES:
        return _importlib.import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(_importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_accessors._install()
_released_names.install()
