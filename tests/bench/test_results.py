import pytest
from rich.console import Console

from loadshare.bench import METHOD_NAMES, Plan, Run, make_plan, summarize
from loadshare.bench.claims import Claim
from loadshare.bench.output import sheets
from loadshare.bench.plot import save_plot
from loadshare.bench.tables import markdown, overview, terminal
from station_sim import Score, bundled_scenarios

NAME = "[red]a|b $x_$"


def run(
    seed,
    saved,
    *,
    available=2.0,
    upset=0.1,
    surged=False,
    crossed=(),
    method="modifier",
    interval=None,
    **more,
):
    captured = saved / available if available else None
    harm = ("surge",) * surged + crossed
    score = Score(saved, available, captured, upset, surged, crossed, 0.1, 1.0, 1.0, 1.0, 3600.0, harm=harm)
    claims = (Claim(0, 3600, saved, sum(interval) / 2, *interval),) if interval else ()
    return Run(NAME, method, seed, score, claims=claims, **more)


def rows(*runs):
    return summarize(Plan({NAME: NAME}, ("equal-speed", "modifier", "learning"), (1, 2, 3)), runs)


def test_by_default_every_scenario_runs_but_only_some_compare_all_methods():
    plan = make_plan()
    assert (tuple(plan.scenarios), plan.methods, len(plan.seeds)) == (bundled_scenarios(), METHOD_NAMES, 5)
    assert plan.methods_on("worn") == METHOD_NAMES
    assert plan.methods_on("field-flow") == ("equal-speed", "learning")
    assert make_plan(methods=["All"]).size == len(bundled_scenarios()) * len(METHOD_NAMES) * 5 > plan.size
    assert make_plan(["field-flow"]).methods_on("field-flow") == METHOD_NAMES


def test_a_name_given_twice_runs_once():
    assert make_plan(["Low_Load", "low-load"], ["modifier, Modifier"], [2, 2]).size == 1


def test_a_row_has_the_mean_the_worst_and_every_harm():
    [row] = rows(
        run(3, 1.5, upset=0.7, probes=3, interval=(1.6, 1.9), crossed=("K1.max_power",)),
        run(1, 1.8, probes=6, interval=(1.7, 1.9)),
        run(2, -0.3, surged=True),
    )
    assert (row.saved_percent, row.captured, row.upset_percent) == pytest.approx((1.0, 0.5, 0.3))
    assert (row.worst_seed, row.worst_saved_percent, row.worst_upset_percent) == (2, -0.3, 0.7)
    assert (row.surges, row.limits_crossed, row.probes, row.intervals_held) == (1, ("K1.max_power",), 3, 1)
    assert [each["seed"] for each in row.runs] == [1, 2, 3]


def test_with_nothing_available_the_loss_is_shown():
    found = rows(run(1, -0.012, available=0.0), run(1, 0.0, available=0.0, method="equal-speed"))
    assert [(row.captured, row.intervals_held) for row in found] == [(None, None), (None, 0)]
    assert "| 0.000 % saved | -0.012 % saved |" in markdown([overview(found)])


def test_harm_is_shown_everywhere_and_names_stay_text(tmp_path):
    found = rows(run(1, 1.0, surged=True))
    console = Console(width=80, record=True)
    console.print(terminal(sheets(found, fleet=False)))
    shown = console.export_text()
    assert NAME in shown and "surge" in shown
    assert r"| \[red\]a\|b $x\_$ | 2.00 % | 50 %\* |" in markdown([overview(found)])
    save_plot(found, tmp_path / "plot.svg")
    assert NAME in (tmp_path / "plot.svg").read_text()
