import pytest

from tests.benchmarks.peers import cpu_seconds

_LINES = []


@pytest.fixture
def timed(benchmark):
    """`timed(function, rounds)` runs the benchmark, and gives the least CPU time and the result."""

    def run(function, rounds=3):
        runs = []
        benchmark.pedantic(lambda: runs.append(cpu_seconds(function)), rounds=rounds)
        return min(seconds for seconds, _ in runs), runs[-1][1]

    return run


@pytest.fixture
def report():
    """`report(line)` prints a line after the run."""
    return _LINES.append


@pytest.fixture
def report_ratio(report):
    def add(case, seconds, peer, peer_seconds):
        report(
            f"{case}: cobra_mp {seconds:.3g} s, {peer} {peer_seconds:.3g} s, "
            f"speed-up {peer_seconds / seconds:.3g}"
        )

    return add


def pytest_terminal_summary(terminalreporter):
    if _LINES:
        terminalreporter.section("CPU time beside the peers")
        for line in _LINES:
            terminalreporter.write_line(line)
