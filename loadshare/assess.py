"""What the supervisor would have saved on a plant's own history."""

from supervisor.assess import Assessment, as_json, as_text, assess

__all__ = ["Assessment", "as_json", "as_text", "assess"]
