"""A run's tables, plots and saved form."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cobra_mp
from cobra_mp.dfba import Bolus, Feed, MichaelisMenten, Strain, integrate, simulate_community
from tests.dfba.cultures import ACETATE, GLUCOSE, GROWTH, OXYGEN, batch, monod_model
from tests.fuzzing import mutants
from tests.reference import shared_model

SAVED = Path(__file__).with_name("saved_v1.json")
ODD_NAME = "=<b>$x$</b>"


@pytest.fixture(scope="module")
def run():
    kinetics = {GLUCOSE: lambda t, y: 10 * y[GLUCOSE] / (1 + y[GLUCOSE]), ACETATE: 5}
    return batch(
        medium={GLUCOSE: 10, ACETATE: 0},
        kinetics=kinetics,
        bounds={OXYGEN: (-12, None)},
        feeds=Feed({9: 1e-4}, {GLUCOSE: 500}),
        boluses=Bolus(12, {GLUCOSE: 3}),
        death_rate=0.02,
    ).simulate()


@pytest.fixture
def pyplot():
    module = pytest.importorskip("matplotlib.pyplot")
    yield module
    module.close("all")


def test_the_tables_hold_what_the_calls_give(run):
    time = run.states.index[77]
    assert run(time).equals(run.states.loc[time])
    assert run.fluxes_at(time).equals(run.fluxes.loc[time])
    assert run.fluxes.columns.tolist() == [each.id for each in shared_model("textbook").reactions]


def test_every_table_states_its_units(run):
    assert run.states.attrs["units"][GLUCOSE] == "mmol/L"
    assert "mmol/L" in str(run.states) and "gDW/L" in str(run(1))
    assert "mmol/gDW/h" in str(run.fluxes) and "in h" in str(run.events)
    assert "EX_ac_e [mmol/L]" in run._repr_html_()


def test_the_event_table_says_which_reactions_switched(run):
    switches = run.events.query("kind == 'basis' and time < 4.5")
    assert len(switches) >= 2
    for row in switches.itertuples():
        before, after = (run.fluxes_at(row.time + lag).abs() > 1e-11 for lag in (-1e-4, 1e-4))
        changed = before.index[before != after]
        assert set(changed) <= set(row.reactions) <= {*changed, OXYGEN, GLUCOSE, ACETATE}


def test_a_run_cannot_be_changed(run):
    for name in ("states", "fluxes", "events"):
        before, table = getattr(run, name).copy(), getattr(run, name)
        table.iloc[:, 0] = -1.0
        table.index.to_numpy()[:] = 3
        assert getattr(run, name).equals(before)
    with pytest.raises(AttributeError):
        run.status = "completed"
    with pytest.raises(TypeError):
        run.counters["steps"] = 0


def test_a_run_does_not_call_back_once_it_has_ended():
    vmax = [10]
    run = batch(kinetics={GLUCOSE: lambda t, y: vmax[0] * y[GLUCOSE] / (5 + y[GLUCOSE])}).simulate()
    vmax.clear()
    assert run.fluxes_at(3.7)[GLUCOSE] == pytest.approx(-10 / (1 + 5 / run(3.7)[GLUCOSE]))


@pytest.mark.parametrize("name", ["run.json", "a run.json.gz", None])
def test_a_run_reopens_with_no_digit_changed(run, tmp_path, name):
    if name is None:
        again = pickle.loads(pickle.dumps(run))
    else:
        run.save(tmp_path / name)
        again = cobra_mp.load(tmp_path / name)
    times = np.random.default_rng(0).uniform(0, 15, 200)
    assert again(times).equals(run(times)) and again.fluxes_at(times).equals(run.fluxes_at(times))
    assert again.states.equals(run.states) and again.events.equals(run.events)
    assert again.in_units("g/L").states.equals(run.in_units("g/L").states)
    assert (again.status, again.message, again.counters) == (run.status, run.message, run.counters)


def test_runs_with_no_solution_or_no_organism_reopen(tmp_path):
    starved = batch(medium={GLUCOSE: 0}).simulate()
    for run in (starved, integrate(lambda t, y, v: {"x": 1}, (0, 1), {"x": 0}, {}, t_eval=[])):
        run.save(tmp_path / "run.json")
        again = cobra_mp.load(tmp_path / "run.json")
        assert again.states.equals(run.states) and again.fluxes.equals(run.fluxes)
        assert again.events.equals(run.events)


def test_a_file_of_the_first_format_opens():
    # The Monod model grows at 0.8 for an hour, starves as its uptake is cut, and dies at 0.1.
    run = cobra_mp.load(SAVED)
    assert (run.status, run.stop_time, run.organisms) == ("completed", 2, ("small",))
    assert run(0.5)["biomass"] == pytest.approx(0.1 * math.exp(0.4), rel=1e-3)
    assert run.fluxes_at(0.5).tolist() == pytest.approx([-10, 0.8, 2])
    assert run.fluxes_at(1.5).tolist() == [0, -0.1, 0]
    assert run.events["kind"].tolist() == ["breakpoint", "dormant"]


def test_a_damaged_file_is_refused_or_still_works(tmp_path):
    path, refused = tmp_path / "run.json", 0
    for mutant in mutants(json.loads(SAVED.read_text()), 400):
        path.write_text(json.dumps(mutant))
        try:
            run = cobra_mp.load(path)
        except cobra_mp.CobraMPError:
            refused += 1
            continue
        with np.errstate(all="ignore"):
            assert len(run.fluxes) == len(run.states) and run._repr_html_() and run.events.ndim
    assert 200 < refused < 400


def test_the_plot_has_a_panel_for_each_unit(run, pyplot):
    axes = run.plot(fluxes=[GROWTH])
    labels = ["biomass (gDW/L)", "concentration (mmol/L)", "volume (L)", "flux (mmol/gDW/h)"]
    assert [axis.get_ylabel() for axis in axes] == labels
    assert axes[-1].get_xlabel() == "time (h)"
    times, values = axes[1].lines[1].get_data()
    assert values.tolist() == run(times)[ACETATE].tolist()
    own = pyplot.subplots()[1]
    assert run.in_units("g/L").plot(GLUCOSE, ax=own) is own and "g/L" in own.get_ylabel()
    assert batch().envelope(GLUCOSE).plot().get_ylabel() == "EX_glc__D_e (mmol/L)"


def test_names_stay_text(tmp_path, pyplot):
    members = {
        name: Strain(monod_model(), 0.1, {"EX_s": MichaelisMenten(10, 1)})
        for name in (ODD_NAME, "_b")
    }
    run = simulate_community(members, (0, 1), {"EX_s": 5})
    assert "<b>" not in run._repr_html_()
    axes = run.plot(fluxes="growth")
    axes[0].figure.canvas.draw()
    assert [text.get_text() for text in axes[0].get_legend().get_texts()] == [
        r"=<b>\$x\$</b>",
        " _b",
    ]
    run.to_csv(tmp_path / "run.csv")
    table = pd.read_csv(tmp_path / "run.csv", index_col=0, float_precision="round_trip")
    assert table.columns[0] == f"'{ODD_NAME} [gDW/L]"
    assert (table.to_numpy() == run.states.to_numpy()).all()
