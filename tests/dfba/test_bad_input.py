"""Mistakes get an error that names them, at once or with the time of the run."""

import math

import pytest

from cobra_mp import CobraMPError
from cobra_mp.dfba import (
    Bolus,
    Event,
    Feed,
    GasTransfer,
    MichaelisMenten,
    Organism,
    Strain,
    integrate,
    simulate_community,
)
from tests.dfba.cultures import ACETATE, GLUCOSE, GROWTH, OXYGEN, batch, monod_model
from tests.reference import shared_model

LAW = MichaelisMenten(10, 5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"medium": {"EX_glc_D_e": 10}, "kinetics": None}, "medium.*Did you mean 'EX_glc__D_e'"),
        ({"medium": {GLUCOSE: -1}}, "EX_glc__D_e.*negative"),
        ({"medium": {GLUCOSE: math.nan}}, "EX_glc__D_e.*NaN"),
        ({"medium": {GLUCOSE: 1, "PGI": 1}}, "'PGI' is not an exchange"),
        ({"medium": [GLUCOSE]}, "medium must be a dict"),
        ({"biomass": -0.1}, "biomass.*negative"),
        ({"t_span": (5, 0)}, "t_span is reversed"),
        ({"t_span": (0, math.inf)}, "t_span.*finite"),
        ({"t_eval": [0, 16]}, "t_eval holds 16"),
        ({"t_eval": [2, 1]}, "t_eval.*rising"),
        ({"kinetics": {"EX_glc": LAW}}, "kinetics.*'EX_glc'.*Did you mean"),
        ({"kinetics": {OXYGEN: LAW}}, "'EX_o2_e' is not in the medium"),
        ({"kinetics": {GLUCOSE: "fast"}}, "kinetics.*number"),
        ({"kinetics": {GLUCOSE: MichaelisMenten(1, 1, inhibitors={ACETATE: 1})}}, "inhibitors"),
        ({"objectives": [("Biomass", "max")]}, "objectives.*'Biomass'"),
        ({"objectives": [(GROWTH, "maximise")]}, "'max', 'min'"),
        ({"objectives": (GROWTH, "max")}, "pair"),
        ({"bounds": {"PGI": (2, 1)}}, "PGI.*lower bound, 2, is above"),
        ({"bounds": {"PGI": {3: (2, 1)}}}, "PGI.*lower bound, 2, is above"),
        ({"bounds": {"PGI": 0}}, "PGI.*pair"),
        ({"bounds": {"PGX": (0, 0)}}, "bounds.*'PGX'"),
        ({"knockouts": {"b999": 1}}, "reaction or gene 'b999'"),
        ({"held": {GLUCOSE: 1}}, "'EX_glc__D_e' would name two"),
        ({"held": {OXYGEN: {2: 0.2}}}, "EX_o2_e.*no value at 0 h"),
        ({"feeds": Feed(1, {ACETATE: 1})}, "feeds.*'EX_ac_e'"),
        ({"feeds": {GLUCOSE: 1}}, "feeds must hold Feed"),
        ({"boluses": Bolus(-1, {GLUCOSE: 1})}, "before the start"),
        ({"gas_transfer": {OXYGEN: GasTransfer(1, 1)}}, "gas_transfer.*'EX_o2_e'"),
        ({"inflow": {GLUCOSE: 1}}, "inflow needs a dilution_rate"),
        ({"dilution_rate": -1}, "dilution_rate.*negative"),
        ({"volume": 0}, "volume must be positive"),
        ({"units": "M"}, "units must be one of"),
        ({"method": "Euler"}, "method must be one of"),
        ({"rtol": 0}, "rtol must be positive"),
        ({"atol": {"glucose": 1e-9}}, "atol.*'glucose'"),
        ({"on_infeasible": "stop", "death_rate": 0.1}, "death_rate"),
        ({"dilution": 0.1}, "'dilution'.*Did you mean 'dilution_rate'"),
        ({"events": [3]}, "event must be a function"),
    ],
)
def test_a_bad_argument_of_the_reactor(change, words):
    with pytest.raises(ValueError, match=words) as caught:
        batch(**change)
    assert isinstance(caught.value, CobraMPError)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: MichaelisMenten(-10, 5), "vmax"),
        (lambda: MichaelisMenten(10, math.nan), "km"),
        (lambda: Feed(-1), "rate"),
        (lambda: Feed(1, {GLUCOSE: -1}), GLUCOSE),
        (lambda: Bolus(1, {GLUCOSE: -1}), GLUCOSE),
        (lambda: GasTransfer({0: -1}, 0.2), "kla at 0 h"),
        (lambda: Event(abs, terminal=-1), "terminal"),
        (lambda: Organism("textbook"), "cobra.Model"),
        (lambda: Organism(monod_model(), []), "objectives is empty"),
        (lambda: Organism(monod_model(), bounds={"EX_t": abs}), "Did you mean 'EX_s'"),
        (lambda: simulate_community({"a": monod_model()}, (0, 1), {}), "must be a Strain"),
        (
            lambda: simulate_community({"EX_s": Strain(monod_model(), 1)}, (0, 1), {"EX_s": 1}),
            "two",
        ),
        (lambda: monod_model().dfba.simulate((0, 1), 1, {"EX_s": 1}, units="g/L"), "molar_masses"),
        (lambda: integrate(abs, (0, 1), {}, {}), "initial is empty"),
        (lambda: integrate(abs, (0, 1), {"x": math.nan}, {}), "initial.*'x'.*NaN"),
        (lambda: integrate(abs, (0, 1), {"x": 1}, {"a": monod_model()}), "must be an Organism"),
        (lambda: batch().envelope(ACETATE), "product.*'EX_ac_e'"),
        (lambda: batch().simulate()(7), "outside the run.*infeasible"),
    ],
)
def test_other_bad_arguments(make, words):
    with pytest.raises(CobraMPError, match=words):
        make()


