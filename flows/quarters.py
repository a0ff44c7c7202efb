"""The ends of calendar quarters."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo


def latest_quarter_end(moment: datetime, timezone: str) -> date:
    """
    >>> latest_quarter_end(datetime(2026, 6, 29, 23, 30, tzinfo=UTC), "Europe/London")
    datetime.date(2026, 6, 30)
    """
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return quarter_end_before(moment.astimezone(ZoneInfo(timezone)).date() + timedelta(days=1))


def quarter_end_before(day: date) -> date:
    return date(day.year, day.month - (day.month - 1) % 3, 1) - timedelta(days=1)
