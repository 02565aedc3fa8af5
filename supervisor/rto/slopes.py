"""Turns derivatives by the plant's inputs into derivatives by each subsystem's own, and back."""

from dataclasses import replace

import numpy as np

from supervisor.rto.measurement import Measurement
from supervisor.rto.nlp import Failure, Unsolved
from supervisor.rto.problem import Problem


def total_slopes(problem: Problem, m: Measurement, modifiers: np.ndarray | float = 0.0) -> np.ndarray:
    """d(values)/du. Local slopes, plus any `modifiers` in u, are chained through the interconnection."""
    if m.total is not None:
        return m.total
    by_signal = np.zeros((problem.size, problem.nu + problem.ny))
    for rows, wiring, slopes in zip(problem.rows, problem.wiring, _local(problem, m), strict=True):
        by_signal[np.ix_(rows, wiring.z)] = slopes
    by_u, by_y = np.hsplit(by_signal, [problem.nu])
    by_u = by_u + modifiers
    outputs = slice(problem.size - problem.ny, None)
    try:
        return by_u + by_y @ np.linalg.solve(np.eye(problem.ny) - by_y[outputs], by_u[outputs])
    except np.linalg.LinAlgError:
        raise Unsolved(Failure("a loop of subsystems has a gain of one", "Singular_Loop")) from None


def signal_slopes(problem: Problem, total: np.ndarray) -> np.ndarray:
    """d(u, y)/du."""
    return np.vstack([np.eye(problem.nu), total[problem.size - problem.ny :]])


def with_local(problem: Problem, m: Measurement) -> Measurement:
    """The measurement with local slopes. In directions that no input reaches, they are the model's."""
    if m.local is not None or m.total is None:
        _local(problem, m)
        return m
    signals, local = signal_slopes(problem, m.total), []
    parts = zip(problem.blocks, problem.wiring, problem.rows, problem.readings(m), strict=True)
    for block, wiring, rows, r in parts:
        model, reach = block.predict(r.z, r.p, r.theta).slopes, signals[wiring.z]
        local.append(model + (m.total[rows] - model @ reach) @ pseudo_inverse(reach))
    return replace(m, local=tuple(local))


def merge(problem: Problem, m: Measurement, slopes: bool = True) -> Measurement:
    """The measurement as `problem.merged` sees it."""
    whole = problem.merged.unpack(m.u, m.p, problem.add_up(m.values))
    total = problem.add_up(total_slopes(problem, m)) if slopes else None
    theta = None if m.theta is None else (np.concatenate(m.theta),)
    return replace(whole, total=total, local=None if total is None else (total,), theta=theta)


def pseudo_inverse(matrix: np.ndarray) -> np.ndarray:
    """Rows are signals in any units, so they are brought to one size before small directions are cut."""
    size = np.linalg.norm(matrix, axis=1)
    size[size <= 1e-12 * size.max(initial=0.0)] = np.inf
    return np.linalg.pinv(matrix / size[:, None], 1e-9) / size


def _local(problem: Problem, m: Measurement) -> tuple[np.ndarray, ...]:
    if m.local is None:
        raise ValueError(
            "the method needs the plant's gradients: construct it with gradients=FiniteDifferences(step) "
            "or another estimator, or pass dy_du to Problem.measure"
        )
    for block, slopes in zip(problem.blocks, m.local, strict=True):
        if slopes.shape != (block.size, block.nz):
            raise ValueError(
                f"the local slopes of {block.name!r} are {slopes.shape}, not {(block.size, block.nz)}; "
                "plant and model must read the same signals (see Subsystem.v)"
            )
    return m.local
