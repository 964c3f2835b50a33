"""Timing beside a peer. The peers' scripts are in `baselines/`, beside the reference folder."""

import importlib.util
import time

import pytest

from tests.reference import reference_path


def baseline_path(name):
    path = reference_path().parent / "baselines" / f"{name}.py"
    if not path.is_file():
        pytest.skip(f"the peer's script {path.name} is not beside the reference folder")
    return path


def load_baseline(name):
    """The peer's script as a module. The benchmark is skipped if the peer is not installed."""
    spec = importlib.util.spec_from_file_location(name, baseline_path(name))
    module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except ImportError as error:
        pytest.skip(f"the peer is not installed: {error}")
    return module


def cpu_seconds(function, rounds=1):
    """The least CPU time of `rounds` calls, and the last result."""
    times = []
    for _ in range(rounds):
        start = time.process_time()
        result = function()
        times.append(time.process_time() - start)
    return min(times), result
