import numpy as np
import pytest

from analysis.cv import fit_parasitics, three_element
from analysis.cv.method import analyse
from analysis.cv.settings import CvAnalysisSettings
from analysis.errors import AnalysisError
from analysis.physics.device import Device


def at_the_meter(hertz, c_f, g_s, r_ohm, l_h=0.0, stray_f=0.0):
    omega = 2 * np.pi * np.array(hertz)[:, None]
    return 1 / (r_ohm + 1j * omega * l_h + 1 / (g_s + 1j * omega * c_f)) + 1j * omega * stray_f


def run(hertz, v_g, measured, **settings):
    frequency = np.repeat(hertz, len(v_g))
    noise = 3e-4 * np.random.default_rng(0).standard_normal((2, len(frequency)))
    measured = measured.ravel() * (1 + noise[0] + 1j * noise[1])
    table = {"frequency": frequency, "v_g": np.tile(v_g, len(hertz)), "g_p": measured.real}
    table["c_p"] = measured.imag / (2 * np.pi * frequency)
    device = Device(body="p", area=1e-4, temperature=300.0)
    return analyse({"hf": table}, device, CvAnalysisSettings(**settings))


def test_two_frequencies_give_three_elements_in_closed_form():
    c_f, g_s, hertz = np.array([2e-11, 1.5e-10]), np.array([1e-6, 2e-4]), (1e5, 1e6)
    measured = at_the_meter(hertz, c_f, g_s, 450.0)
    c_p = measured.imag / (2 * np.pi * np.array(hertz)[:, None])
    np.testing.assert_allclose(three_element(hertz, c_p, measured.real), [c_f, g_s, [450, 450]])
    with pytest.raises(ValueError, match="different frequencies"):
        three_element((1e5, 1e5), c_p, measured.real)


@pytest.mark.parametrize("truth", [(300.0,), (300.0, 5e-6), (300.0, 5e-6, 8e-12)])
def test_three_to_five_elements_are_recovered(truth):
    hertz = np.array([1e5, 5e5, 1e6, 3e6])
    measured = at_the_meter(hertz, np.linspace(8e-11, 1e-10, 9), np.linspace(0, 1e-4, 9), *truth)
    found = fit_parasitics(hertz, measured, 1e-4 * np.abs(measured), 2 + len(truth))
    elements = found.r_series_ohm, found.l_series_h, found.c_stray_f
    np.testing.assert_allclose(elements[: len(truth)], truth, rtol=1e-3)


@pytest.mark.parametrize(
    ("hertz", "leak_s", "l_h"),
    [([1e6], 0.0, 0.0), ([1e5, 1e6], 1e-5, 0.0), ([1e5, 1e6, 2e6], 1e-5, 4e-6)],
)
def test_the_circuit_is_taken_out_before_the_fit(simulate, hertz, leak_s, l_h):
    v_g, c_hf, *_ = simulate(noise=0)
    result = run(hertz, v_g, at_the_meter(hertz, c_hf, leak_s * np.exp(-v_g - 3), 250.0, l_h))
    assert result.values["r_series"].value == pytest.approx(250, rel=3e-3)
    assert result.values["t_ox"].value == pytest.approx(5, rel=5e-4)
    assert ("l_series" in result.values) == bool(l_h)
    assert result.warnings == []


def test_the_resistance_can_be_held_or_ignored(simulate):
    v_g, c_hf, *_ = simulate(noise=0)
    readings = [1e5, 1e6], v_g, at_the_meter([1e5, 1e6], c_hf, 0.0, 500.0)
    assert run(*readings, fix_r_series=490.0).values["r_series"].value == pytest.approx(490)
    uncorrected = run(*readings, circuit=2)
    assert uncorrected.values["t_ox"].value > 5.1
    assert "dissipation factor" in uncorrected.warnings[0]
    with pytest.raises(AnalysisError, match="3 frequencies or more"):
        run(*readings, circuit=5)
