"""What reaches the device, as the simulated circuit saw it."""

import contextlib

import pytest

from acquisition.errors import InputError
from acquisition.plan import make_plan
from analysis.errors import AnalysisError
from tests.recipes import short
from trapbench.resolving import resolve
from trapbench.testing import SimulatedBench

SIMULATED = {"station.simulated": True}


def plan(recipe, station, device, settings):
    return make_plan(resolve(recipe, station, device, settings | SIMULATED), attended=True)


@pytest.mark.parametrize("station", ["b1500a-pumping", "keithley4200-pumping"])
def test_the_templates_for_pumping_apply_the_planned_levels_and_no_others(station, tmp_path):
    bench, settings = SimulatedBench(tmp_path), short("hot-carrier")
    with contextlib.suppress(AnalysisError):  # It has too few levels to analyse.
        bench.run("hot-carrier", station=station, device="ldd", settings=settings)
    for terminal, demand in plan("hot-carrier", station, "ldd", settings).demands.items():
        assert bench.extremes_v[terminal] == pytest.approx((demand.low_v, demand.high_v), abs=1e-3)
    assert bench.outputs_on == bench.harm == []


def test_a_stress_beyond_the_generators_dc_range_is_refused_when_planning():
    settings = {"station.instruments.pulser.model": "33500b", "stress_v_g": "12 V"}
    with pytest.raises(InputError, match="33500B cannot make a level of 12 V"):
        plan("hot-carrier", "keithley4200-pumping", "ldd", settings)


def test_a_forward_biased_body_is_warned_of():
    """A gate sweep that is written for a p channel is not mirrored, so neither is v_b."""
    assert plan("transfer", "simulated-dciv", "nanoscale", {}).warnings == []
    as_p = {"v_g_start": "0.2 V", "v_g_stop": "-0.9 V"}
    (warning,) = plan("transfer", "simulated-dciv", "nanoscale", as_p).warnings
    assert "-0.5 V on the body forward-biases" in warning


@pytest.mark.parametrize("command", ["LOP?", "ERRX?"])
def test_outputs_that_come_on_during_the_first_reset_are_switched_off(command, tmp_path):
    bench = SimulatedBench(tmp_path)
    # The first LOP? comes before the reset, and the second confirms it.
    fault = {"kind": "foreign_state", "matching": command, "at_command": 1 + (command == "LOP?")}
    with contextlib.suppress(AnalysisError):
        bench.run("cv-qs", settings=short("cv-qs"), faults=[fault])
    assert bench.outputs_on == bench.harm == []
