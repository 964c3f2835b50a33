"""The LP core: the problem, its readers, the HiGHS wrapper and bases."""

from cobra_mp.lp._basis import Basis
from cobra_mp.lp._program import LinearProgram

__all__ = ["Basis", "LinearProgram"]
