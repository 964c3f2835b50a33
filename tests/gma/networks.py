"""Kinetic models for the tests, and checks of a design that use none of the package's numerics.

A network is a dict in the form of the reference files: metabolites with basal concentrations, and
reactions with a stoichiometry, a rate constant ("gamma"), orders and an enzyme.
"""

import json
import math
from functools import cache

import cobra
import numpy as np
import pytest
from scipy import linalg, optimize

from tests.reference import reference_json

REFERENCE_MODELS = (
    "yeast_ethanol",
    "trehalose_ssystem",
    "teusink_net",
    "teusink_split",
    "purine",
    "synthetic_1",
    "synthetic_2",
    "chassagnole_split",
)
REFERENCE_CASES = [f"{m}/ME={limit}" for m in REFERENCE_MODELS for limit in (1, 2, 3, 5, "all")]


def basal_state(network):
    fixed = {m["id"]: m["value"] for m in network.get("independent", [])}
    return {m["id"]: m["basal"] for m in network["metabolites"]}, fixed


def to_model(network):
    free, fixed = basal_state(network)
    model = cobra.Model(network.get("id", "network"))
    model.add_metabolites([cobra.Metabolite(name, compartment="c") for name in {**free, **fixed}])
    model.add_reactions([cobra.Reaction(r["id"]) for r in network["reactions"]])
    for r in network["reactions"]:
        model.reactions.get_by_id(r["id"]).add_metabolites(r["stoichiometry"])
        model.gma.set_rate(
            r["id"], r["gamma"], r["orders"], enzyme=r["enzyme"], reverse=r.get("reverse")
        )
    model.gma.set_concentrations({**free, **fixed}, fixed=list(fixed))
    return model


@cache
def reference_network(name):
    return reference_json(f"gma/models/{name}.json")


@cache
def reference_model(name):
    """One copy for the whole run: change it only inside `with model:`."""
    return to_model(reference_network(name))


def reference_case(case_id):
    """The case, and the keywords of `optimize` that pose it."""
    case = next(c for c in reference_json("gma/reference.json")["cases"] if c["id"] == case_id)
    return case, {
        "objective": case["maximise_flux"],
        "max_changes": case["max_changes"],
        "fold_change_range": case["fold_change_bounds"],
        "concentration_range": case["concentration_bounds_times_basal"],
    }


def _power_law(constant, orders, concentrations):
    return constant * math.prod(concentrations[name] ** order for name, order in orders.items())


def rates(network, concentrations, fold_changes):
    """Each reaction's forward and reverse rate, as two arrays."""
    pairs = []
    for r in network["reactions"]:
        fold, back = fold_changes.get(r["enzyme"], 1.0), r.get("reverse") or (0.0, {})
        laws = ((r["gamma"], r["orders"]), back)
        pairs.append([fold * _power_law(*law, concentrations) for law in laws])
    return np.array(pairs).T


def stoichiometry(network):
    names = [m["id"] for m in network["metabolites"]]
    return np.array([[r["stoichiometry"].get(m, 0) for r in network["reactions"]] for m in names])


def assert_sound(network, design, max_changes, fold_change_range, concentration_range, **_):
    """The design is steady, within its ranges and its limit, and keeps its moieties."""
    free, fixed = basal_state(network)
    folds, found = design.fold_changes, design.concentrations
    forward, reverse = rates(network, {**dict(found), **fixed}, dict(folds))
    matrix = stoichiometry(network)
    turnover = np.abs(matrix) @ (forward + reverse) / 2
    assert np.abs(matrix @ (forward - reverse) / turnover).max() < 1e-8
    fluxes = design.fluxes[[r["id"] for r in network["reactions"]]].to_numpy()
    assert (np.abs(fluxes - (forward - reverse)) <= 1e-9 * (forward + reverse)).all()
    assert folds.between(*fold_change_range).all()
    assert max_changes is None or (folds != 1).sum() <= max_changes
    basal, new = np.array(list(free.values())), found[list(free)].to_numpy()
    assert (new >= basal * concentration_range[0]).all()
    assert (new <= basal * concentration_range[1]).all()
    moieties = linalg.null_space(matrix.T.astype(float)).T
    assert moieties @ new == pytest.approx(moieties @ basal, rel=1e-8, abs=1e-9)


def random_network(seed, size=4, unit=1.0, back_flow=4.0, order=1.2):
    """A branched chain with feedback. Some have reversible steps, a shared enzyme or a moiety."""
    random = np.random.default_rng(seed)
    names = [f"M{index}" for index in range(size)]
    basal = {name: float(10 ** random.uniform(-1, 1)) for name in names}
    flows, flux = [("uptake", {names[0]: 1}, 10 * unit)], 10 * unit
    for index, name in enumerate(names[:-1]):
        if random.random() < 0.6:
            lost = flux * random.uniform(0.1, 0.5)
            flows.append((f"drain{index}", {name: -1}, lost))
            flux -= lost
        flows.append((f"step{index}", {name: -1, names[index + 1]: 1}, flux))
    flows.append(("product", {names[-1]: -1}, flux))
    if random.random() < 0.5:
        basal |= {"ATP": 2.0, "ADP": 0.5}
        _, changes, charged = flows[random.integers(1, len(flows))]
        changes |= {"ATP": -1, "ADP": 1}
        flows.append(("recharge", {"ATP": 1, "ADP": -1}, charged))

    def law(rate, substrates):
        orders = {name: float(random.uniform(0.3, order)) for name in substrates}
        if random.random() < 0.4 or not orders:
            orders.setdefault(str(random.choice(list(basal))), float(random.uniform(-0.8, 0.3)))
        return rate / _power_law(1.0, orders, basal), orders

    reactions = []
    for name, changes, net in flows:
        back = (
            net * random.uniform(0.2, back_flow)
            if name[:4] == "step" and random.random() < 0.4
            else 0
        )
        gamma, orders = law(net + back, [m for m, amount in changes.items() if amount < 0])
        reverse = law(back, [m for m, amount in changes.items() if amount > 0]) if back else None
        laws = {"gamma": gamma, "orders": orders, "reverse": reverse}
        reactions.append({"id": name, "stoichiometry": changes, "enzyme": name, **laws})
    if random.random() < 0.4:
        first, second = random.choice(len(reactions), 2, replace=False)
        reactions[second]["enzyme"] = reactions[first]["enzyme"]
    metabolites = [{"id": name, "basal": value} for name, value in basal.items()]
    return {"metabolites": metabolites, "reactions": reactions}


