import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")

# Tests run in one process for each core already.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_collection_finish():
    """All that is imported by now stays, so searching it for garbage would only cost time."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "reference").is_dir():
        pytest.skip("needs the reference data in ../shared, which is not part of this project")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def private_state(tmp_path_factory):
    """Keep locks away from the user's own, and from other test processes."""
    os.environ["TRAPBENCH_STATE"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(scope="session")
def browser():
    """The system's Chromium, through Playwright."""
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    if not (executable := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=executable, args=quiet)
        yield launched
        launched.close()


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    """Work in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
