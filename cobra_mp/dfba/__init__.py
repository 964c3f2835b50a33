"""Dynamic FBA: reactors, communities and any ODE system with organisms in it."""

from cobra_mp.dfba._envelope import Envelope
from cobra_mp.dfba._estimates import Fit
from cobra_mp.dfba._events import Event
from cobra_mp.dfba._fit import fit
from cobra_mp.dfba._integrate import integrate
from cobra_mp.dfba._kinetics import MichaelisMenten
from cobra_mp.dfba._operations import Bolus, Feed, GasTransfer
from cobra_mp.dfba._organism import Organism
from cobra_mp.dfba._reactor import Reactor, simulate_community
from cobra_mp.dfba._run import Run
from cobra_mp.dfba._strain import Strain
from cobra_mp.dfba._sweep import Sweep, sweep

__all__ = [
    "Bolus",
    "Envelope",
    "Event",
    "Feed",
    "Fit",
    "GasTransfer",
    "MichaelisMenten",
    "Organism",
    "Reactor",
    "Run",
    "Strain",
    "Sweep",
    "fit",
    "integrate",
    "simulate_community",
    "sweep",
]
