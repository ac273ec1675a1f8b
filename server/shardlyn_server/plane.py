"""What every service works with."""

from dataclasses import dataclass, field

from shardlyn_server.db import Database
from shardlyn_server.keys import Keys
from shardlyn_server.recent import RecentCounts
from shardlyn_server.settings import Settings


@dataclass(frozen=True, slots=True)
class Plane:
    settings: Settings
    db: Database
    keys: Keys
    counts: RecentCounts = field(default_factory=RecentCounts)
