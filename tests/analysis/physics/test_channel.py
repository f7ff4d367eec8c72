from dataclasses import replace

import numpy as np
import pytest

from analysis.physics.channel import Channel, step_heights_v
from analysis.physics.device import Device

BULK = Channel(100e-7, 150e-7, 1.8e-7, 6e17)
FILM = Channel.of(Device(channel="n", length=30e-7, width=1e-5, t_ox=1.2e-7, t_si=6e-7, t_box=2e-6))


def along(channel, v_d, **options):
    return step_heights_v(channel, v_d, np.linspace(0, channel.length_cm, 101), **options)


@pytest.mark.parametrize("channel", [BULK, replace(BULK, length_cm=400e-7, doping_cm3=2e17), FILM])
def test_a_charge_everywhere_is_a_charge_sheet(channel):
    mean_v = along(channel, [0.05, 1.0]).mean(axis=0)
    assert mean_v == pytest.approx([channel.charge_sheet_shift_v] * 2, rel=0.06)


def test_without_drain_bias_the_channel_is_symmetric():
    heights_v = along(BULK, [0.0])[:, 0]
    assert heights_v == pytest.approx(heights_v[::-1], rel=0.02)


@pytest.mark.parametrize("channel", [BULK, FILM])
def test_drain_bias_raises_steps_near_the_source_and_lowers_them_near_the_drain(channel):
    low_v, high_v = along(channel, [0.05, 1.0]).T
    assert high_v[25] / low_v[25] > 1.1
    assert high_v[70] / low_v[70] < 0.8


def test_a_finer_mesh_changes_little():
    coarse, fine = (along(BULK, [0.1, 1.0], refine=refine)[10:90] for refine in (1, 2))
    assert coarse == pytest.approx(fine, rel=0.06)


def test_a_wider_device_averages_its_dopants():
    def scatter(width_cm):
        rng, channel = np.random.default_rng(0), replace(BULK, width_cm=width_cm)
        return np.log([along(channel, [0.1], rng=rng)[20:80] for _ in range(12)]).std(axis=0).mean()

    assert scatter(100e-7) / scatter(1600e-7) == pytest.approx(4, rel=0.4)
