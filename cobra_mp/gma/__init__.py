"""Kinetic strain design on power-law (generalized mass action) models; see `model.gma`."""

from cobra_mp.gma._analysis import ControlCoefficients, SteadyState, TimeCourse
from cobra_mp.gma._design import Design, Designs
from cobra_mp.gma._original import DesignCheck
from cobra_mp.gma._request import Concentration, Production
from cobra_mp.gma._sbml import read_sbml

__all__ = [
    "Concentration",
    "ControlCoefficients",
    "Design",
    "DesignCheck",
    "Designs",
    "Production",
    "SteadyState",
    "TimeCourse",
    "read_sbml",
]
