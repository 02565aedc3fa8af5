"""Real-time optimization of interconnected plants. Knows no compressor and does no I/O."""

from supervisor.rto.nlp import Failure, Nlp, Solution

__all__ = ["Failure", "Nlp", "Solution"]
