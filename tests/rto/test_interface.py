"""Ask and tell, typed failures, and what a mistake in the description says."""

import pickle
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from examples import adaptive_bound
from supervisor import rto
from tests.rto.plants import boilers, bowl

MODEL, PLANT = boilers(False), rto.Plant(boilers(True))
SHARING = {
    "nominal": rto.Nominal,
    "two-step": rto.TwoStep,
    "standard": rto.ModifierAdaptation,
    "outputs": rto.OutputModifiers,
    "internal": lambda model: rto.InternalModifiers(model, "A"),
    "local": rto.LocalModifiers,
    "bounds": lambda model: rto.ConvexUpperBounds(model, cost_curvature=1, local=True),
    "prices": rto.DistributedLocalModifiers,
    "feedback": lambda model: rto.PriceFeedback(model, integral=0.2),
    "admm": lambda model: rto.Admm(model, penalty=1, rounds=10),
}


def test_a_pickled_state_goes_on_in_a_new_method_even_between_probes():
    def method():
        return rto.ModifierAdaptation(MODEL, modifier_gain=0.5, gradients=rto.PastPoints(0.01))

    def steps(method, state, count):
        for _ in range(count):
            state = method.tell(state, PLANT(method.ask(state)))
        return state

    first = method()
    paused = steps(first, first.start([1, 1]), 2)
    assert paused.probing
    resumed = steps(method(), pickle.loads(pickle.dumps(paused)), 5)
    assert resumed.u.tolist() == steps(first, paused, 5).u.tolist()
    assert resumed.iteration > paused.iteration


@pytest.mark.parametrize("name", SHARING)
def test_a_demand_out_of_reach_is_a_failure_and_no_move(name):
    method = SHARING[name](MODEL)
    state = method.tell(method.start([1, 1]), PLANT([1, 1], p=7))
    assert state.failure.infeasible or state.failure.status == "Not_Coordinated"
    assert (method.ask(state).tolist(), state.iteration) == ([1, 1], 0)


def test_a_bad_reading_during_a_probe_returns_to_the_operating_point_and_recovers():
    method = rto.LocalModifiers(MODEL, gradients=rto.FiniteDifferences(0.01))
    state = method.tell(method.start([1, 1]), PLANT([1, 1]))
    state = method.tell(state, MODEL.measure(method.ask(state), [np.nan, 2]))
    assert (state.failure.status, state.u.tolist()) == ("Invalid_Measurement", [1, 1])
    assert rto.run(method, PLANT, state, tolerance=1e-4).u == pytest.approx([1.32, 0.68], abs=1e-2)


@pytest.mark.parametrize("demand", [1.0, 3.0])
def test_the_step_follows_the_parameters_and_prices_the_resource(demand):
    # Equal marginal costs: 0.7 + 2 a = 1.3 + 3 b, with a + b = demand.
    a = (0.6 + 3 * demand) / 5
    run = rto.run(rto.LocalModifiers(MODEL), lambda u: PLANT(u, demand), [1, 1])
    assert run.u == pytest.approx([a, demand - a], abs=1e-6)
    assert run.state.step.prices == pytest.approx([-(0.7 + 2 * a)], abs=1e-5)


def test_the_filter_starts_from_the_input_that_was_really_applied():
    method = rto.Nominal(MODEL, gain=0.5)
    assert method.tell(method.start([0, 2]), PLANT([1.6, 0.4])).u == pytest.approx([1.3, 0.7])
    assert rto.filter_inputs([0, 0], [1, 2], [[0.5, 0.1], [0, 0.25]]) == pytest.approx([0.7, 0.5])


def test_given_output_slopes_reach_the_cost():
    m = MODEL.measure([1, 1], [2, 3], dy_du=[[4, 0], [0, 5]])
    assert (m.cost, m.total[:2].tolist()) == (5, [[4, 0], [0, 5]])


def test_tuning_leaves_the_original_alone():
    method = rto.Nominal(MODEL)
    assert method.tuned(gain=0.5).step(PLANT([0, 2])).u == pytest.approx([0.5, 1.5])
    assert method.step(PLANT([0, 2])).u == pytest.approx([1, 1])
    with pytest.raises(TypeError, match="choose from gain"):
        method.tuned(penalty=1)


def test_the_adaptive_bound_gives_table_a1_and_solves_a12():
    method = adaptive_bound.methods()["scenario_2"]
    assert [6 * method.required_ratio(d) for d in (3, 50, 30)] == pytest.approx([181.5, 7.1, 8], abs=0.06)
    far, near = (method.step(adaptive_bound.plant(u)) for u in ([4, 4], [-0.5, -0.5]))
    assert 6 * method.required_ratio(far.memory) == pytest.approx(np.hypot(3.6 * 5, 4 * 5))
    assert near.memory == 50


