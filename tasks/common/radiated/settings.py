"""The receiver's settings, which the ingest step hands on to the later steps."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReceiverSettings:
    """The detectors and the bandwidth of a campaign's traces."""

    detectors: tuple[str, ...]
    """The scan's detector comes first."""
    rbw_hz: float | None = None
    """The scan's resolution bandwidth, if a file states it."""
    listed_detectors: tuple[str, ...] = ()
    """The detectors whose readings come from `signal_lists`."""
