"""Dates and times of day, as loggers and spreadsheets write them."""

import contextlib
import datetime
import re

_DAY = 86_400
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
PATTERN = re.compile(
    r"(?:(?P<date>\d{1,4}(?:[-/.]\d\d?[-/.]|[-/. ][a-z]{3}[-/. ])\d{1,4})(?:[T_/-]|,? +)"
    r"|(?P<days>\d{1,5}) days?,? )?"
    r"(?P<first>\d{1,4}):(?P<second>\d\d?)(?::(?P<third>\d\d?))?(?:[.,:](?P<fraction>\d{1,20}))?"
    r"\s?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)[T_ -](\d\d)[-_]?(\d\d)[-_]?(\d\d)", re.ASCII)


def is_moment(text: str) -> bool:
    """Whether a cell is surely a date with its time, or a time of day."""
    found = _parts(text)
    return bool(found and (found["date"] or found["third"]))


class Dates:
    """Reads the times of one column, in order.

    A time with no zone counts as UTC. One with no date counts from the first midnight.
    """

    def __init__(self) -> None:
        self._date, self._day, self._last = "", 0, 0
        self._readings: list[int | None] = []

    def nanoseconds(self, text: str) -> int:
        """Since 1970. Raises ValueError if the text is not a time."""
        found = _parts(text)
        if not found:
            raise ValueError(text)
        first, second, third = (int(found[each] or 0) for each in ("first", "second", "third"))
        if found["half"]:
            first = first % 12 + 12 * (found["half"].upper() == "PM")
        if found["third"] or found["date"] or found["half"]:
            seconds, turn = 3600 * first + 60 * second + third, _DAY
        else:  # a spreadsheet shows a time with a fraction as 59:59.9
            seconds, turn = 60 * first + second, 3600
        if found["date"]:
            seconds += _DAY * self._day_of(found["date"])
        elif found["days"]:
            seconds += _DAY * int(found["days"])
        else:
            self._day += seconds < self._last - turn / 2
            self._last, seconds = seconds, seconds + turn * self._day
        if found["sign"]:
            zone = 3600 * int(found["hours"]) + 60 * int(found["minutes"] or 0)
            seconds -= zone if found["sign"] == "+" else -zone
        return seconds * 10**9 + int((found["fraction"] or "").ljust(9, "0")[:9])

    def _day_of(self, date: str) -> int:
        """01/02/2024 has two readings. Only the steps matter, and the smaller step is the true."""
        if date != self._date:
            readings = _readings(date)
            steps = [
                new - old
                for new, old in zip(readings, self._readings, strict=False)
                if new is not None and old is not None
            ]
            days = [each for each in readings if each is not None]
            if not days:
                raise ValueError(date)
            self._day = self._day + min(steps, key=abs) if steps else days[0]
            self._date, self._readings = date, readings
        return self._day


def _parts(text: str) -> re.Match[str] | None:
    if ":" not in text[:19]:  # as in the name of a file
        text = _COMPACT.sub(r"\1-\2-\3T\4:\5:\6", text, count=1)
    return PATTERN.fullmatch(text.replace("\N{NARROW NO-BREAK SPACE}", " "))


def _readings(date: str) -> list[int | None]:
    """Days since 1970 in each order that the date may have, the likelier first."""
    parts = re.split("[-/. ]", date.lower())
    a, b, c = (_MONTHS.index(each) + 1 if each in _MONTHS else int(each) for each in parts)
    year = c + 2000 * (c < 100)
    orders = [(year, b, a), (year, a, b)]
    if len(parts[0]) == 4:
        orders = [(a, b, c)]
    elif parts[1] in _MONTHS:
        orders.pop()
    elif "/" in date:
        orders.reverse()
    days: list[int | None] = [None] * len(orders)
    for index, order in enumerate(orders):
        with contextlib.suppress(ValueError):
            days[index] = datetime.date(*order).toordinal() - _EPOCH
    return days
