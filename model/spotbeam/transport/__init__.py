"""A file over the link: its pieces in baseband frames, and those in super-frames."""

from spotbeam.transport.collector import Collector, Delivery
from spotbeam.transport.sender import Sender

__all__ = ["Collector", "Delivery", "Sender"]
