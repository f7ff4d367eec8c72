"""`python -m benchmarks [TOPIC]...` runs those topics, or all. Fails if a target is missed."""

import importlib
import os
import pkgutil
import platform
import subprocess
import sys
from pathlib import Path

from benchmarks.harness import Row


def _line(row: Row) -> str:
    bounds = (("at least", row.at_least), ("at most", row.at_most))
    target = ", ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)
    verdict = ("ok" if row.met else "MISSED") if target else ""
    remarks = "; ".join(filter(None, (target, row.beside)))
    return f"{verdict:7}{row.what}: {row.value:.3g} {row.unit}" + (remarks and f" ({remarks})")


def main(topics: list[str]) -> int:
    # Idle BLAS threads would count as CPU time, ours and the peers' alike.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    modules = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
    known = [name for name in modules if name != "harness" and not name.startswith("_")]
    if unknown := set(topics) - set(known):
        sys.exit(f"No such topic: {', '.join(unknown)}. The topics are: {', '.join(known)}.")
    if len(topics) == 1:
        print(f"== {topics[0]}", flush=True)
        rows = importlib.import_module(f"benchmarks.{topics[0]}").measure()
        print(*map(_line, rows), sep="\n")
        return 0 if all(row.met for row in rows) else 1
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    sys.stdout.flush()
    commands = [[sys.executable, "-m", "benchmarks", topic] for topic in topics or known]
    return int(any([subprocess.run(command).returncode for command in commands]))  # noqa: C419


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
