"""One column of dates, clock times or both, as seconds."""

import datetime
import functools
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from blendjax._reading.cells.dates import LEAP_YEAR, NO_DATE, parse_dates
from blendjax._reading.cells.values import are_serial_dates
from blendjax._reading.messages import ReadError, option
from blendjax._reading.options import ReadOptions
from blendjax._reading.tables.table import Table
from blendjax._support.messages import quote

HOUR = 3600
DAY = 86_400
_EXCEL_DAYS_TO_1970 = 25_569
_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1},
    **{"cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3},
    **{"aest": 10, "aedt": 11},
    **{"edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
}
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")
_ZONE = (
    rf"\s*(?:{'|'.join(sorted(_ZONE_HOURS, key=len, reverse=True))})?(?:\s*[-+]\d\d?(?::?\d\d)?)?"
)
_HALF = r"\s*[ap]\.?m\b\.?"
_CLOCKS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"(?<=\d{{8}})[t:_ ](?P<c>\d\d(?:\d\d){{0,2}})(?P<z>{_ZONE})$",
        rf"(?<!\d)(?P<c>\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_HALF})?)(?P<z>{_ZONE})(?!\w)",
        rf"(?<![\d/.-])(?P<c>\d\d?{_HALF})(?P<z>{_ZONE})$",
        rf"(?<=[-/.]\d\d)[t ]+(?P<c>\d\d?(?:\.\d\d){{0,2}})h?(?P<z>{_ZONE})$",
        rf"(?<=[-/.]\d{{4}})[t ]+(?P<c>\d\d?(?:\.\d\d){{0,2}})h?(?P<z>{_ZONE})$",
    )
]
_SPAN = re.compile(
    r"(.*?\d:\d\d(?::\d\d)?(?: ?[a-z]{1,4}|\+\d\d:\d\d)?)\s+(?:-|–|to)\s+.*\d:\d\d.*"
    r"|(\d\d?:\d\d)[-–]\d\d?:\d\d"
)
# How markets mark the hour that comes twice: "02:00 DST", "02X", "2*".
_REPEAT_MARK = re.compile(r"(?<=\d) ?(dst|x|\*)$", re.IGNORECASE)


@dataclass(frozen=True)
class Timestamps:
    seconds: np.ndarray  # on the wall clock: since 1970, or since midnight where there is no date
    has_date: bool = True
    has_year: bool = True
    offsets: np.ndarray | None = None  # seconds ahead of UTC
    zone: datetime.tzinfo | None = None
    is_utc: bool = False  # known to be UTC, though it bears no offset
    named_zone: str | None = None  # by the header or a remark in the cells
    end_column: str | None = None  # the column, if its name says that it holds the ends of steps
    ended: int = 0  # by how much `seconds` were moved from each step's end to its start
    marked: np.ndarray | None = None  # a mask of the rows that the table marks as a repeated hour

    def take(self, keep: np.ndarray) -> "Timestamps":
        offsets, marked = (None if a is None else a[keep] for a in (self.offsets, self.marked))
        return replace(self, seconds=self.seconds[keep], offsets=offsets, marked=marked)

    @property
    def has_clock(self) -> bool:
        return not self.has_date or bool(np.ptp(self.seconds % DAY))


def usual_step(*times: np.ndarray) -> int:
    """The most common distance within arrays of sorted, distinct times; 0 for a single time."""
    steps, counts = np.unique(np.concatenate(list(map(np.diff, times))), return_counts=True)
    return int(steps[np.argmax(counts)]) if len(steps) else 0


def without_marks(texts: list[str]) -> tuple[list[str], np.ndarray]:
    """The texts without their marks of a repeated hour, and a mask of those that had one."""
    bare = [_REPEAT_MARK.sub("", text) if text[-1:] in "TtXx*" else text for text in texts]
    return bare, np.array([new != old for new, old in zip(bare, texts, strict=True)])


