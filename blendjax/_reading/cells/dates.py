"""Dates as people spell them."""

import datetime
import re

import numpy as np

from blendjax._reading.messages import ReadError
from blendjax._support.messages import quote

LEAP_YEAR = 2000  # holds dates that come without a year, until theirs is chosen
NO_DATE = np.iinfo(np.int64).min

_MONTHS = {
    name: number
    for number, spellings in enumerate(
        (
            "january januar janvier enero januari gennaio jänner",
            "february februar février febrero februari febbraio",
            "march märz mars marzo maart mrz mrt",
            "april avril abril aprile",
            "may mai mayo mei maggio",
            "june juni juin junio giugno",
            "july juli juillet julio luglio",
            "august août agosto augustus",
            "september septembre septiembre settembre",
            "october oktober octobre octubre ottobre",
            "november novembre noviembre",
            "december dezember décembre diciembre dicembre",
        ),
        start=1,
    )
    for spelling in spellings.split()
    for name in (spelling, spelling[:3], spelling[:4])
    if name != "jui"
}
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|mo|di|mi|do|fr|sa|so|\w+tag|mittwoch"
    r"|st|nd|rd|th|of|at|de|t|uhr|[年月日]"
)
_EPOCH = datetime.date(1970, 1, 1).toordinal()
Parts = dict[str, tuple[int | None, int, int]]


def month_number(text: str) -> int | None:
    return _MONTHS.get(text.lower().rstrip("."))


def parse_dates(texts: list[str], day_first: bool | None) -> tuple[np.ndarray, bool]:
    """Days since 1970 (NO_DATE where a text is none), and whether the dates have years.

    The whole column is read in one order of day, month and year.
    """
    parts = [_readings(text) for text in texts]
    with_year = [next(iter(found.values()))[0] is not None for found in parts if found]
    has_year = 2 * sum(with_year) >= len(with_year)
    orders = {None: ("dmy", "mdy", "ymd"), True: ("dmy",), False: ("mdy",)}[day_first]
    readings = {
        order: np.array([_day(found.get(order), has_year) for found in parts], dtype=np.int64)
        for order in orders
    }
    failures = {order: int((days == NO_DATE).sum()) for order, days in readings.items()}
    best = {order: readings[order] for order in orders if failures[order] == min(failures.values())}
    if min(failures.values()):
        return next(iter(best.values())), has_year
    if "ymd" in best and len(best) > 1:
        # In 20-01-13 the year is the number that moves least.
        year_first = best.pop("ymd")
        if np.ptp(year_first) < min(map(np.ptp, best.values())):
            return year_first, has_year
    if len(best) == 2 and (differ := np.flatnonzero(best["dmy"] != best["mdy"])).size:
        row = differ[0]
        if "." not in texts[row]:  # nobody puts the month first between dots
            first, second = (_spelled(best[order][row]) for order in ("dmy", "mdy"))
            raise ReadError(
                f"{quote(texts[row])} can be {first} or {second}, and no other date tells day from "
                "month. Pass --day-first (day_first=True) or --month-first (day_first=False).",
                choices=[{"day_first": True}, {"day_first": False}],
            )
    return next(iter(best.values())), has_year


def _spelled(day: int) -> str:
    date = datetime.date.fromordinal(int(day) + _EPOCH)
    return f"{date.day} {date:%B}"


def _day(parts: tuple[int | None, int, int] | None, has_year: bool) -> int:
    if parts is None or (parts[0] is not None) != has_year:
        return NO_DATE
    year, month, day = parts
    try:
        return datetime.date(LEAP_YEAR if year is None else year, month, day).toordinal() - _EPOCH
    except ValueError:
        return NO_DATE


def _readings(text: str) -> Parts:
    """A date's (year, month, day) under each order that can apply to it."""
    digits = re.findall(r"[0-9]+", text)
    words = [w for w in re.findall(r"[^\W\d_]+", text.lower()) if not _FILLER.fullmatch(w)]
    if len(digits) == 1 and len(digits[0]) == 8 and not words:
        digits = [digits[0][:4], digits[0][4:6], digits[0][6:]]
    if any(len(number) not in (1, 2, 4) for number in digits) or len(words) > 1:
        return {}
    numbers = [int(number) for number in digits]
    year_first = bool(digits) and len(digits[0]) == 4
    if words:
        month = month_number(words[0])
        if month is None or len(numbers) not in (1, 2):
            return {}
        if len(numbers) == 1:
            return _always(None, month, numbers[0])
        if year_first:
            return _always(numbers[0], month, numbers[1])
        found = _always(_full(digits[1]), month, numbers[0])
        if len(digits[1]) < 4:
            found["ymd"] = _full(digits[0]), month, numbers[1]
        return found
    if len(numbers) == 2:
        return {"dmy": (None, numbers[1], numbers[0]), "mdy": (None, numbers[0], numbers[1])}
    if len(numbers) != 3:
        return {}
    a, b, c = numbers
    if year_first:
        return _always(a, b, c)
    return {"dmy": (_full(digits[2]), b, a), "mdy": (_full(digits[2]), a, b)} | (
        {"ymd": (_full(digits[0]), b, c)} if len(digits[2]) < 4 else {}
    )


def _always(year: int | None, month: int, day: int) -> Parts:
    return dict.fromkeys(("dmy", "mdy", "ymd"), (year, month, day))


def _full(year: str) -> int:
    return int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
