"""Clock times and dates, as seconds."""

import re
from datetime import date

DAY = 86_400
_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_TIME = re.compile(
    r"(?:^|(?<=[ t_,]))(\d{1,4}):([0-5]?\d)(?::([0-6]?\d(?:[.,]\d+)?)|([.,]\d+))?"
    r" ?(?:([ap])\.?m\.?)? ?(?:z|utc|gmt)?(?:([-+])(\d\d)(?::?(\d\d))?)?$"
)
_DATE = re.compile(r"(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d{1,2}|[a-z]{3,9})[-/., ] ?(\d{1,4})")
_SERIAL_DATE = re.compile(r"\d{5}")  # a spreadsheet's count of days
_SERIAL_EPOCH = 25_569
_COMPACT_DATE = re.compile(r"(\d{4})()(\d\d)(\d\d)")


class AmbiguousDate(Exception):
    """The order of day and month matters, and nothing shows it."""


class Clock:
    """Reads the stamps of one stream, in order.

    Only differences matter, unless `absolute`, so 01/02/2024 may stay undecided until the date
    changes. Then an impossible reading, or one that makes it the next day, decides.
    """

    def __init__(self, day_first: bool | None, absolute: bool = False) -> None:
        self._orders = {None: ["dmy", "mdy", "ymd"], True: ["dmy"], False: ["mdy"]}[day_first]
        self._absolute = absolute
        self._date = ""
        self._readings: dict[str, int] = {}  # of the last date, by order
        self._day = 0
        self._seconds = 0.0

    def seconds(self, stamp: str) -> float:
        """Since 1970, or since the first midnight. Raises ValueError for what is no stamp."""
        text = stamp.strip().lower()
        time = _TIME.search(text)
        day = text[: time.start()].rstrip(" t_,") if time else text
        seconds = _time_of_day(time) if time else 0.0
        if day or not time:
            if day != self._date or not day:
                self._turn_to(day)
        elif self._seconds - seconds > DAY / 2:
            self._day += 1  # past midnight
        self._seconds = seconds
        return self._day * DAY + seconds

    def _turn_to(self, text: str) -> None:
        readings = _readings(text, self._orders)
        steps = {order: day - self._readings.get(order, 0) for order, day in readings.items()}
        if len(set(steps.values())) > 1 and (self._date or self._absolute):
            steps = {order: step for order, step in steps.items() if step == 1}
            if not steps:
                raise AmbiguousDate
        self._orders = list(steps)
        self._day += steps[self._orders[0]]
        self._date, self._readings = text, readings


def is_time_of_day(text: str) -> bool:
    return _TIME.match(text.strip().lower()) is not None


def _time_of_day(time: re.Match[str]) -> float:
    hours, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes = time.groups()
    if fraction:  # 12:34.5 is minutes and seconds, as spreadsheets show short times
        hours, minutes, seconds = "0", hours, minutes + fraction
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    zone = int(f"{sign}1") * (60 * int(zone_hours) + int(zone_minutes or 0)) if sign else 0
    return 60 * (60 * hour + int(minutes) - zone) + float((seconds or "0").replace(",", "."))


def _readings(text: str, orders: list[str]) -> dict[str, int]:
    """The day since 1970 under each order of the fields that makes a date."""
    if _SERIAL_DATE.fullmatch(text):
        return dict.fromkeys(orders, int(text) - _SERIAL_EPOCH)
    match = _DATE.fullmatch(text) or _COMPACT_DATE.fullmatch(text)
    if not match:
        raise ValueError("no date")
    fields = match[1], match[3], match[4]
    readings = {}
    for order in orders:
        plain = _plain_order(fields, match[2]) or order
        if plain == "ymd" and len(fields[2]) > 2:
            continue
        year, month, day = (fields[plain.index(letter)] for letter in "ymd")
        try:
            index = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
            found = date(int(year) + 2000 * (len(year) <= 2), index, int(day))
        except ValueError:
            continue
        readings[order] = found.toordinal() - _EPOCH
    if not readings:
        raise ValueError("no such date")
    return readings


def _plain_order(fields: tuple[str, str, str], separator: str) -> str | None:
    if fields[0].isalpha():
        return "mdy"
    if len(fields[0]) == 4:
        return "ymd"
    return "dmy" if fields[1].isalpha() or separator == "." else None