def test_preprocessing_gives_the_sub_models_of_the_papers_example():
    v1, v2, v3, v4, v5, v6, v7 = ca.vertsplit(ca.SX.sym("v", 7))
    equations = [v1 + v2 + v5, v2 + v3, v4 + v6, v5 + v6, v5 + v6 + v7]
    flat = rto.Subsystem("cost", u=[v3, v4], y=[v1, v5, v7], x=[v2, v6], equations=equations, cost=v1**2)
    problem = rto.preprocess(flat)
    names = np.array(["v3", "v4", "v1", "v5", "v7"])
    cuts = [(names[w.z].tolist(), names[2 + w.y].tolist()) for w in problem.wiring]
    assert cuts == [(["v3", "v5"], ["v1"]), (["v4"], ["v5", "v7"]), (["v1"], [])]
    assert rto.Plant(problem)([2, 3]).y == pytest.approx([-1, 3, 0])
    with pytest.raises(ValueError, match="do not determine"):
        rto.preprocess(replace(flat, equations=[*equations[:4], v5 - v4]))


U, Y, X, STRAY = (ca.SX.sym(name) for name in ("u", "y", "x", "stray"))


def described(**fields):
    return rto.Problem([rto.Subsystem("mill", **({"u": U, "cost": U**2} | fields))])


MISTAKES = {
    "'mill' uses stray": lambda: described(cost=STRAY * U),
    "one of `outputs` for each y": lambda: described(y=Y),
    "plain symbols": lambda: described(u=2 * U),
    "is MX": lambda: described(u=ca.MX.sym("u")),
    "declared twice": lambda: described(y=U, outputs=1),
    "nothing to optimize": lambda: described(u=None, cost=0),
    "needs theta0": lambda: described(theta=STRAY),
    "`shared` limits 0 resources": lambda: described(usage=U),
    "may depend on p only": lambda: described(bounds=(0, STRAY)),
    "do not determine its states": lambda: described(x=X, equations=U),
    "pass the measured costs": lambda: described(x=X, equations=X - U, cost=X).measure(1),
    "has 3 values, but needs 2": lambda: rto.Nominal(MODEL).start([1, 2, 3]),
    r"must lie in \(0, 1\]": lambda: rto.Nominal(MODEL, gain=1.5),
    "must be finite and not negative": lambda: rto.ConvexUpperBounds(MODEL, cost_curvature=-1),
    "needs the plant's gradients": lambda: rto.LocalModifiers(MODEL).step(MODEL.measure([1, 1], [2, 2])),
    "of another problem": lambda: rto.Nominal(described()).step(PLANT([1, 1])),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(message):
    with pytest.raises((ValueError, TypeError), match=message):
        MISTAKES[message]()


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (lambda: described(cost=U), "Diverging_Iterates"),
        (lambda: described(bounds=(2, 1)), "Crossed_Bounds"),
        (lambda: described(constraints=U**2 + 1), "Infeasible_Problem_Detected"),
        (lambda: described(x=X, equations=X**2 + U, x_guess=1), "No_Steady_State"),
        (lambda: bowl(lambda u: ca.sqrt(-u), size=1), "Invalid_Measurement"),
    ],
)
def test_a_hopeless_problem_fails_with_a_status_and_in_silence(problem, status, capfd):
    problem = problem()
    assert rto.Nominal(problem).step(problem.measure(1)).status == status
    assert capfd.readouterr() == ("", "")


def test_the_program_solves_for_each_parameter_and_ignores_an_options_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 0\n")
    nlp = rto.Nlp(U, STRAY, (U - STRAY) ** 2, U - 1)
    held, free = nlp.solve(0, 3), nlp.solve(0, -2)
    assert [*held.x, held.cost, *held.multipliers, *free.x] == pytest.approx([1, 4, 4, -2], abs=1e-6)
    assert nlp.solve(0, np.nan).status == "Invalid_Number_Detected"
    assert nlp.solve(0, 3, lbx=2).infeasible


def test_the_short_cut_gives_ipopts_answer_and_never_a_maximum():
    quick, full = (rto.Nlp(U, STRAY, ca.cos(U - STRAY), U - 2, near=near) for near in (True, False))
    # Newton's method goes from these starts to a minimum, to the constraint, and to the maximum at zero.
    for start, shift, best in (-3, 0, -np.pi), (1.9, 0, 2), (-0.1, 0, -np.pi):
        a, b = (nlp.solve(start, shift, lbx=-4) for nlp in (quick, full))
        assert [*a.x, a.cost, *a.multipliers] == pytest.approx([best, b.cost, *b.multipliers], abs=1e-6)
    assert quick.solve(0, 0, lbx=3).infeasible
