import sys
import time

import numpy as np
import pytest
from cobra.flux_analysis import production_envelope

from tests.benchmarks.peers import cpu_seconds
from tests.parametric.problems import GLUCOSE_AND_OXYGEN
from tests.reference import shared_model

UPTAKES = GLUCOSE_AND_OXYGEN | {"EX_nh4_e": (0, 10), "EX_pi_e": (0, 1), "EX_so4_e": (0, 0.3)}
RECON_MINERALS = ["h2o", "h", "pi", "so4", "nh4", "hco3", "na1", "k", "fe2"]
RECON_NUTRIENTS = [
    *(f"{name}__L" for name in ("arg", "cys", "gln", "his", "ile", "leu", "lys", "met", "phe")),
    *("thr__L", "trp__L", "tyr__L", "val__L", "chol", "inost", "lnlc", "lnlnca"),
]
PRICES = {"EX_ac_e": (0, 0.05), "EX_etoh_e": (0, 0.05)}


@pytest.mark.parametrize("name", ["textbook", "iJO1366"])
def test_phase_plane_beside_the_production_envelope(timed, report_ratio, name):
    model = shared_model(name)
    seconds, found = timed(lambda: model.mp.partition(uptake=GLUCOSE_AND_OXYGEN), rounds=5)
    grid, _ = cpu_seconds(lambda: production_envelope(model, list(GLUCOSE_AND_OXYGEN), points=20))
    report_ratio(f"partition, {name}", seconds, "production_envelope with 20 points", grid)
    assert found.status == "optimal"


@pytest.mark.parametrize(
    "costs", [{}, {"EX_ac_e": (0, 0.005)}], ids=["bounds", "bounds and a cost"]
)
def test_evaluation_beside_slim_optimize(timed, report_ratio, request, costs):
    model = shared_model("iJO1366")
    found = model.mp.partition(uptake=GLUCOSE_AND_OXYGEN, cost=costs)
    points = np.random.default_rng(0).uniform(*found.ranges.to_numpy().T, (100_000, 2 + len(costs)))
    seconds, values = timed(lambda: found.objective_value(points), rounds=5)
    solving = 0.0
    with model:
        model.slim_optimize()
        for point, value in zip(points[:200].tolist(), values, strict=False):
            for name, uptake in zip(GLUCOSE_AND_OXYGEN, point, strict=False):
                model.reactions.get_by_id(name).lower_bound = -uptake
            for name in costs:
                model.reactions.get_by_id(name).objective_coefficient = point[2]
            spent, expected = cpu_seconds(model.slim_optimize)
            solving += spent
            assert value == pytest.approx(expected, abs=1e-5, nan_ok=True)
    case = f"objective at one of 100,000 points, iJO1366, {request.node.callspec.id}"
    report_ratio(case, seconds / len(points), "slim_optimize", solving / 200)


def measure(timed, report, case, model, **arguments):
    seconds, found = timed(lambda: model.mp.partition(**arguments), rounds=1)
    resource = pytest.importorskip("resource")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    report(
        f"partition, {case}: {seconds:.3g} s, {len(found.phases)} phases, {len(found.regions)} "
        f"regions, {1000 * seconds / len(found.regions):.3g} ms each, "
        f"{peak / 1e6:.0f} MB at most in this process so far"
    )
    if not found.complete:
        report(f"  stopped at max_regions, with {found.feasible_share:.0%} of the box explored")
    assert found.status == ("region_limit" if "max_regions" in arguments else "optimal")
    assert peak < 2e9


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5])
def test_more_parameters(timed, report, count):
    uptakes = dict(list(UPTAKES.items())[:count])
    measure(timed, report, f"iJO1366, {count} uptakes", shared_model("iJO1366"), uptake=uptakes)


def test_least_norm(timed, report):
    model = shared_model("iJR904")
    measure(
        timed, report, "iJR904, min_norm", model, uptake=GLUCOSE_AND_OXYGEN, tie_break="min_norm"
    )


@pytest.mark.slow
def test_recon3d(timed, report):
    """As published, neither uptake limits growth. A defined medium has thousands of regions."""
    with shared_model("Recon3D") as model:
        for reaction in model.boundary:
            reaction.lower_bound = 0
        for name in RECON_MINERALS:
            model.reactions.get_by_id(f"EX_{name}_e").lower_bound = -1000
        for name in RECON_NUTRIENTS:
            model.reactions.get_by_id(f"EX_{name}_e").lower_bound = -1
        case = "Recon3D on a defined medium, 2 uptakes"
        measure(timed, report, case, model, uptake=GLUCOSE_AND_OXYGEN, max_regions=1000)


@pytest.mark.slow
def test_costs_and_a_bound(timed, report):
    model, oxygen = shared_model("iJO1366"), {"EX_o2_e": (0, 15)}
    measure(timed, report, "iJO1366, 2 costs and an uptake", model, uptake=oxygen, cost=PRICES)


@pytest.mark.slow
def test_two_workers_beside_one(timed, report):
    model, walls = shared_model("iJO1366"), {}

    def run(processes):
        start = time.perf_counter()
        found = model.mp.partition(uptake=GLUCOSE_AND_OXYGEN, cost=PRICES, processes=processes)
        walls[processes] = time.perf_counter() - start
        return found

    _, (serial, parallel) = timed(lambda: (run(1), run(2)), rounds=1)
    report(
        f"partition, iJO1366, 2 costs and 2 uptakes, wall time: one worker {walls[1]:.3g} s, two "
        f"{walls[2]:.3g} s, speed-up {walls[1] / walls[2]:.3g}"
    )
    assert serial.phase_table().equals(parallel.phase_table())