def seconds_of(times: pd.DatetimeIndex) -> np.ndarray:
    """Seconds since 1970 to the nearest, in UTC where the times have a zone."""
    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[times.unit]
    return (times.asi8 + per_second // 2) // per_second


def as_times(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.asarray(seconds, dtype=np.int64).view("datetime64[s]"))


def time_error(
    table: Table, column: str, bad: np.ndarray, what: str, advice: str = ""
) -> ReadError:
    row = int(np.argmax(bad))
    cell = table.text(column)[row]
    problem = f"{quote(cell)} is not {what}.{advice}" if cell else "the time is missing."
    return ReadError(f"column {column!r}, {table.place(row)}: {problem}")


def read_timestamps(table: Table, column: str, options: ReadOptions) -> Timestamps:
    cells = table.cells[column]
    if cells.dtype.kind in "Mm":
        if (missing := cells.isna().to_numpy()).any():
            raise time_error(table, column, missing, "a time")
        if cells.dtype.kind == "m":
            elapsed = pd.TimedeltaIndex(cells).total_seconds().to_numpy()
            return Timestamps(np.round(elapsed).astype(np.int64), has_date=False)
        if isinstance(cells.dtype, np.dtype | pd.DatetimeTZDtype):
            times = pd.DatetimeIndex(cells)
            wall = seconds_of(times.tz_localize(None))
            offsets = None if times.tz is None else wall - seconds_of(times)
            return Timestamps(wall, offsets=offsets, zone=times.tz)
    codes, texts = table.distinct(column)
    texts, marked = without_marks(texts)
    try:
        if options.date_format and not all(_split(text)[0] == "" for text in texts[:3]):
            found = _by_format(texts, options.date_format)
        else:
            found = _plain_iso(texts) or _any_format(texts, options.day_first)
    except ReadError as error:
        raise error.within(f"column {column!r}") from None
    if (bad := found.seconds == NO_DATE).any():
        example = option("date_format", "%d.%m.%Y %H:%M")
        what = "a date or time like the others"
        if options.date_format:
            what = f"a time in the format {options.date_format!r}"
        advice = f" Spell out the format, as in {example}." if bad.mean() > 0.5 else ""
        raise time_error(table, column, bad[codes], what, advice)
    offsets = None if found.offsets is None else found.offsets[codes]
    return replace(
        found,
        seconds=found.seconds[codes],
        offsets=offsets,
        marked=marked[codes] if marked.any() else None,
    )


def timestamps_from_numbers(numbers: np.ndarray, named_date: bool) -> Timestamps | None:
    """Read 2020013123, Unix time or a spreadsheet's day numbers; None for step numbers."""
    low, high = numbers.min(), numbers.max()
    whole = bool((numbers == np.round(numbers)).all())
    for digits in (8, 10, 12, 14):
        if whole and low / 10 ** (digits - 4) >= 1700 and high / 10 ** (digits - 4) < 2250:
            codes, found = pd.factorize(numbers.astype(np.int64))
            texts = [f"{str(n)[:8]} {str(n)[8:]}".strip() for n in found.tolist()]
            seconds = _any_format(texts, None).seconds
            if (seconds != NO_DATE).all():
                return Timestamps(seconds[codes])
    for per_second in (1, 1e3, 1e6, 1e9):
        if low / per_second >= 1e8 and high / per_second < 1e10:
            return Timestamps(np.round(numbers / per_second).astype(np.int64), is_utc=True)
    if are_serial_dates(numbers) and (named_date or not whole):
        return Timestamps(np.round((numbers - _EXCEL_DAYS_TO_1970) * 1440).astype(np.int64) * 60)
    return None


def _plain_iso(texts: list[str]) -> Timestamps | None:
    if not _ISO.fullmatch(texts[0]) or len(set(map(len, texts))) > 1:
        return None
    try:
        times = pd.to_datetime(texts, format="ISO8601")
    except ValueError:
        return None
    return None if times.tz or times.hasnans else Timestamps(seconds_of(times))


def _by_format(texts: list[str], spelling: str) -> Timestamps:
    has_year = any(code in spelling for code in ("%Y", "%y", "%G"))
    prefix, form = ("", spelling) if has_year else (f"{LEAP_YEAR} ", f"%Y {spelling}")
    seconds, offsets = np.full(len(texts), NO_DATE), np.zeros(len(texts), dtype=np.int64)
    for position, text in enumerate(texts):
        try:
            time = datetime.datetime.strptime(prefix + text, form)
        except (ValueError, re.error):
            continue
        seconds[position] = round(time.replace(tzinfo=datetime.UTC).timestamp())
        offsets[position] = (time.utcoffset() or datetime.timedelta()).total_seconds()
    return Timestamps(seconds, True, has_year, offsets if "%z" in spelling else None)


def _any_format(texts: list[str], day_first: bool | None) -> Timestamps:
    dates, clocks, zones = zip(*map(_split, texts), strict=True)
    seconds = np.array([_clock_seconds(clock) for clock in clocks], dtype=np.int64)
    bad = (seconds < 0) | np.array([not text for text in texts])
    dated = np.array([bool(date) for date in dates])
    has_date, has_year = bool(dated.mean() >= 0.5), True
    if has_date:
        codes, found = pd.factorize(np.array(dates, dtype=object))
        days, has_year = parse_dates(list(found), day_first)
        bad |= days[codes] == NO_DATE
        seconds += np.where(bad, 0, days[codes]) * DAY
    else:
        # A workbook holds 24:00 as the first day of its calendar.
        midnight = np.array([date == "1900-01-01" for date in dates])
        seconds += midnight * DAY
        bad |= dated & ~midnight
    zoned = np.array([bool(zone) for zone in zones])
    offsets = None
    if zoned.any():
        offsets = np.array([_zone_seconds(zone) for zone in zones], dtype=np.int64)
        bad |= (zoned != (zoned.mean() >= 0.5)) | (np.abs(offsets) > 15 * 3600)
    return Timestamps(np.where(bad, NO_DATE, seconds), has_date, has_year, offsets)


def _split(text: str) -> tuple[str, str, str]:
    """A stamp's date, clock time and zone. Of a span of time, the start counts."""
    if len(text) > 100:
        return "?", "", ""
    text = " ".join(text.lower().removeprefix("'").split())
    if text.endswith((")", "]")):
        text = re.sub(r" ?[(\[][^(\[]*.$", "", text)
    if "(" in text:
        text = re.sub(r" ?\([a-z/]+\)", "", text)
    if text.count(":") > 1 and (span := _SPAN.fullmatch(text)):
        text = span[1] or span[2]
    for pattern in _CLOCKS:
        if found := pattern.search(text):
            date = text[: found.start()] + text[found.end() :]
            return date.strip(" ,-_"), found["c"], found["z"].strip()
    return text, "", ""


@functools.lru_cache(maxsize=4096)
def _clock_seconds(clock: str) -> int:
    """Seconds since midnight, up to 24:00; -1 for a time that no clock shows."""
    if clock.isdigit():
        parts = [clock[at : at + 2] for at in range(0, len(clock), 2)]
    else:
        parts = re.findall(r"\d+", clock)
    hour, minute, second = (int(part) for part in [*parts, "0", "0", "0"][:3])
    if "m" in clock:
        if hour > 12:
            return -1
        hour = hour % 12 + 12 * ("p" in clock)
    total = hour * 3600 + minute * 60 + second + (len(parts) > 3 and parts[3] >= "5")
    return total if minute < 60 and second < 60 and total <= DAY else -1


@functools.lru_cache(maxsize=256)
def _zone_seconds(zone: str) -> int:
    offset = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)
    if offset is None:
        return _ZONE_HOURS.get(zone, 0) * 3600
    return int(offset[1] + "1") * (int(offset[2]) * 3600 + int(offset[3] or 0) * 60)
