"""Estimates from a historian export what sharing the load better would save."""

from loadshare.assess.assessment import assess
from loadshare.assess.result import Assessment, as_json
from loadshare.assess.text import as_text

__all__ = ["Assessment", "as_json", "as_text", "assess"]
