"""Dynamic FBA beside the direct method, which solves the LP in every right-hand side."""

import tracemalloc

import numpy as np
import pytest

from cobra_mp.dfba import MichaelisMenten, Strain, simulate_community, sweep
from tests.benchmarks.peers import cpu_seconds, load_baseline
from tests.dfba.cases import NAMES, assert_matches, read_case, run_case
from tests.dfba.cultures import ACETATE, GLUCOSE, OXYGEN, diauxic_reactor
from tests.reference import shared_model


@pytest.mark.parametrize("name", NAMES)
def test_reference_case(name, timed, report_ratio):
    peer, case = load_baseline("dfba_direct"), read_case(name)
    # Neither side is timed on reading SBML. Both are on building their LPs.
    peer.load = shared_model
    for organism in case["organisms"]:
        shared_model(organism["model"])
    seconds, run = timed(lambda: run_case(case), rounds=5)
    peer_seconds, _ = cpu_seconds(lambda: peer.run(case, "glpk", "LSODA", 1e-6, 1e-8), rounds=3)
    assert_matches(run, case)
    report_ratio(f"dFBA {name}", seconds, "the direct method", peer_seconds)


def test_a_sweep_of_a_hundred(timed, report):
    model = shared_model("iJR904")
    values = {f"{GLUCOSE}.vmax": np.linspace(8, 12, 10), f"{OXYGEN}.vmax": np.linspace(12, 18, 10)}
    alone, _ = cpu_seconds(lambda: diauxic_reactor(model).simulate(), rounds=3)
    seconds, result = timed(lambda: sweep(diauxic_reactor(model), values, processes=1), rounds=1)
    assert all(run is not None and run.status != "failed" for run in result)
    report(
        f"dFBA sweep of 100 on iJR904: {seconds * 10:.3g} ms a run, {alone * 1000:.3g} ms alone; "
        f"{result.counters['lp_solves']} cold solves and {result.counters['pivots']} pivots in all"
    )


def community(size):
    """Members of three E. coli models that differ in their kinetics and oxygen supply."""
    rng, members = np.random.default_rng(0), {}
    for index in range(size):
        kinetics = {
            GLUCOSE: MichaelisMenten(rng.uniform(7, 12), rng.uniform(0.01, 0.5)),
            ACETATE: MichaelisMenten(rng.uniform(4, 10), rng.uniform(0.1, 1)),
        }
        members[f"member {index}"] = Strain(
            shared_model(("iJO1366", "iML1515", "iJR904")[index % 3]),
            0.05 / size,
            kinetics,
            # A fixed bound of its own gives each member its own LP, so none shares a basis.
            bounds={OXYGEN: (-rng.uniform(6, 16), None)},
            on_infeasible="dormant",
        )
    return simulate_community(members, (0, 24), {GLUCOSE: 20, ACETATE: 0})


@pytest.mark.parametrize("size", [2, 5, 20])
def test_a_community(size, timed, report):
    for name in ("iJO1366", "iML1515", "iJR904"):
        shared_model(name)
    seconds, run = timed(lambda: community(size), rounds=1)
    assert run.status == "completed"
    tracemalloc.start()
    try:
        community(size)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
    assert megabytes < 1000
    report(
        f"dFBA community of {size} genome-scale members: {seconds:.3g} s, {megabytes:.0f} MB in "
        f"arrays and objects at the peak, {run.counters['basis_changes']} changes of basis"
    )
