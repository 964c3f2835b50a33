"""The toy cell's answers, worked out from its balances with no LP solver."""

import numpy as np
from scipy.optimize import brentq

from tests.reference import DATA

PATH = DATA / "toy_cell.mu.json"


def least_glucose(mu, atp_yield=26):
    load = (mu + 0.39) / 60000
    # The unknowns: one ATP pathway, biosynthesis, and all protein and ribosome synthesis. Enzyme
    # and spare protein cost the same, so they are one unknown while there is protein to spare.
    balances = [
        [atp_yield, -2, -1600, -48000],
        [0, 1.25, -400, -12000],
        [0, 0, -400 * load, 1 - 7500 * load],
        [0, 0, 44, 1320],
    ]
    pathway, biosynthesis, _, _ = np.linalg.solve(balances, [3, 0, 0, mu])
    return pathway + biosynthesis


def growth_rate(uptake, atp_yield=26):
    """Where glucose alone limits growth."""
    return brentq(lambda mu: least_glucose(mu, atp_yield) - uptake, 1e-3, 1.2, xtol=1e-15)
