"""Run tasks on this machine's cores, or on a Dask cluster."""

import multiprocessing
from collections.abc import Iterator
from concurrent import futures

from acquisition.errors import InputError
from trapbench.batch.task import Row, Task, analyse_one, failed_row
from trapbench.version import SOFTWARE

_IN_FLIGHT_PER_WORKER = 3
_CONNECT_TIMEOUT_S = 10


def _local_pool(workers: int) -> futures.Executor:
    if workers == 1:
        return futures.ThreadPoolExecutor(1)
    return futures.ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))


def _alone(task: Task) -> Row:
    with futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(analyse_one, task).result()
        except futures.BrokenExecutor:
            return failed_row("The process died on this file, perhaps for lack of memory.")


def _outcomes(
    pool: futures.Executor, tasks: Iterator[Task], window: int
) -> Iterator[tuple[Task, futures.Future[Row]]]:
    """Only a few tasks wait at a time, so that memory stays flat. Ends early if the pool breaks."""
    waiting: dict[futures.Future[Row], Task] = {}
    broken = False
    while True:
        while not broken and len(waiting) < window and (task := next(tasks, None)):
            try:
                waiting[pool.submit(analyse_one, task)] = task
            except futures.BrokenExecutor as fault:
                (failed := futures.Future[Row]()).set_exception(fault)
                waiting[failed], broken = task, True
        if not waiting:
            return
        for future in futures.wait(waiting, return_when=futures.FIRST_COMPLETED).done:
            yield waiting.pop(future), future


def locally(tasks: Iterator[Task], workers: int) -> Iterator[tuple[Task, Row]]:
    broke = True
    while broke:
        broke = False
        with _local_pool(workers) as pool:
            for task, future in _outcomes(pool, tasks, workers * _IN_FLIGHT_PER_WORKER):
                crashed = isinstance(future.exception(), futures.BrokenExecutor)
                broke |= crashed
                yield task, _alone(task) if crashed else future.result()


def on_cluster(tasks: Iterator[Task], scheduler: str) -> Iterator[tuple[Task, Row]]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the trapbench folder: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as fault:
        raise InputError(f"No Dask scheduler answers at {scheduler} ({fault}).") from None
    with client:
        if not (threads := sum(client.nthreads().values())):
            raise InputError(f"The scheduler at {scheduler} has no workers. Start `dask worker`.")
        pool, window = client.get_executor(pure=False), threads * _IN_FLIGHT_PER_WORKER
        for task, future in _outcomes(pool, tasks, window):
            if isinstance(failure := future.exception(), KilledWorker):
                yield task, failed_row("Several workers died on this file.")
            elif failure:
                raise InputError(
                    f"The cluster failed ({failure!r}). Workers need {SOFTWARE}. Finished work "
                    "is kept: give the same command again."
                )
            else:
                yield task, future.result()
