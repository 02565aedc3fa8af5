"""The table of states. The last five are the phases of the cycle."""

from typing import NamedTuple


class State(NamedTuple):
    name: str
    when: str
    commands: bool  # whether biases are written
    heartbeat: bool
    sentence: str  # where neither a fault nor the cycle has a better one


# In order of precedence: the supervisor is in the first state whose condition holds.
STATES = {
    state.name: state
    for state in (
        State(
            "stopped",
            "It was asked to stop, and the biases are at zero or out of its hands.",
            True,
            True,
            "Stopped: the station is on its own controls",
        ),
        State(
            "released",
            "A fault calls for *release*, or it cannot yet tell which biases the plant applies.",
            False,
            False,
            "Writing nothing: finding out which biases the plant applies",
        ),
        State(
            "advising",
            "It was started without `--write`. It learns and advises.",
            False,
            False,
            "Advising only",
        ),
        State(
            "disabled",
            "The operator's enable is off or cannot be read. It learns and advises.",
            False,
            True,
            "The operator's enable is not on",
        ),
        State(
            "following",
            "A fault calls for *follow*.",
            True,
            True,
            "Following the biases that the plant applies",
        ),
        State(
            "stopping",
            "It was asked to stop.",
            True,
            True,
            "Stopping: ramping the biases to zero",
        ),
        State(
            "retreating",
            "A fault calls for *ramp to zero*, or a *hold* or *retry* has lasted too long.",
            True,
            True,
            "Returning to equal speeds",
        ),
        State(
            "standby",
            "The same, and the biases have reached zero.",
            True,
            True,
            "Standing by at equal speeds",
        ),
        State("holding", "A fault calls for *hold*.", True, True, "Holding the biases"),
        State("settling", "It waits for a steady state.", True, True, "Waiting for a steady state"),
        State("solving", "It learns from a steady state and seeks a better split.", True, True, "Solving"),
        State("probing", "It tries a small change, to learn from it.", True, True, "Probing"),
        State("moving", "It ramps to a better split.", True, True, "Moving to a better split"),
        State("converged", "No change would pay.", True, True, "At the best split"),
    )
}
