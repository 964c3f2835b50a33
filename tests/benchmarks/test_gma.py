"""Strain design to a 2% gap, beside SCIP. With `-m ""` every case enters the summaries."""

import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from tests.benchmarks.peers import cpu_seconds
from tests.gma.judge import Judge
from tests.gma.networks import REFERENCE_CASES, reference_case, reference_model, reference_network
from tests.gma.published import (
    PUBLISHED_CASES,
    assert_as_good_as_known,
    published_case,
    published_model,
    published_path,
)
from tests.gma.sbml_files import chain
from tests.reference import reference_path

# SCIP takes from ten seconds to its limit on the others.
QUICK_POWER_LAWS = [c for c in REFERENCE_CASES if c.startswith(("yeast", "trehalose", "teusink"))]
QUICK_ORIGINAL = ["253/1", "253/3", "390/1", "390/3", "458/1", "458/3"]
SECONDS = 20.0


def marked(cases, quick):
    return [pytest.param(case, marks=[pytest.mark.slow] * (case not in quick)) for case in cases]


@pytest.fixture(scope="module")
def scip():
    pytest.importorskip("pyscipopt")
    from tests.benchmarks import scip

    return scip


@pytest.fixture(scope="module")
def runs():
    """By kind of laws: whether each side closed the gap, and the speed-up."""
    return {"power laws": [], "original laws": []}


@pytest.fixture
def compare(runs, report_ratio):
    def add(laws, case, design, seconds, peer):
        closed = design.status == "optimal"
        case += "" if closed else f" (stopped at a gap of {design.gap:.0%})"
        name = "SCIP" if peer.closed else "SCIP (stopped with the gap open)"
        report_ratio(f"{case}, {laws}", seconds, name, peer.seconds)
        runs[laws].append((closed, peer.closed, peer.seconds / seconds))

    return add


def changes(limit):
    return {None: "any number of changes", 1: "1 change"}.get(limit, f"{limit} changes")


@pytest.mark.parametrize("case_id", marked(REFERENCE_CASES, QUICK_POWER_LAWS))
def test_power_laws_beside_scip(case_id, scip, timed, compare):
    case, posed = reference_case(case_id)
    model, best = reference_model(case["model"]), case["best_known"]["objective"]
    seconds, design = timed(lambda: model.gma.optimize(**posed), rounds=1)
    peer = scip.on_power_laws(reference_network(case["model"]), posed, seconds=SECONDS)
    assert design.status == "optimal" and design.bound >= best
    compare("power laws", f"{case['model']}, {changes(case['max_changes'])}", design, seconds, peer)


@pytest.mark.parametrize("case_id", marked(PUBLISHED_CASES, QUICK_ORIGINAL))
def test_original_laws_beside_scip(case_id, scip, timed, compare):
    name, case = published_case(case_id)
    model, target, limit = published_model(name), case["target"], case["max_changes"]
    posed = {"max_changes": limit, "laws": "original", "time_limit": SECONDS}
    seconds, design = timed(lambda: model.gma.optimize(target, **posed), rounds=1)
    assert_as_good_as_known(design, case)
    peer = scip.on_original_laws(Judge(published_path(name)), target, limit, seconds=SECONDS)
    label = f"BioModel {name}" if name.isdigit() else name
    compare("original laws", f"{label}, {changes(limit)}", design, seconds, peer)


@pytest.mark.parametrize("laws", ["power laws", "original laws"])
def test_summary(laws, runs, report):
    if not runs[laws]:
        pytest.skip("no case was timed")
    ours, theirs, _ = map(sum, zip(*runs[laws], strict=True))
    ratios = [ratio for *closed, ratio in runs[laws] if any(closed)]
    report(
        f"On {laws}, with {SECONDS:g} s for each of {len(runs[laws])} cases, cobra_mp closes "
        f"{ours} gaps and SCIP {theirs}. Over the {len(ratios)} that either closes, the speed-up "
        f"has a geometric mean of {statistics.geometric_mean(ratios):.3g} and runs from "
        f"{min(ratios):.2g} to {max(ratios):.3g}; SCIP is faster on {sum(r < 1 for r in ratios)}."
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cobra_mp.CobraMPWarning")
def test_one_change_on_the_power_laws_of_published_models(report):
    times = {}
    for name, case in map(published_case, PUBLISHED_CASES[::2]):
        search = partial(published_model(name).gma.optimize, max_changes=1, time_limit=60)
        times[name], design = cpu_seconds(partial(search, case["target"]))
        assert design.status == "optimal"
    second, slowest = sorted(times, key=times.get)[-2:]
    report(
        f"With one change, the gaps on the power laws of all {len(times)} published models close. "
        f"The longest is {slowest}, with {times[slowest]:.2g} s, and the next takes "
        f"{times[second]:.2g} s."
    )


@pytest.mark.slow
def test_a_model_of_285_reactions(report):
    model = published_model(496, events="ignore")
    design = model.gma.optimize("r_1247", max_changes=3, laws="original", time_limit=60)
    gains = design.history.query(f"objective_value > {design.basal_objective_value * 1.001}")
    assert design.bound >= design.objective_value > design.basal_objective_value
    report(
        f"On BioModel 496, with 285 reactions and 3 changes, the basal ethanol flux is "
        f"{design.basal_objective_value:.4g}. The first better design comes after "
        f"{gains.seconds.iloc[0]:.2g} s, with {gains.objective_value.iloc[0]:.4g}. After 60 s the "
        f"best has {design.objective_value:.4g}, and the gap is {design.gap:.0%}."
    )


@pytest.mark.filterwarnings("ignore::cobra_mp.CobraMPWarning")
def test_reading_a_long_chain(tmp_path, report):
    short, long = (cpu_seconds(chain(tmp_path, count).read)[0] for count in (250, 1000))
    report(
        f"Reading a chain of 1,000 species from SBML takes {long:.2g} s, which is "
        f"{long / short:.2g} times as long as one of 250."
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


def test_all_power_law_cases_in_a_process_of_their_own(report):
    reference_path()
    pytest.importorskip("resource")
    command, root = [sys.executable, "-c", MEASURE_ALL], Path(__file__).parents[2]
    output = subprocess.run(command, cwd=root, capture_output=True, text=True, check=True)
    total, longest, megabytes = map(float, output.stdout.split())
    report(
        f"The 40 power-law cases take {total:.3g} s together, the longest {longest:.3g} s, in at "
        f"most {megabytes:.0f} MB."
    )
    assert megabytes < 1024
