"""Independent work on a real Dask cluster, on loopback."""

import os
import time
from collections import Counter

import pandas as pd
import pytest

import cobra_mp
from cobra_mp._support.parallel import map_items
from tests.me import toy_cell

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def test_the_shared_data_reach_each_worker_once(client):
    size, items = 5 * 2**20, range(40)

    def received(dask_worker):
        return sum(transfer["total"] for transfer in dask_worker.transfer_incoming_log)

    def measure(shared, item):
        time.sleep(0.02)
        return os.getpid(), id(shared), len(shared)

    before = sum(client.run(received).values())
    outcomes = map_items(measure, os.urandom(size), items, executor=client.get_executor())
    copies = Counter(outcome.value for outcome in outcomes)
    assert {length for _, _, length in copies} == {size}
    assert len(copies) == len({worker for worker, _, _ in copies}) == 2
    # One worker has them from the scheduler, and the other from that worker.
    assert size <= sum(client.run(received).values()) - before < 1.1 * size


def test_me_results_equal_the_serial_ones(client):
    me = cobra_mp.me.read(toy_cell.PATH)
    for call in (
        lambda **where: me.flux_variability(0.2, **where),
        lambda **where: me.screen_growth(knockouts=["respiration", "biosynthesis"], **where),
    ):
        on_cluster = call(executor=client.get_executor())
        pd.testing.assert_frame_equal(on_cluster, call(processes=1), check_exact=True)


def test_a_killed_worker_loses_nothing_and_a_failing_item_is_reported(client, tmp_path):
    def work(marker, item):
        if item == 5 and not marker.exists():
            marker.touch()
            os._exit(1)
        return 60 // item

    outcomes = map_items(work, tmp_path / "died", range(12), executor=client.get_executor())
    assert (tmp_path / "died").exists()
    assert [outcome.value for outcome in outcomes[1:]] == [60 // item for item in range(1, 12)]
    assert outcomes[0].cause.startswith("ZeroDivisionError")