def test_an_objective_that_is_not_growth_is_not_taken_for_it(textbook):
    textbook.objective = "EX_etoh_e"
    with pytest.raises(CobraMPError, match=f"growth=.*{GROWTH}"):
        batch(textbook)
    textbook.objective = {}
    with pytest.raises(CobraMPError, match="no objective"):
        batch(textbook)


def run_with(bound=lambda t, y: (-1, None), rhs=lambda t, y, v: {"x": 1.0}, **options):
    cell = Organism(monod_model(), bounds={"EX_s": bound})
    return integrate(rhs, (0, 10), {"x": 0}, {"cell": cell}, **options)


@pytest.mark.parametrize(
    ("callbacks", "words"),
    [
        ({"bound": lambda t, y: (math.nan if t > 5 else -1, None)}, r"lower.*'EX_s' at t = 5.*NaN"),
        ({"bound": lambda t, y: -1 if t > 5 else (-1, None)}, r"'EX_s' at t = 5.*pair"),
        ({"bound": lambda t, y: (t - 6, -1)}, r"cell: the lower bound of 'EX_s'.*above.*t = 5 h"),
        ({"rhs": lambda t, y, v: {"x": math.nan if t > 5 else 1}}, r"'x' at t = 5.*NaN"),
        ({"rhs": lambda t, y, v: {} if t > 5 else {"x": 1}}, r"no derivative for 'x' at t = 5"),
        ({"rhs": lambda t, y, v: [1] if t > 5 else {"x": 1}}, r"dict.*t = 5.*list"),
        ({"events": {"low": lambda t, y: math.nan if t > 5 else 1}}, r"'low' at t = 5.*NaN"),
    ],
)
def test_a_bad_value_from_a_callback_names_the_time_and_keeps_the_run(callbacks, words):
    with pytest.raises(ValueError, match=words) as caught:
        run_with(**callbacks)
    assert caught.value.run.status == "failed"
    assert caught.value.run(4)["x"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("rhs", "words"),
    [
        (lambda t, y, v: {"x": v["cell"]["growht"]}, "Did you mean 'growth'"),
        (lambda t, y, v: {"x": v["cel"]["growth"]}, "Did you mean 'cell'"),
        (lambda t, y, v: {"x": 1.0, "z": 1.0}, "no state 'z'"),
    ],
)
def test_an_unknown_name_in_the_equations(rhs, words):
    with pytest.raises(CobraMPError, match=words):
        run_with(rhs=rhs)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"kinetics": {GLUCOSE: lambda t, y: -5}}, "EX_glc__D_e.*positive.*t = 0 h"),
        ({"kinetics": {GLUCOSE: lambda t, y: math.nan if t > 1 else 5}}, "EX_glc.*t = 1.*NaN"),
        ({"feeds": Feed(lambda t, y: 1 - t)}, "feed's rate at t = 1.*negative"),
        ({"bounds": {"PGI": lambda t, y: (t, 1)}}, "'PGI'.*above.*t = 1"),
    ],
)
def test_a_bad_value_from_a_reactors_callback(change, words):
    with pytest.raises(CobraMPError, match=words):
        batch(**change).simulate()


@pytest.mark.parametrize("place", ["bound", "rhs", "events"])
@pytest.mark.parametrize("kind", [KeyError, TypeError, ValueError, ZeroDivisionError])
@pytest.mark.parametrize("method", ["LSODA", "Radau"])
def test_an_exception_in_a_callback_reaches_the_user_unchanged(place, kind, method):
    error, good = kind("mine"), {"bound": (-1, None), "rhs": {"x": 1.0}, "events": 1.0}[place]

    def callback(t, *others):
        if t > 5:
            raise error
        return good

    with pytest.raises(kind) as caught:
        run_with(**{place: callback}, method=method)
    assert caught.value is error and error.args == ("mine",) and not vars(error)


def test_cobra_objects_may_stand_for_their_ids():
    glucose = shared_model("textbook").reactions.get_by_id(GLUCOSE)
    run = batch(medium={glucose: 10}, kinetics={glucose: LAW}).simulate()
    assert run.states.equals(batch().simulate().states)
