"""Small models and cultures whose behaviour is known."""

import cobra

from cobra_mp.dfba import MichaelisMenten
from tests.reference import shared_model

GLUCOSE, ACETATE, OXYGEN, XYLOSE = "EX_glc__D_e", "EX_ac_e", "EX_o2_e", "EX_xyl__D_e"
GROWTH = "Biomass_Ecoli_core"


def small_model(reactions, objective):
    """`reactions` gives each id its metabolites and its bounds."""
    model, metabolites = cobra.Model("small"), {}
    for name, (coefficients, bounds) in reactions.items():
        reaction = cobra.Reaction(name, lower_bound=bounds[0], upper_bound=bounds[1])
        for key, coefficient in coefficients.items():
            metabolite = metabolites.setdefault(key, cobra.Metabolite(key, compartment="c"))
            reaction.add_metabolites({metabolite: coefficient})
        model.add_reactions([reaction])
    model.objective = objective
    return model


def monod_model(maintenance=0.0):
    """Grows at 0.1 times what it takes up of "EX_s" beyond its maintenance."""
    return small_model(
        {
            "EX_s": ({"s": -1}, (-10, 1000)),
            "growth": ({"s": -10}, (0, 1000)),
            "ATPM": ({"s": -1}, (maintenance, maintenance)),
        },
        "growth",
    )


def batch(model=None, **changes):
    """E. coli core on glucose, as in COBRApy's tutorial."""
    arguments = {
        "t_span": (0, 15),
        "biomass": 0.1,
        "medium": {GLUCOSE: 10.0},
        "kinetics": {GLUCOSE: MichaelisMenten(vmax=10, km=5)},
    }
    return (model or shared_model("textbook")).dfba.reactor(**arguments | changes)


def diauxic_reactor(model):
    """Section 6.2 of Harwood, Höffner and Barton."""
    return model.dfba.reactor(
        t_span=(0, 12),
        biomass=0.03,
        medium={GLUCOSE: 15.5, XYLOSE: 8.0},
        kinetics={
            GLUCOSE: MichaelisMenten(10.5, 0.0027),
            XYLOSE: MichaelisMenten(6, 0.0165, inhibitors={GLUCOSE: 0.005}),
            OXYGEN: MichaelisMenten(15, 0.024),
        },
        held={OXYGEN: 0.24},
        units="g/L",
        molar_masses={GLUCOSE: 180.1559, XYLOSE: 150.13},
    )
