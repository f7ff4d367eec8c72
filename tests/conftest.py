import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "reference").is_dir():
        pytest.skip("needs the reference data in ../shared, which is not part of this project")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def private_state(tmp_path_factory):
    """Keep locks away from the user's own, and from other test processes."""
    os.environ["TRAPBENCH_STATE"] = str(tmp_path_factory.mktemp("state"))
