"""Are the k-sweep's error bars honest? The simulated run, over 50 seeds."""

import statistics
import tempfile
import tomllib
from importlib.resources import files
from pathlib import Path

import trapbench
from analysis.physics.units import parse_quantity
from benchmarks.harness import Row

SEEDS = 50


def _truth() -> dict[str, float]:
    device = tomllib.loads(files("configs").joinpath("devices/fdsoi.toml").read_text("utf-8"))
    truth = {
        name: parse_quantity(device["simulation"][name], "cm^-2 eV^-1")
        for name in ("d_it_front", "d_it_back")
    }
    return {"d_it_total": sum(truth.values())} | truth


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        runs = [
            trapbench.run("ksweep", seed=seed, out=Path(folder, f"{seed}.h5")).values
            for seed in range(SEEDS)
        ]
    rows = []
    for name, true in _truth().items():
        found = [values[name] for values in runs]
        covered = sum(abs(one.value - true) <= 2 * one.sigma for one in found)
        scatter = statistics.stdev(one.value for one in found)
        stated = statistics.mean(one.sigma_statistical for one in found)
        mean, sigma = (statistics.mean(getattr(v, n) for v in found) for n in ("value", "sigma"))
        rows += [
            Row(
                f"{name}: truth within two sigmas",
                covered,
                f"of {SEEDS}",
                at_least=45,
                beside=f"mean {mean:.4g} for {true:.4g}, sigma {sigma:.2g}",
            ),
            Row(
                f"{name}: scatter between seeds over statistical sigma",
                scatter / stated,
                at_most=1.5,
                at_least=1 / 1.5,
                beside=f"{scatter:.2g} against {stated:.2g} cm^-2 eV^-1",
            ),
        ]
    return rows
