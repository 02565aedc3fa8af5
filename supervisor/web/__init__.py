"""The operator's page and its JSON API. See docs/web.md."""

from supervisor.web.demo import DemoPlant, DemoView
from supervisor.web.page import Page

__all__ = ["DemoPlant", "DemoView", "Page"]
