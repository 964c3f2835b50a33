"""Precise solves beside Quad MINOS, and beside cobra's own solve in double precision.

Quad MINOS comes with coralME, which needs an environment of its own. COBRA_MP_MINOS_PYTHON names
that environment's interpreter.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import cobra_mp
from tests.benchmarks.peers import baseline_path, cpu_seconds
from tests.quad.programs import assert_reference, reference_program
from tests.reference import reference_json, reference_path, shared_model

_MOST_SECONDS = 600
_SOLVE_ALONE = """
import json, sys, time, cobra_mp
lp = cobra_mp.LinearProgram.read_mps(sys.argv[1])
start = time.process_time()
solution = cobra_mp.solve(lp, time_limit=float(sys.argv[2]))
seconds = time.process_time() - start
# The peak that getrusage gives includes that of the parent process.
status = open("/proc/self/status").read()
megabytes = int(status.split("VmHWM:")[1].split()[0]) / 1024
print(json.dumps([solution.status, bool(solution.verify()), seconds, megabytes]))
"""


def _last_line_of(*command, folder=None):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def _file_of(name):
    return reference_path(f"lp/{reference_json('lp/reference.json')[name]['file']}")


def _in_a_new_process(path):
    """The status, whether it verifies, the CPU seconds and the peak megabytes."""
    if not Path("/proc/self/status").exists():
        pytest.skip("peak memory is read from /proc")
    return _last_line_of(sys.executable, "-c", _SOLVE_ALONE, path, str(_MOST_SECONDS))


@pytest.mark.parametrize("name", ["pilot4", "me_syn3a_mu0.62", "me_bsub_mu0.1768"])
def test_beside_quad_minos(name, timed, report_ratio, tmp_path):
    python = os.environ.get("COBRA_MP_MINOS_PYTHON")
    if not python:
        pytest.skip("the peer is not installed: COBRA_MP_MINOS_PYTHON names no Python with coralME")
    lp = reference_program(name)
    seconds, solution = timed(lambda: cobra_mp.solve(lp))
    assert_reference(solution, name)
    # MINOS leaves a log in the folder where it runs.
    peer = _last_line_of(python, baseline_path("quad_minos"), _file_of(name), folder=tmp_path)
    assert peer["objective"] == pytest.approx(float(solution.objective_value), rel=1e-9)
    report_ratio(f"solve {name}", seconds, "Quad MINOS", peer["cpu_s"])


def test_memory_of_an_me_model(report):
    status, verified, _, megabytes = _in_a_new_process(_file_of("me_bsub_mu0.1768"))
    assert (status, verified) == ("optimal", True)
    report(f"solve me_bsub_mu0.1768: the whole process peaks at {megabytes:.0f} MB")


@pytest.mark.parametrize("name", ["iJO1366", "Recon3D"])
def test_beside_optimize(name, timed, report_ratio):
    """Both start cold: GLPK would keep its basis, so it gets a new copy each time."""
    model = shared_model(name)
    seconds, solution = timed(model.solve)
    peer_seconds, theirs = min(
        (cpu_seconds(model.copy().optimize) for _ in range(2)), key=lambda run: run[0]
    )
    assert solution.objective_value == pytest.approx(theirs.objective_value, rel=1e-6)
    report_ratio(f"model.solve() on {name}", seconds, "model.optimize() with GLPK", peer_seconds)


def community(lp, copies):
    """Copies of an ME model, each with its own uptake bounds, that share one limit on an uptake."""
    lower, upper = lp.column_bounds
    alone = cobra_mp.solve(lp)
    fluxes = alone.fluxes.to_numpy()
    is_uptake = (np.diff(lp.matrix.indptr) == 1) & (fluxes < 0)
    shared = np.flatnonzero(is_uptake)[
        np.abs(alone.reduced_costs.to_numpy(float))[is_uptake].argmax()
    ]
    factors = np.random.default_rng(0).uniform(1.0, 1.3, (copies, len(lower))).round(2)
    limit = np.tile(np.arange(len(lower)) == shared, (1, copies))
    return cobra_mp.LinearProgram(
        np.tile(lp.cost, copies),
        sparse.vstack([sparse.block_diag([lp.matrix] * copies), sparse.csr_array(limit * 1.0)]),
        row_bounds=(
            np.r_[np.tile(lp.row_bounds[0], copies), 1.05 * copies * fluxes[shared]],
            np.r_[np.tile(lp.row_bounds[1], copies), np.inf],
        ),
        column_bounds=(np.where(lower < 0, lower * factors, lower).ravel(), np.tile(upper, copies)),
    )


@pytest.mark.slow
@pytest.mark.parametrize("copies", [4, 15])
def test_a_model_of_the_papers_size(copies, tmp_path, report):
    lp = community(reference_program("me_bsub_mu0.1768"), copies)
    lp.write_mps(tmp_path / "community.mps")
    status, verified, seconds, megabytes = _in_a_new_process(tmp_path / "community.mps")
    report(
        f"solve {copies} copies of me_bsub ({lp.shape[0]} rows, {lp.matrix.nnz} nonzeros): "
        f"{status} after {seconds:.3g} s, the whole process peaks at {megabytes:.0f} MB"
    )
    if status == "time_limit":
        pytest.xfail(f"not solved within {_MOST_SECONDS} s")
    assert (status, verified) == ("optimal", True)
