"""Published models: each loads, and designs on its own laws hold up in libroadrunner."""

import ast
import re

import pytest

from cobra_mp import errors
from tests.gma.judge import Judge
from tests.gma.published import (
    PUBLISHED_CASES,
    assert_as_good_as_known,
    published_case,
    published_model,
    published_path,
)

QUICK = {"64/1", "64/3", "218/3", "232/3", "253/1", "390/3", "391/3"}


def marked(values, quick):
    return [
        pytest.param(value, marks=[] if value in quick else pytest.mark.slow) for value in values
    ]


@pytest.mark.parametrize("case_id", marked(PUBLISHED_CASES, QUICK))
def test_designs_on_the_published_laws(case_id):
    name, case = published_case(case_id)
    model, judge = published_model(name), Judge(published_path(name))
    design = model.gma.optimize(
        case["target"], max_changes=case["max_changes"], laws="original", time_limit=20
    )
    assert_as_good_as_known(design, case)
    judge.assert_confirms(model, design)
    for species in judge.basal.keys() & set(design.concentrations.index):
        assert 0.1 - 1e-6 <= design.concentrations[species] / judge.basal[species] <= 10 + 1e-5


def test_a_pool_keeps_its_total_beside_rates_that_span_nine_decades():
    # The file starts with 2 mM of adenine nucleotides, and no reaction makes or uses them up.
    state = published_model(70).gma.steady_state(laws="original").concentrations
    adenine = state[["MgATP", "MgADP", "MgAMP", "ATPf", "ADPf", "AMPf"]]
    assert adenine.sum() == pytest.approx(2, rel=1e-12)


@pytest.mark.slow
def test_only_a_design_that_is_reached_counts_as_stable():
    name, case = published_case("23/3")
    model, options = published_model(name), {"max_changes": 3, "laws": "original"}
    assert not model.gma.optimize(case["target"], **options).reachable
    design = model.gma.optimize(case["target"], stable=True, **options)
    assert design.reachable
    assert_as_good_as_known(design, case)
    Judge(published_path(name)).assert_confirms(model, design)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cobra_mp.CobraMPWarning")
@pytest.mark.parametrize("case_id", ["70/1", "505/1", "smallbone2013/1", "millard2017/1"])
def test_one_change_closes_on_the_power_laws_of_a_large_model(case_id):
    name, case = published_case(case_id)
    assert published_model(name).gma.optimize(case["target"], max_changes=1).status == "optimal"


@pytest.mark.parametrize(
    "name", marked([245, 392, 426, 434, 495, 496, 571, 698], {426, 434, 495, 571, 698})
)
def test_a_refusal_names_the_arguments_that_mend_it(name):
    options = {}
    for _ in range(2):
        try:
            published_model(name, **options)
        except errors.UnsupportedError as error:
            argument, value = re.search(r'Pass (\w+)=("\w+"|\[.*\])', str(error)).groups()
            value = ast.literal_eval(value)
            options[argument] = tuple(value) if argument == "fixed" else value
    gma = published_model(name, **options).gma
    assert gma.steady_state().status == gma.steady_state(laws="original").status == "steady"


def test_control_through_reaction_ids_in_rate_rules():
    gma, judge, fluxes = published_model(245).gma, Judge(published_path(245)), []
    for fold in (1.001, 1 / 1.001):
        judge.replay({"r7": fold})
        fluxes.append(judge.fluxes()["r9"])
    slope = (fluxes[0] / fluxes[1] - 1) / (1.001**2 - 1)
    for laws in ("power_law", "original"):
        assert gma.control_coefficients(laws=laws).fluxes.loc["r9", "r7"] == pytest.approx(
            slope, rel=1e-3
        )
