"""Decisions in words, for the log and the operator."""

from dataclasses import replace

from station_model import Station
from supervisor.messages import Cause, Decision, Estimate, Insight, Notice, Reason
from supervisor.model.estimator import Update


def move(station: Station, decision: Decision, sentence: str) -> str:
    """Which units go from where to where, and why."""
    why = [f" ({reason.sentence})" for reason in decision.reasons] or [""] * len(station.compressors)
    units = zip(station.compressors, decision.path[0], decision.path[-1], why, strict=True)
    moves = [
        f"{unit.name} from {_bias(station, start)} to {_bias(station, end)} {station.bias_unit[0]}{reason}"
        for unit, start, end, reason in units
        if _bias(station, start) != _bias(station, end)
    ]
    return ". ".join(filter(None, (sentence, "; ".join(moves))))


def under_way(reasons: tuple[Reason, ...]) -> tuple[Reason, ...]:
    """No limit holds a unit before its bias has got there."""
    held = Cause.LIMIT, Cause.RESERVE, Cause.CONTROL_LINE
    return tuple(
        replace(why, sentence=f"on its way to being {why.sentence}") if why.cause in held else why
        for why in reasons
    )


def possible(insight: Insight) -> str:
    return f"The advised biases would save {_percent(insight.best_saving.percent)}"


def advised(station: Station, insight: Insight) -> str:
    units = zip(station.compressors, insight.best_biases, strict=True)
    biases = ", ".join(f"{unit.name} {_bias(station, bias)}" for unit, bias in units)
    return f"Biases of {biases} {station.bias_unit[0]} would save {_percent(insight.best_saving.percent)}"


def relearned(station: Station, update: Update) -> str:
    changes = [
        f"{station.compressors[i].name} has changed, and has {'gained' if change > 0 else 'lost'} "
        f"{100 * abs(change):.1f} points of efficiency"
        for i, change in update.efficiency_changes.items()
    ]
    return f"{'; '.join(changes) or 'The station has changed'}. Learning it anew."


def accused(station: Station, update: Update) -> tuple[Notice, ...]:
    names: dict[int | None, str] = dict(enumerate(unit.name for unit in station.compressors))
    return tuple(Notice("meter_off", each.words, each.key, names.get(each.unit)) for each in update.accused)


def _percent(saving: Estimate) -> str:
    return f"{saving.value:.2f} % ({saving.low:.2f} to {saving.high:.2f} %)"


def _bias(station: Station, value: float) -> str:
    name, size = station.bias_unit
    digits = 1 if name == "%" else 0
    return f"{round(value / size, digits) + 0:+.{digits}f}"
