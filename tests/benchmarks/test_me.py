import pytest

import cobra_mp
from tests.reference import reference_path


@pytest.mark.parametrize("name", ["syn3a", "bsub"])
def test_a_whole_growth_search(timed, report, name):
    me = cobra_mp.me.read(reference_path(f"lp/me/me_{name}.mu.json.gz"))
    seconds, growth = timed(lambda: me.maximize_growth(tolerance=1e-9), rounds=1)
    report(f"growth search to 1e-9, {name}: {seconds:.3g} s, {dict(growth.counters)}")
    assert growth.status == "optimal"


@pytest.mark.parametrize(("name", "rate"), [("syn3a", 0.6), ("bsub", 0.17)])
def test_flux_variability(timed, report, name, rate):
    me = cobra_mp.me.read(reference_path(f"lp/me/me_{name}.mu.json.gz"))
    reactions = me.reaction_ids[:: len(me.reaction_ids) // 20][:20]
    seconds, table = timed(lambda: me.flux_variability(rate, reactions, processes=1), rounds=1)
    report(f"FVA of 20 reactions, {name}: {seconds:.3g} s")
    assert (table.status == "optimal").all()
