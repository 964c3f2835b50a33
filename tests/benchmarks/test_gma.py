"""CPU time to a 2% gap beside SCIP. With `-m ""` all 40 reference cases enter the mean."""

import statistics
import subprocess
import sys
import time

import pytest

from tests.benchmarks.peers import load_baseline
from tests.gma.networks import REFERENCE_CASES, reference_case, reference_model, reference_network
from tests.reference import DATA, reference_path

# SCIP takes from ten seconds to its limit on these.
LONG = (
    {f"purine/ME={n}" for n in (1, 2)}
    | {
        f"{model}/ME={n}"
        for model in ("synthetic_1", "synthetic_2", "chassagnole_split")
        for n in (2, 3, 5)
    }
    | {"synthetic_2/ME=1"}
)
SCIP_SECONDS = 30.0


@pytest.fixture(scope="module")
def speed_ups():
    """Over SCIP, in the cases where it needs more than a second."""
    return []


@pytest.mark.parametrize(
    "case_id",
    [pytest.param(c, marks=[pytest.mark.slow] * (c in LONG)) for c in REFERENCE_CASES],
)
def test_beside_scip(case_id, timed, report, report_ratio, speed_ups):
    case, posed = reference_case(case_id)
    model = reference_model(case["model"])
    seconds, design = timed(lambda: model.gma.optimize(**posed, gap=0.02), rounds=1)
    assert design.status == "optimal"
    assert design.bound >= case["best_known"]["objective"]
    scip = load_baseline("gma_scip")
    peer = scip.solve(reference_network(case["model"]), case, 0.02, SCIP_SECONDS)
    name = "SCIP (stopped with the gap open)" if peer["status"] == "timelimit" else "SCIP"
    report_ratio(f"gma {case_id}", seconds, name, peer["cpu_s"])
    if peer["cpu_s"] > 1:
        speed_ups.append(peer["cpu_s"] / seconds)


def test_geometric_mean(speed_ups, report):
    if not speed_ups:
        pytest.skip("no case was timed in which SCIP needs more than a second")
    report(
        f"gma: speed-up {statistics.geometric_mean(speed_ups):.3g} (geometric mean; least "
        f"{min(speed_ups):.3g}) over the {len(speed_ups)} cases where SCIP needs more than 1 s"
    )


MEASURE_ALL = """
import resource, sys, time
import cobra_mp
from tests.gma.networks import *
times = []
for case, posed in map(reference_case, REFERENCE_CASES):
    model, start = reference_model(case["model"]), time.process_time()
    assert model.gma.optimize(**posed).status == "optimal"
    times.append(time.process_time() - start)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(sum(times), max(times), peak / (2**20 if sys.platform == "darwin" else 2**10))
"""


def test_all_cases_in_a_process_of_their_own(report):
    reference_path()
    pytest.importorskip("resource")
    command = [sys.executable, "-c", MEASURE_ALL]
    output = subprocess.run(command, cwd=DATA.parent, capture_output=True, text=True, check=True)
    total, longest, megabytes = map(float, output.stdout.split())
    report(f"gma: all 40 cases {total:.3g} s, the longest {longest:.3g} s, peak {megabytes:.0f} MB")
    assert megabytes < 1024


@pytest.mark.slow
def test_two_workers_beside_one(report):
    model = reference_model("synthetic_1")
    posed = {"max_changes": [3, 4, 5, 6], "concentration_range": (0.5, 2), "gap": 1e-3}
    seconds, tables = [], []
    for processes in (1, 2):
        start = time.perf_counter()
        tables.append(model.gma.scan(["product", "R10"], processes=processes, **posed).table)
        seconds.append(time.perf_counter() - start)
    assert tables[0].equals(tables[1])
    report(
        f"gma, 8 searches, wall time: one worker {seconds[0]:.3g} s, two {seconds[1]:.3g} s, "
        f"speed-up {seconds[0] / seconds[1]:.3g}"
    )
