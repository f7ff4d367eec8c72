"""The `trapbench` command."""

import atexit
import gc
import os
import sys

from trapbench.clash import check_names


def main() -> None:
    # Our matrices are small: further BLAS threads only spin, and take a core from the run.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        check_names()
    except ImportError as clash:
        print(clash, file=sys.stderr)
        sys.exit(2)
    # Searching all that is being imported for garbage, and again at exit, costs a tenth of a run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    from trapbench.cli.app import app

    app(prog_name="trapbench")


if __name__ == "__main__":
    main()
