"""Real processes, sockets and signals, against an instrument served on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import trapbench
from acquisition.config.files import shipped
from acquisition.control import request_stop
from acquisition.storage.journal import Kind, read_journal
from trapbench.simulation import serve_alone

COMMAND = [sys.executable, "-m", "trapbench"]
FILES = ["--station", "station.toml", "--device", "device.toml"]
RUN = ["run", "transfer", *FILES, "--out", "run.h5", "--unattended"]


def trapbench_process(*arguments):
    return subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, timeout=120)


def write_station(address):
    template = shipped("station")["keithley4200"].read_text(encoding="utf-8")
    Path("station.toml").write_text(template.replace('= "GPIB0::17::INSTR"', f'= "{address}"'))
    Path("device.toml").write_bytes(shipped("device")["fdsoi"].read_bytes())


@pytest.fixture
def circuit(in_tmp):
    """The witness behind a 4200 that, to trapbench, is hardware at a VISA address."""
    server = serve_alone("keithley4200", 0, None, {}, seed=1, pace=None)
    with server.in_background() as address:
        write_station(address)
        yield server.instrument.circuit


@pytest.fixture
def running(circuit):
    """A run in the middle of a sweep that would last minutes."""
    slow = ["--set", "delay=2 s"]
    with subprocess.Popen([*COMMAND, *RUN, *slow], stderr=subprocess.PIPE, text=True) as process:
        journal, deadline = Path("run.h5.journal"), time.monotonic() + 90
        while not (journal.exists() and any(e.kind == Kind.ROWS for e in read_journal(journal))):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        yield process
        process.kill()


@pytest.fixture
def paced(monkeypatch):
    """Let the served instrument take real time."""
    monkeypatch.setattr("simulators.server.Server._finish_measurement", lambda _: None)


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send these signals to one process")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_switches_off_and_keeps_the_points(paced, circuit, running, name):
    assert circuit.live_terminals
    running.send_signal(getattr(signal, name))
    told = running.communicate(timeout=60)[1]
    assert (running.returncode, circuit.live_terminals) == (130, [])
    assert "All outputs are off" in told and "Traceback" not in told
    session = trapbench.open("run.h5")
    assert session.outcome == "stopped" and len(session.raw["transfer"]["i_d"])
    assert session.simulated  # The station does not say so, but the instrument does.


def test_a_live_run_is_not_disturbed_and_stops_on_request(paced, circuit, running):
    for arguments in (["check", *FILES[:2]], ["run", "transfer", *FILES]):
        refused = trapbench_process(*arguments)
        assert refused.returncode == 2 and "is in use by" in refused.stderr
    assert trapbench.open("run.h5").outcome == "running" and circuit.live_terminals
    request_stop(Path("run.h5"))
    running.communicate(timeout=60)
    assert (running.returncode, circuit.live_terminals) == (130, [])


def test_after_a_kill_the_next_connection_switches_off_and_says_so(paced, circuit, running):
    running.kill()
    running.communicate()
    assert circuit.live_terminals
    checked = trapbench_process("check", *FILES[:2])
    assert checked.returncode == 0 and "run.h5" in checked.stdout
    assert "a running test" in checked.stdout and circuit.live_terminals == []
    assert "Warning" not in trapbench_process("check", *FILES[:2]).stdout
    assert trapbench.open("run.h5").outcome == "killed"
    assert trapbench_process("replay", "run.h5", "--wire").returncode == 0

    with Path("device.toml").open("r+", encoding="utf-8") as file:
        text = file.read()
        file.seek(0)
        file.write('die = "B3"\n' + text)
    refused = trapbench_process("resume", "run.h5")
    assert refused.returncode == 2 and "die was '' and is now 'B3'" in refused.stderr


def test_simulate_prints_an_address_that_a_station_can_use(in_tmp):
    command = [*COMMAND, "simulate", "keithley4200", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as served:
        try:
            address = served.stdout.readline().strip()
            assert address.startswith("TCPIP0::127.0.0.1::")
            write_station(address)
            done = trapbench_process(*RUN, "--json", "--set", "v_d=50 mV", "--set", "hold=0")
        finally:
            served.kill()
    result = json.loads(done.stdout)
    assert result["simulated"] and 0.2 < result["values"]["v_th"]["value"] < 0.6
    silent = trapbench_process("run", "transfer", *FILES)
    assert silent.returncode == 3
    assert address in silent.stderr and "switched nothing on" in silent.stderr


def test_help_imports_nothing_heavy():
    arguments = [sys.executable, "-X", "importtime", "-m", "trapbench", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and "wafer" in done.stdout
    assert not imported & {"numpy", "pydantic", "h5py", "rich.console"}


def test_a_users_own_analysis_module_is_named_as_a_clash(in_tmp):
    Path("analysis.py").write_text("mine = True\n")
    Path("script.py").write_text("import trapbench\ntrapbench.run('ksweep')\n")
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert "analysis.py hides trapbench's own package 'analysis'. Rename it" in done.stderr


@pytest.fixture
def at_a_prompt(in_tmp):
    """A C-V run on a served B1500A, waiting for the needles to be lifted."""
    with serve_alone("b1500a", 0, None, {}, seed=1, pace=None).in_background() as address:
        Path("station.toml").write_text(
            f'instruments.b = {{ model = "b1500a", address = "{address}" }}\n'
            'terminals = { gate = { cmu = "b:5" }, body = "ground" }\n'
        )
        run = ["run", "cv-hf", *FILES[:3], "moscap", "--out", "run.h5", "--set", "corrections=open"]
        for setting in ("v_g_step=0.2", "frequencies=1 MHz", "both_ways=false", "speed=fast"):
            run += ["--set", setting]
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([*COMMAND, *run], **pipes) as process:
            assert any("Lift the needles" in line for line in process.stderr)
            yield process
            process.kill()


def test_a_prompt_can_be_declined_at_the_keyboard(at_a_prompt):
    at_a_prompt.communicate("n\n", timeout=90)
    assert at_a_prompt.returncode == 0
    assert trapbench.open("run.h5").values["t_ox"].value == pytest.approx(6, rel=0.03)


def test_a_stop_at_a_prompt_ends_cleanly(at_a_prompt):
    request_stop(Path("run.h5"))
    assert at_a_prompt.wait(timeout=60) == 130
