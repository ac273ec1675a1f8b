"""Enrolments over time, as the numbers that a bar chart needs."""

from dataclasses import dataclass
from datetime import datetime

from shardlyn_server import clock
from shardlyn_server.nodes import counts
from shardlyn_server.plane import Plane

# Name: seconds in a bar, and how many bars.
PERIODS = {"hour": (60, 60), "day": (1800, 48), "week": (3 * 3600, 56), "year": (7 * 86400, 52)}


@dataclass(frozen=True)
class Chart:
    period: str
    bars: list[tuple[datetime, int]]

    @property
    def total(self) -> int:
        return sum(count for _, count in self.bars)

    @property
    def peak(self) -> int:
        return max(count for _, count in self.bars)


async def enrolments(plane: Plane, organization_id: str, period: str | None, token_id: str | None = None) -> Chart:
    """With no period asked for, the shortest that holds the whole fleet."""
    subject = (organization_id, period if period in PERIODS else None, token_id)
    return await plane.counts.get(("chart", *subject), lambda: _draw(plane, *subject), lambda chart: chart.total)


async def _draw(plane: Plane, organization_id: str, period: str | None, token_id: str | None) -> Chart:
    now = clock.now()
    if period not in PERIODS:
        age = now - (await counts.oldest_enrolment(plane.db.reports, organization_id) or now)
        period = next((name for name, (step, bars) in PERIODS.items() if age < clock.span(step * (bars - 1))), "year")
    seconds, bars = PERIODS[period]
    step = clock.span(seconds)
    start = (now // step - bars + 1) * step
    found = await counts.count_by_period(plane, organization_id, start, step, token_id)
    return Chart(period, [(clock.to_datetime(start + bar * step), found.get(bar, 0)) for bar in range(bars)])
