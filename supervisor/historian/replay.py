"""Feeds a recorded run to a fresh core, runs its jobs again, and compares all that comes out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from station_model import RPM, InputError
from supervisor.core import Supervisor
from supervisor.historian.history import History
from supervisor.historian.rows import DecisionRow, Run
from supervisor.historian.samples import Sample
from supervisor.messages import Command, Decision, Output

_TOLERANCE = 1e-6  # rad/s: far below what any drive resolves
_LISTED = 20  # a first difference breeds more; the rest are only counted


@dataclass(frozen=True, slots=True)
class Difference:
    sample: int
    utc: float
    what: str  # decision, command, heartbeat, state or job
    recorded: str
    replayed: str


@dataclass(slots=True)
class Replay:
    run: Run
    samples: int = 0
    decisions: int = 0
    decisions_differing: int = 0
    samples_differing: int = 0
    differences: list[Difference] = field(default_factory=list)  # the first few
    incomplete: str = ""  # why some or all of the run could not be replayed


def replay(history: History, run: Run) -> Replay:
    result = Replay(run)
    if run.trimmed:
        result.incomplete = "Retention has deleted its start, on which every later decision depends."
        return result
    if run.last_sample < run.first_sample:
        return result
    try:
        station = history.station(run.id)
        learned = history.learned_at_start(run.id)
        core = Supervisor(station, write=run.writing, learned=learned, method=run.method)
    except InputError as error:
        result.incomplete = f"Its station cannot be rebuilt: {error}"
        return result
    recorded = {row.sample: row for row in history.decisions(run.start, run.stop)}
    pending: Decision | None = None
    for sample in history.numbered(run.first_sample, run.last_sample):
        if sample.number != run.first_sample + result.samples:
            break
        decision = None
        if sample.decision_taken:
            decision, pending = pending, None
        output = core.step(sample.reading, decision)
        if output.job is not None:
            pending = output.job()
        _compare(result, sample, output, recorded.get(sample.number), decision)
    if (missing := run.first_sample + result.samples) <= run.last_sample:
        result.incomplete = (
            f"It has a gap at sample {missing}, and what follows depends on the missing readings."
        )
    return result


def _compare(
    result: Replay, sample: Sample, output: Output, recorded: DecisionRow | None, decision: Decision | None
) -> None:
    found = list(_output_differences(sample, output))
    result.samples += 1
    if sample.decision_taken:
        result.decisions += 1
        if not _same_decision(recorded, decision):
            result.decisions_differing += 1
            found.insert(0, ("decision", _decision_text(recorded), _decision_text(decision)))
    result.samples_differing += bool(found)
    for what, was, now in found:
        # A ramp that differs does so at every sample: once is enough.
        repeats = what != "decision" and any(each.what == what for each in result.differences)
        if len(result.differences) < _LISTED and not repeats:
            result.differences.append(Difference(sample.number, sample.utc, what, was, now))


def _output_differences(sample: Sample, output: Output) -> Iterator[tuple[str, str, str]]:
    was, now = sample.command, output.command
    if not (_close(was.biases, now.biases) if was and now else was is now):
        yield "command", _command_text(was), _command_text(now)
    for what, before, after in (
        ("heartbeat", sample.heartbeat, output.heartbeat),
        ("state", sample.state, output.status.state),
        ("job", sample.job_issued, output.job is not None),
    ):
        if before != after:
            yield what, str(before), str(after)


def _close(one: Sequence[float], other: Sequence[float]) -> bool:
    return len(one) == len(other) and all(abs(a - b) <= _TOLERANCE for a, b in zip(one, other, strict=True))


def _same_decision(was: DecisionRow | None, now: Decision | None) -> bool:
    """Wording is left out, so that a reworded sentence in a later version is no difference."""
    return (
        was is not None
        and now is not None
        and was.action == now.action
        and [notice.fault for notice in was.notices] == [notice.fault for notice in now.notices]
        and len(was.path) == len(now.path)
        and all(map(_close, was.path, now.path))
    )


def _rpm(biases: Sequence[float]) -> str:
    return f"[{', '.join(f'{bias / RPM:+.5f}' for bias in biases)}] rpm"


def _command_text(command: Command | None) -> str:
    return _rpm(command.biases) if command else "none"


def _decision_text(decision: DecisionRow | Decision | None) -> str:
    if decision is None:
        return "none"
    target = f" to {_rpm(decision.path[-1])}" if decision.path else ""
    return f"{decision.action}{target}: {decision.reason}"
