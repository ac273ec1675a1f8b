"""How often agents are told to report. No I/O here."""

# A heartbeat waits this long for its batch only when the worker or the database has no time to spare.
_LATE_SECONDS = 0.2
_LATE_FOR_SECONDS = 1
# A node is unhealthy after three intervals, so this leaves it one in which to retry.
_STRETCH = 2


class Interval:
    """Longer while batches keep starting late, and for an interval after, so that every agent hears of it."""

    def __init__(self, usual: float) -> None:
        self._usual = usual
        self._late_since: float | None = None
        self._busy_until = 0.0

    def for_batch(self, first_arrival: float, now: float) -> float:
        if now - first_arrival < _LATE_SECONDS:
            self._late_since = None
        elif self._late_since is None:
            self._late_since = first_arrival
        if self._late_since is not None and now - self._late_since >= _LATE_FOR_SECONDS:
            self._busy_until = now + self._usual
        seconds = float(self._usual * (_STRETCH if now < self._busy_until else 1))
        return int(seconds) if seconds.is_integer() else seconds
