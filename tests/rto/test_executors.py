"""A subsystem needs only its own model and the paper's messages, wherever it runs."""

import dataclasses
import multiprocessing
import os
import pickle
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from importlib.util import find_spec

import numpy as np
import pytest

from examples import two_subsystems_global, two_subsystems_local
from supervisor import rto
from tests.rto.plants import boilers

BOILERS = boilers(False), rto.Plant(boilers(True)), [0.5, 1.5]
GLOBAL, LOCAL = ((e.model, e.plant, e.START) for e in (two_subsystems_global, two_subsystems_local))
DISTRIBUTED = {
    "3.2": (GLOBAL, rto.DistributedGlobalModifiers, {"gain": 0.2}),
    "3.3": (GLOBAL, rto.DistributedGlobalModifiers, {"gain": 0.2, "output_models": False}),
    "4.2": (LOCAL, rto.DistributedLocalModifiers, {"gain": 0.8, "tolerance": 0.5}),
    "4.3": (BOILERS, rto.DistributedFeasibleSide, {"cost_curvature": 1}),
    "feedback": (BOILERS, rto.PriceFeedback, {"integral": 0.2, "penalty": 0.5}),
    "ADMM": (BOILERS, rto.Admm, {"penalty": 2, "tolerance": 0.1}),
}


def path(name, executors):
    (model, plant, start), kind, settings = DISTRIBUTED[name]
    run = rto.run(kind(model, executors=executors, **settings), plant, start, iterations=2, tolerance=0)
    assert run.failure is None
    return [m.u.tolist() for m in run.points]


def process():
    """Spawned, so that it inherits no model."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module")
def own_processes():
    with ExitStack() as stack:
        pools = [stack.enter_context(process()) for _ in range(2)]
        assert len({os.getpid(), *(pool.submit(os.getpid).result() for pool in pools)}) == 3
        yield pools


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(4) as pool:
        yield pool


@pytest.fixture(scope="module")
def dask_workers(need):
    need(find_spec("distributed"), "Dask, from the cluster extra")
    from dask import config
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    light = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "5s"}
    light |= {"distributed.admin.tick.limit": "1h", "distributed.worker.multiprocessing-method": "forkserver"}
    with config.set(light), LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        client.wait_for_workers(2)
        pids = client.run(os.getpid)
        assert len({os.getpid(), *pids.values()}) == 3
        yield [client.get_executor(workers=[address]) for address in pids]


@pytest.mark.parametrize("name", DISTRIBUTED)
@pytest.mark.parametrize("where", ["own_processes", "threads", "dask_workers"])
def test_the_path_is_the_same_on_any_executor(where, name, request):
    assert path(name, request.getfixturevalue(where)) == path(name, None)


class Listener(Executor):
    """Runs each task here and keeps what crossed."""

    def __init__(self):
        self.heard, self.said = [], []

    def submit(self, task, /, *arguments):
        self.heard.append(arguments)
        self.said.append(task(*arguments))
        future = Future()
        future.set_result(self.said[-1])
        return future


@pytest.mark.parametrize("name", ["4.3", "feedback", "ADMM"])
def test_a_subsystem_hears_of_the_other_only_through_prices(name):
    _, kind, settings = DISTRIBUTED[name]

    def overheard(waste):
        problem, listeners = boilers(True, efficiencies=(1.0, waste)), [Listener(), Listener()]
        kind(problem, executors=listeners, **settings).step(rto.Plant(problem)([0.5, 1.5]))
        return listeners

    (first, second), (first_again, second_again) = overheard(1.5), overheard(2.5)
    assert pickle.dumps(first.heard[0]) == pickle.dumps(first_again.heard[0])
    assert pickle.dumps(second.heard[0]) != pickle.dumps(second_again.heard[0])
    assert not any(b"boiler 1" in pickle.dumps(message) for message in first.heard)
    # Later rounds differ from the first in the coordinator's terms alone.
    assert len({pickle.dumps((agent, message.reading)) for agent, message in first.heard}) == 1


def test_a_subsystem_gives_away_only_its_input_and_what_it_trades():
    listeners = [Listener(), Listener()]
    path("4.2", listeners)
    for listener in listeners:
        sizes = {tuple(map(np.size, dataclasses.astuple(answer))) for answer in listener.said}
        assert sizes == {(1, 2)}  # u; the v that it buys and the y that it sells


def test_a_lost_worker_is_a_failure_and_no_move():
    model, plant, start = BOILERS
    with process() as pool:
        assert pool.submit(os._exit, 1).exception()
        run = rto.run(rto.DistributedLocalModifiers(model, executors=pool), plant, start)
    assert (run.failure.status, run.state.u.tolist()) == ("Worker_Lost", start)


def test_the_number_of_executors_is_checked():
    with pytest.raises(ValueError, match="one for each of the 2 subsystems"):
        rto.Admm(BOILERS[0], penalty=1, executors=[Listener()])
