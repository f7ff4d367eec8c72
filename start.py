"""Install trapbench into .venv, if it is not there yet, and run one of its commands.

python start.py trapbench run ksweep
python start.py pytest
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
EXTRAS = {
    "trapbench": "console,figures",
    "pytest": "test",
    "python": "benchmarks",
    "ruff": "test,lint",
    "mypy": "test,lint",
    "lint-imports": "test,lint",
}


def install(*what: str, python: Path = PROGRAMS / "python") -> None:
    """uv is many times faster. pip follows if it fails, as where only pip knows the mirror."""
    pip = [PROGRAMS / "python", "-m", "pip", "--quiet", "--disable-pip-version-check"]
    if not any(PROGRAMS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
        subprocess.call([*pip, "install", "uv"], stdout=sys.stderr)
    uv = [PROGRAMS / "python", "-m", "uv", "pip", "install", "--quiet", "--python", python]
    environment = {"UV_NATIVE_TLS": "1", "UV_SYSTEM_CERTS": "1", **os.environ}
    for installer in (uv, [*pip, "--python", python, "install"]):
        if not subprocess.call([*installer, *what], cwd=ROOT, env=environment, stdout=sys.stderr):
            return
    sys.exit("The installation failed. The message above says why.")


def prepare(extras: str) -> None:
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed-{extras}"
    if not (stamp.exists() and stamp.read_text() == wanted):
        print(f"Installing trapbench into {ENVIRONMENT} ...", file=sys.stderr, flush=True)
        install("-e", f".[{extras}]")
        stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("trapbench needs Python 3.11 or later.")
    if not arguments or arguments[0] not in EXTRAS:
        sys.exit(f"{__doc__}\nThe commands are: {', '.join(EXTRAS)}.")
    prepare(EXTRAS[arguments[0]])
    os.environ["PATH"] = os.pathsep.join([str(PROGRAMS), os.environ.get("PATH", "")])
    command = [str(PROGRAMS / arguments[0]), *arguments[1:]]
    if os.name != "nt":
        os.execv(command[0], command)
    # Ctrl-C reaches the command too, which must be left to switch its outputs off.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
