"""Commands for setting a station up."""

import contextlib
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from trapbench.cli import options, terminal
from trapbench.cli.failure import explained


def init(
    folder: Annotated[Path, Argument(help="Where to put them.")] = Path(),
    debug: options.Debug = False,
) -> None:
    """Write commented copies of the shipped files, to edit."""
    with explained(debug):
        from acquisition.config.files import copy_shipped

        for path, written in copy_shipped(folder):
            terminal.say(f"{'wrote' if written else 'kept your'} {path}")


def list_shipped(debug: options.Debug = False) -> None:
    """List the methods, recipes, stations and devices."""
    with explained(debug):
        from acquisition.config.files import KINDS, shipped, summary
        from trapbench import registry

        methods = [(name, registry.method(name).summary) for name in registry.method_names()]
        terminal.show_table(("methods", ""), methods)
        for kind in KINDS:
            terminal.say("")
            rows = [(name, summary(path)) for name, path in shipped(kind).items()]
            terminal.show_table((f"{kind}s", ""), rows)


def check(
    station: options.Station = None, as_json: options.Json = False, debug: options.Debug = False
) -> None:
    """See that every instrument answers and holds the modules named."""
    with explained(debug, as_json):
        from trapbench.checking import check_station

        found = check_station(station or "simulated-4200")
        if as_json:
            terminal.show_json(found)
            return
        for name, about in found["instruments"].items():
            terminal.say(f"{name}: {about['identity']}", "bold")
            for channel, module in about["modules"].items():
                terminal.say(f"  {channel}: {module}")
        terminal.show_remarks((), found["warnings"])
        terminal.say(f"The {'SIMULATED ' * found['simulated']}station is as its file says.")


def simulate(
    model: Annotated[str, Argument(help="keithley4200, b1500a, 81110a, velox, ...")],
    port: Annotated[int, Option(min=0, max=65535, help="0 picks a free port.")] = 0,
    device: options.Device = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="An option of the simulator.")
    ] = None,
    seed: options.Seed = None,
    pace: options.Pace = None,
    debug: options.Debug = False,
) -> None:
    """Serve one simulated instrument on 127.0.0.1, until Ctrl-C."""
    with explained(debug):
        from trapbench.running import choose_seed
        from trapbench.simulation import serve_alone

        seed = choose_seed(True, seed, pace)
        server = serve_alone(model, port, device, options.pairs(settings), seed, pace)
        print(server.address, flush=True)
        cables = ", ".join(f"{n}: {to}" for n, to in server.instrument.hookup.terminals.items())
        terminal.complain(
            f"SIMULATED {model}. {cables and f'Channel {cables}. '}Ctrl-C ends it.", ""
        )
        with contextlib.suppress(KeyboardInterrupt):
            server.serve_forever()
