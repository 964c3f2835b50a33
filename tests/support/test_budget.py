import math
import pickle

import pytest

from cobra_mp._support.budget import Deadline, Progress
from cobra_mp.errors import InputError


def test_a_deadline_keeps_its_end_in_another_process():
    assert pickle.loads(pickle.dumps(Deadline(0))).expired
    assert pickle.loads(pickle.dumps(Deadline())).remaining == math.inf
    assert 0 < pickle.loads(pickle.dumps(Deadline(3600))).remaining <= 3600.1


@pytest.mark.parametrize("limit", [-1, math.nan, "soon"])
def test_a_bad_time_limit_is_named(limit):
    with pytest.raises(InputError, match="time_limit"):
        Deadline(limit)


@pytest.mark.parametrize("enabled", [True, None, False])
def test_progress_ends_on_the_last_update_and_is_silent_outside_a_terminal(capsys, enabled):
    with Progress(enabled, "[work]", total=9) as progress:
        for step in range(10):
            progress.update(step, f"step {step}")
    out, err = capsys.readouterr()
    assert out == ""
    assert ("[work]" in err and "step 9" in err) if enabled else err == ""