def steady_concentrations(network, fold_changes):
    """A steady state by scipy's root finder from the basal state, or None if it finds none."""
    free, fixed = basal_state(network)
    matrix, basal = stoichiometry(network).astype(float), np.array(list(free.values()))
    balances, moieties = linalg.orth(matrix).T @ matrix, linalg.null_space(matrix.T).T

    def at(state):
        return dict(zip(free, basal * np.exp(np.clip(state, -30, 30)), strict=True)) | fixed

    def residual(state):
        forward, reverse = rates(network, at(state), fold_changes)
        drift = basal * np.expm1(np.clip(state, -30, 30))
        return np.r_[balances @ (forward - reverse), moieties @ drift]

    found = optimize.root(residual, np.zeros(len(basal)), tol=1e-13)
    return at(found.x) if np.abs(found.fun).max() < 1e-11 and np.abs(found.x).max() < 9 else None


def branch_point():
    """`supply` makes 6 of A, which `product` and `waste` use at the rates 2 A and 4 A.

    With fold changes s, p and w: A = 6 s / (2 p + 4 w), and product = 2 p A.
    """
    laws = {"supply": (1, 6.0, {}), "product": (-1, 2.0, {"A": 1}), "waste": (-1, 4.0, {"A": 1})}
    reactions = [
        {"id": name, "stoichiometry": {"A": sign}, "gamma": k, "orders": orders, "enzyme": name}
        for name, (sign, k, orders) in laws.items()
    ]
    return to_model({"metabolites": [{"id": "A", "basal": 1.0}], "reactions": reactions})


def oscillator():
    """A chain of four whose end inhibits its start so strongly that it oscillates.

    If `step3` runs b times as fast as the others, the Jacobian's polynomial is
    (s + 1)^3 (s + b) + 6 b.
    """
    reactions = [{"id": "supply", "stoichiometry": {"M0": 1}, "gamma": 1.0, "orders": {"M3": -6}}]
    for i in range(4):
        changes = {f"M{i}": -1} | ({f"M{i + 1}": 1} if i < 3 else {})
        orders = {f"M{i}": 1}
        reactions.append(
            {"id": f"step{i}", "stoichiometry": changes, "gamma": 1.0, "orders": orders}
        )
    metabolites = [{"id": f"M{i}", "basal": 1.0} for i in range(4)]
    reactions = [reaction | {"enzyme": reaction["id"]} for reaction in reactions]
    return to_model({"metabolites": metabolites, "reactions": reactions})


def snapshot(model):
    """All that a call could change in a model."""
    return json.dumps(cobra.io.model_to_dict(model)), len(model.constraints), len(model.variables)


def tangled_network(seed):
    """A random network with whatever makes relations coincide or cancel: equal orders, constant
    rates, isozymes, reverse terms as reactions of their own, shared enzymes and a dead end."""
    random, network = np.random.default_rng([seed, 1]), random_network(seed, size=2 + seed % 3)
    basal, reactions = basal_state(network)[0], []

    def reordered(gamma, orders, new):
        return gamma * _power_law(1, orders, basal) / _power_law(1, new, basal), new

    for r in network["reactions"]:
        draw = random.random(4)
        if draw[0] < 0.5:
            plain = {m: 1.0 for m, amount in r["stoichiometry"].items() if amount < 0}
            r["gamma"], r["orders"] = reordered(r["gamma"], r["orders"], plain)
        if draw[1] < 0.2:
            r["enzyme"] = str(random.choice([other["enzyme"] for other in network["reactions"]]))
        if r["reverse"] and draw[2] < 0.5:
            backward = {m: -amount for m, amount in r["stoichiometry"].items()}
            law = dict(zip(("gamma", "orders"), r["reverse"], strict=True), reverse=None)
            reactions.append(r | law | {"id": f"{r['id']}_back", "stoichiometry": backward})
            r["reverse"] = None
        if not r["reverse"] and draw[3] < 0.3:
            doubled = {m: 2 * amount for m, amount in r["stoichiometry"].items()}
            enzyme = r["enzyme"] if draw[3] < 0.15 else f"{r['id']}_twin"
            twin = {"id": f"{r['id']}_twin", "stoichiometry": doubled, "enzyme": enzyme}
            reactions.append(r | twin | {"gamma": r["gamma"] * 0.15})
            r["gamma"] *= 0.7
        reactions.append(r)
    if random.random() < 0.3:
        network["metabolites"].append({"id": "store", "basal": 3.0})
        laws = {"gamma": 3.0, "orders": {"M0": 1}, "reverse": (basal["M0"], {"store": 1})}
        changes = {"stoichiometry": {"M0": -1, "store": 1}, "enzyme": "store"}
        reactions.append({"id": "store", **changes, **laws})
    return network | {"reactions": reactions}
