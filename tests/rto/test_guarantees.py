"""The papers' theorems, on random convex plants. Each check uses the plant's own equations in numpy."""

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import minimize, nnls

from supervisor import rto
from tests.rto.plants import Quadratics, bowl

SEEDS = range(4)


def plant_and_model(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 5))
    return Quadratics(random, size), Quadratics(random, size)


def curvatures(hessians):
    cost, *constraints = np.maximum(np.linalg.eigvalsh(hessians)[:, -1], 0)
    return {"cost_curvature": cost, "constraint_curvature": constraints}


def assert_kkt(truth, u):
    values, gradients = truth.values(u), truth.gradients(u)
    assert values[1:].max() < 1e-4
    active = gradients[1:] * (values[1:, None] > -1e-4)
    assert nnls(active.T, -gradients[0])[1] < 2e-3


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [rto.ModifierAdaptation, rto.OutputModifiers, rto.LocalModifiers])
def test_a_fixed_point_is_a_kkt_point_of_the_plant(kind, seed):
    truth, model = plant_and_model(seed)
    model.hessians += truth.hessians  # a model at least as curved as the plant converges with no filter
    run = rto.run(kind(model.problem()), rto.Plant(truth.problem()), 0, tolerance=1e-5)
    assert run.outcome == "converged"
    assert_kkt(truth, run.u)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("use_model", [True, False])
def test_upper_bounds_keep_every_iterate_feasible_and_better(use_model, seed):
    truth, model = plant_and_model(seed)
    bounds = curvatures(truth.hessians - use_model * model.hessians)
    method = rto.ConvexUpperBounds(model.problem(), use_model=use_model, **bounds)
    run = rto.run(method, rto.Plant(truth.problem()), 0, tolerance=1e-5)
    values = np.array([truth.values(m.u) for m in run.points])
    assert values[:, 1:].max() <= 1e-9
    assert (np.diff(values[:, 0]) < 1e-10).all()
    assert_kkt(truth, run.u)


def test_without_the_bounds_such_plants_are_driven_infeasible():
    def violation(truth, model):
        method = rto.ModifierAdaptation(model.problem())
        return rto.run(method, rto.Plant(truth.problem()), 0, iterations=3).worst_violation

    assert max(violation(*plant_and_model(seed)) for seed in SEEDS) > 0.1


def chain(gains, weights, aims, bend):
    """Each unit feeds the next, and its output must not pass 1."""
    parts, inflow = [], 0
    for i, (gain, weight, aim) in enumerate(zip(gains, weights, aims, strict=True)):
        u, y = ca.SX.sym("u"), ca.SX.sym("y")
        flow = gain * u + inflow / 2
        cost, limit = weight * (u - aim) ** 2 + inflow**2, flow + bend * u**2 - 1
        parts.append(rto.Subsystem(str(i), u=u, y=y, outputs=flow, cost=cost, constraints=limit))
        inflow = y
    return rto.Problem(parts)


@pytest.mark.parametrize("seed", range(3))
def test_distributed_feasible_side_is_feasible_and_ends_at_the_optimum(seed):
    real, believed = np.random.default_rng(seed).uniform(0.7, 1.5, (2, 3, 2))
    gains, weights, aims = real

    def flows(u):
        return gains * u + [0, gains[0] * u[0] / 2]

    def cost(u):
        return weights @ (u - aims) ** 2 + flows(u)[0] ** 2

    def room(u):
        return 1 - flows(u) - 0.3 * u**2

    bounds = {"cost_curvature": 2 * np.maximum(weights - believed[1], 0), "constraint_curvature": 0.6}
    method = rto.DistributedFeasibleSide(chain(*believed, bend=0), **bounds)
    run = rto.run(method, rto.Plant(chain(*real, bend=0.3)), 0, tolerance=1e-4)
    assert min(room(m.u).min() for m in run.points) > -1e-7  # links agree to 1e-8
    assert (np.diff([cost(m.u) for m in run.points]) < 1e-7).all()
    direct = minimize(cost, [0, 0], constraints={"type": "ineq", "fun": room}, tol=1e-12)
    assert run.u == pytest.approx(direct.x, abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_upper_bounds_are_the_proximal_gradient_algorithm(seed):
    """Thesis B.1. For a separable quadratic model in a box, the proximal operator is a clipped average."""
    random = np.random.default_rng(seed)
    weight, centre, mix = random.uniform(0.5, 2, 3), random.normal(size=3), random.normal(size=(3, 3))
    lipschitz = np.linalg.norm(mix, 2) ** 2

    def model(u):
        return ca.dot(weight, (u - centre) ** 2) / 2

    plant = bowl(lambda u: model(u) + ca.sum1(ca.sin(ca.DM(mix) @ u)), size=3, bounds=(-1, 1))
    method = rto.ConvexUpperBounds(bowl(model, size=3, bounds=(-1, 1)), cost_curvature=lipschitz)
    u = np.zeros(3)
    for m in rto.run(method, rto.Plant(plant), u, iterations=8, tolerance=0).points[1:]:
        descended = u - mix.T @ np.cos(mix @ u) / lipschitz
        u = np.clip((weight * centre + lipschitz * descended) / (weight + lipschitz), -1, 1)
        assert m.u == pytest.approx(u, abs=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_internal_b_needs_one_step_where_the_sub_models_are_linear(seed):
    """Papasavvas 2019, remark 3: a recycle makes the whole plant nonlinear, so variant A needs more."""

    def recycle(first, second):
        feed, share, made, back = ca.vertsplit(ca.SX.sym("w", 4))
        reactor = rto.Subsystem("reactor", u=feed, y=made, outputs=first * feed + second * back, cost=feed**2)
        cost = (made - back - 1) ** 2 + (share - 0.4) ** 2
        splitter = rto.Subsystem("split", u=share, bounds=(0, 0.9), y=back, outputs=share * made, cost=cost)
        return rto.Problem([reactor, splitter])

    plant = rto.Plant(recycle(*np.random.default_rng(seed).uniform(0.8, 1, 2)))
    start, best = plant([1, 0.7]), plant.optimum([1, 0.7]).u
    a, b = (rto.InternalModifiers(recycle(0.6, 0.5), variant).step(start).u for variant in "AB")
    assert b == pytest.approx(best, abs=1e-6)
    assert np.abs(a - best).max() > 1e-3
