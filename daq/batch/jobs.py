"""Computes batches of periods in several processes of this machine, for `process --jobs`."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import count

from daq.batch.executors import Batch, Executor, Finished, Measured, Survey, Work
from daq.core.logs import configure_logs
from daq.core.memory import keep_free_memory
from daq.core.times import Period
from daq.engine.summary_index import SummaryIndex


class ProcessExecutor(Executor):
    """A pool of one process per job, so that a batch is concluded where it was measured."""

    def __init__(self, work: Work, jobs: int) -> None:
        super().__init__(work, jobs)
        context = multiprocessing.get_context("spawn")
        self._pools = [ProcessPoolExecutor(1, context, _join, (work,)) for _ in range(jobs)]
        self._numbers = count()

    def start(self, periods: Sequence[Period]) -> Batch:
        number = next(self._numbers)
        pool = self._pools[number % self.size]
        survey = pool.submit(_measure, number, periods)
        return Batch(
            survey.result, lambda summary_index: pool.submit(_conclude, number, summary_index.copy()).result
        )

    def survey(self, periods: Sequence[Period]) -> Callable[[], Survey]:
        return self._pools[next(self._numbers) % self.size].submit(_survey, periods).result

    def close(self) -> None:
        for child in multiprocessing.active_children():
            with contextlib.suppress(ProcessLookupError):
                child.terminate()
        for pool in self._pools:
            pool.shutdown(cancel_futures=True)


_work: Work
_measured: dict[int, Measured] = {}


def _join(work: Work) -> None:
    global _work
    _work = work
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the leader
    configure_logs()
    keep_free_memory()
    threading.Thread(target=_leave_with_the_leader, daemon=True).start()


def _leave_with_the_leader() -> None:
    if leader := multiprocessing.parent_process():
        leader.join()
        os._exit(1)


def _measure(number: int, periods: Sequence[Period]) -> Survey:
    _measured[number] = _work.measure(periods)
    return _measured[number].survey


def _survey(periods: Sequence[Period]) -> Survey:
    return _work.survey(periods)


def _conclude(number: int, summary_index: SummaryIndex) -> list[Finished]:
    return _work.conclude(_measured.pop(number), summary_index)
