"""What every method's package promises alike."""

import importlib
import inspect
import re
from pathlib import Path

import pytest

from analysis.physics.device import Device, MissingKeysError

PAGES = Path(__file__).parents[2] / "docs" / "methods"
METHODS = [
    "cv",
    "dciv",
    "hot_carrier",
    "ksweep",
    "pumping",
    "pumping_sweeps",
    "rtn",
    "tdds",
    "transfer",
    "trap_position",
]


def analysis_of(method):
    return importlib.import_module(f"analysis.{method}.method").ANALYSIS


@pytest.mark.parametrize("method", METHODS)
def test_every_public_name_is_on_the_methods_page(method):
    page = (PAGES / f"{method.replace('_', '-')}.md").read_text(encoding="utf-8")
    names = importlib.import_module(f"analysis.{method}").__all__
    assert [name for name in names if not re.search(rf"`{name}[`(]", page)] == []


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_called_alike(method):
    package = importlib.import_module(f"analysis.{method}")
    assert {f"analyze_{method}", analysis_of(method).settings.__name__} <= set(package.__all__)
    parameters = inspect.signature(getattr(package, f"analyze_{method}")).parameters.values()
    positional = [one.name for one in parameters if one.kind is not one.KEYWORD_ONLY]
    assert positional == ["table", "device", "settings"]


@pytest.mark.parametrize("method", ["hot_carrier", "ksweep", "pumping", "pumping_sweeps"])
def test_the_declared_device_keys_are_those_that_a_run_asks_for(method):
    analysis = analysis_of(method)
    with pytest.raises(MissingKeysError) as lacking:
        analysis.run({analysis.table: {}}, Device(), analysis.settings())
    assert tuple(lacking.value.keys) == analysis.device_keys
