"""Spreads a plan's runs over this computer's cores, or over a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from loadshare.bench.plan import EQUAL_SPEED, Plan
from loadshare.bench.runs import Failed, Reference, Run, run_alone, run_method, run_reference
from station_model.errors import InputError

CONNECT_TIMEOUT = 10.0
_WORKER_TIMEOUT = 60.0
_SEEDS_IN_HAND = 256  # each holds a trace in memory until its last method has run


def run_plan(plan: Plan, executor: Executor) -> Iterator[Run | Failed]:
    """Yields each result as it comes. A run that fails costs no other its result."""
    waiting = [(name, seed) for name in plan.scenarios for seed in plan.seeds][::-1]
    pending: dict[Future[Any], tuple[str, tuple[str, ...], int | None]] = {}  # and whose results rest on it

    def submit(name: str, methods: tuple[str, ...], seed: int | None, *call: Any) -> None:
        try:
            future = executor.submit(*call)
        except RuntimeError as error:  # the pool lost a worker
            future = Future()
            future.set_exception(error)
        pending[future] = name, methods, seed

    while waiting or pending:
        while waiting and len(pending) < _SEEDS_IN_HAND:
            name, seed = waiting.pop()
            methods, job = plan.methods_on(name), (name, plan.scenarios[name], seed)
            if len(methods) == 1:
                submit(name, methods, seed, run_alone, *job, *methods)
            else:
                submit(name, methods, seed, run_reference, *job)
        for future in wait(pending, return_when=FIRST_COMPLETED).done:
            name, methods, seed = pending.pop(future)
            try:
                result = future.result()
            except Exception as error:
                yield from (Failed(name, m, seed, f"{type(error).__name__}: {error}") for m in methods)
                continue
            if not isinstance(result, Reference):
                yield result
                continue
            for method in methods:
                if method == EQUAL_SPEED:
                    yield result.run
                else:
                    submit(name, (method,), seed, run_method, result, method)


class InThisProcess(Executor):
    """For a single run, which takes little longer than starting a process for it would."""

    def submit(self, job: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(job(*arguments, **keywords))
        except Exception as error:
            future.set_exception(error)
        return future


@contextmanager
def local_workers(count: int | None = None) -> Iterator[Executor]:
    """One process for each core that we may use, unless told how many."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(count or cores, multiprocessing.get_context("spawn"), _serve_parent) as pool:
        try:
            yield pool
        except BaseException:  # such as Ctrl-C, which should not have to wait for the runs in hand
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """The workers of a running Dask scheduler."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--cluster needs Dask. Install it with: pip install 'loadshare[cluster]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # we report its failures ourselves
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}: {error}. "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start some with `dask worker {address}`."
            ) from None
        yield client.get_executor(pure=False)


def _serve_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
