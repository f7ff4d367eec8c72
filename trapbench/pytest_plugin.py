"""Gives pytest the `simulated_bench` fixture wherever trapbench is installed."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from trapbench.clash import check_names

if TYPE_CHECKING:
    from trapbench.testing import SimulatedBench


@pytest.fixture
def simulated_bench(tmp_path: Path) -> Iterator["SimulatedBench"]:
    """Run recipes on simulated instruments. The test fails if a device's limit is passed."""
    check_names()
    from trapbench.testing import SimulatedBench

    yield (bench := SimulatedBench(tmp_path))
    if bench.harm:
        pytest.fail(f"The simulated device was put at risk: {'; '.join(bench.harm)}")
