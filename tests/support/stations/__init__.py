"""Stations that misbehave, or speak an unusual protocol.

Each puts the same programme on the air: EARLY's sentence, some chatter, then LATE's sentence at
LATE_AT seconds. Any fault falls between the two. A station is a function of a `Site`; it returns
its stream's settings, and sets `site.began` to when the programme went on the air.
"""

from tests.support.stations import faults, protocols  # noqa: F401 (they fill STATIONS)
