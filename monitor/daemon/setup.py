"""A configuration with the files that it names: all that a reload replaces."""

from dataclasses import dataclass, replace
from pathlib import Path

from monitor.daemon import names
from monitor.daemon.config import Config
from monitor.daemon.languages import files_of
from monitor.daemon.messages import Plan, StreamPlan
from monitor.watchlist.entry import Entry

RESTART_ONLY = ("data_dir", "mqtt", "http", "cluster")


@dataclass(frozen=True)
class Setup:
    config: Config
    listed: list[Entry]
    """The entries of the files, before the console's edits."""
    edits: names.Edits
    entries: tuple[Entry, ...]
    warnings: list[str]

    @classmethod
    def read(cls, config: Config, edits: names.Edits) -> "Setup":
        listed, warnings = names.read_files(config)
        return cls(config, listed, edits, names.overlay(listed, edits), warnings)

    def edited(self, edits: names.Edits) -> "Setup":
        return replace(self, edits=edits, entries=names.overlay(self.listed, edits), warnings=[])

    def plan(self) -> Plan:
        config = self.config
        streams = tuple(
            StreamPlan(
                s.id,
                s.source(),
                config.resources(s.language),
                s.tiers,
                s.algorithm,
                s.priority,
                s.dead_air_after,
            )
            for s in config.streams
        )
        return Plan(streams, self.entries, config.threshold, config.decoding.max_delay)

    def examples(self) -> list[Path]:
        return [path for entry in self.listed for path in entry.examples]


def files_named(config: Config) -> list[Path]:
    languages = {config.resources(stream.language) for stream in config.streams}
    lists = [watchlist.path for watchlist in config.watchlists]
    return lists + [path for resources in languages for path in files_of(resources)]
