import time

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


def test_two_workers_beside_one(timed, report):
    me = cobra_mp.me.read(reference_path("lp/me/me_syn3a.mu.json.gz"))
    walls, tables = [], []

    def run(processes):
        start = time.perf_counter()
        tables.append(me.flux_variability(0.6, me.reaction_ids[::6], processes=processes))
        walls.append(time.perf_counter() - start)

    timed(lambda: (run(1), run(2)), rounds=1)
    report(
        f"FVA of {len(tables[0])} reactions, syn3a, wall time: one worker {walls[0]:.3g} s, "
        f"two {walls[1]:.3g} s, speed-up {walls[0] / walls[1]:.3g}"
    )
    assert tables[0].equals(tables[1])
