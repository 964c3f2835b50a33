"""Looking for the best stable design, once the best of all designs is known.

Stability is no constraint that a relaxation could hold, so this is a search without a proof.
"""

from types import ModuleType

from cobra_mp.gma._ledger import Ledger


def find_stable(ledger: Ledger, stable: Ledger, interface: ModuleType) -> None:
    """Give `stable` the best stable design that can be found near those of `ledger`."""
    stable.bound = ledger.bound
    for point in sorted(ledger.found.values(), key=lambda point: -point.value):
        if point.value > stable.value:
            stable.visit_stably(point)
    stable.improve()
