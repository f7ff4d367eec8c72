"""Whole simulated runs, analysis and report included, at the usual size and at ten times that."""

from benchmarks.harness import Row, process

_TENFOLD = {
    "ksweep": ["k=" + ",".join(f"{0.8 + n / 50:g}" for n in range(60))],
    "cv": ["v_g_step=2.5 mV", "measure=hf"],
    "tdds": ["cycles=400"],
    "dciv": ["v_gb_step=0.5 mV"],
    "pumping": ["v_gh_step=2 mV", "v_gl_step=2 mV"],
}


def measure() -> list[Row]:
    rows = []
    for recipe, changes in _TENFOLD.items():
        run = ["-m", "trapbench", "run", recipe, "--seed", 1]
        usual = process(
            *run, *(f"--set={change}" for change in changes if "measure" in change), repeats=1
        )
        large = process(*run, *(f"--set={change}" for change in changes), repeats=1, warm_up=False)
        times = f"{large.cpu_s:.1f} s against {usual.cpu_s:.1f} s"
        sizes = f"{large.peak_mb:.0f} MB against {usual.peak_mb:.0f} MB"
        rows.append(Row(f"{recipe}, time", large.cpu_s / usual.cpu_s, "x", 10, beside=times))
        rows.append(Row(f"{recipe}, memory", large.peak_mb / usual.peak_mb, "x", 10, beside=sizes))
    return rows
