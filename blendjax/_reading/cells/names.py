"""Column names: those that have a meaning, and those that an option refers to."""

import re

from blendjax._reading.cells.values import key
from blendjax._reading.messages import ReadError, option
from blendjax._support.messages import listing

_UNAMBIGUOUS = {
    "stamp": "timestamp timestamps datetime dateandtime datetimes time times snapshot snapshots "
    "utctimestamp timestamputc utctime timeutc datetimeutc localtime timelocal localtimestamp "
    "cetcesttimestamp validtime starttime timeofday unixtime epoch zeit zeitstempel uhrzeit tijd",
    "date": "date dates datum datumvon fecha settlementdate",
    "step": "timestep timesteps step steps timeindex timeid loadlevel zeitschritt",
    "id": "timepoint timepoints timepointid timeslice timeslices timesliceid",
    "year": "year years milestoneyear modelyear targetyear weatheryear climateyear climaticyear "
    "jahr année annee año anno jaar",
    "month": "month monat mois maand",
    "day": "day dayofmonth dayofyear doy jour día dia giorno",
    "hour": "hour hours hourofday hourofyear hoy hourending hourend hrend hourbeginning "
    "deliveryhour stunde heure hora uur",
    "minute": "minute minutes",
    "period": "period periodofday periodoftheday settlementperiod deliveryinterval",
    "block": "repperiod representativeperiod",
    "week": "week weekofyear",
    "derived": "weekday dayofweek endtime datumbis",
    "scenario": "scenario scenarios scenarioname scenarioid szenario",
    "name": "profilename profile series seriesname variable name",
    "value": "value values wert",
}
# These also name data (T a temperature, HR Croatia, NO Norway), so their content decides.
_AMBIGUOUS = {
    "counter": "t h index idx id row no nr n",
    "year": "yr",
    "month": "mon mo mes",
    "day": "tag dy dag",
    "hour": "hr he ora",
    "period": "interval quarter slot",
}
_ROLES = {
    name: (role, sure)
    for sure, roles in ((True, _UNAMBIGUOUS), (False, _AMBIGUOUS))
    for role, names in roles.items()
    for name in names.split()
}
_THING = re.compile(
    r"(area|zone|region|node|bus|country|location|site|station|project|plant|generator|asset"
    r"|resource|technology|meter|^gen|^tech|^unit(?=id))s?(name|id|code|no|nr|number)?$"
)
_BRACKETS = re.compile(r"[\[(][^\[(]*[\])]$")


def role(name: str) -> str | None:
    """What a column of this name holds, if it is a known one. A unit in brackets is ignored."""
    return _ROLES.get(key(_BRACKETS.sub("", name)), (None, False))[0]


def is_unambiguous(name: str) -> bool:
    return _ROLES.get(key(_BRACKETS.sub("", name)), (None, False))[1]


def names_things(name: str) -> bool:
    """Whether a column of this name tells places or plants apart, not scenarios or steps."""
    return bool(_THING.search(key(name)))


def are_times_of_day(labels: list[str]) -> bool:
    """Whether columns such as H1 to H24, or 00:00 to 23:30, run through one day."""
    count = len(labels)
    if count not in (24, 48, 96):
        return False
    if all(found := [re.fullmatch(r"(\d\d?):(\d\d)(:00)?", label) for label in labels]):
        places = [(60 * int(at[1]) + int(at[2])) * count / 1440 for at in found if at]
    else:
        found = [re.fullmatch(r"(?i)(h|he|hr|hour|period)?[ _]?(\d\d?)", name) for name in labels]
        places = [int(at[2]) for at in found if at]
    return any(places == list(range(first, first + count)) for first in (0, 1))


def unnamed(position: int) -> str:
    return f"Unnamed: {position}"


def is_unnamed(name: str) -> bool:
    return bool(re.fullmatch(r"(Unnamed:|index level) \d+", name))


def resolve(wanted: list[str] | None, columns: list[str]) -> tuple[list[str], list[str]]:
    """The columns that an option names, and the names that match none."""
    found, unknown = list[str](), list[str]()
    exact = set(columns)
    for entry in wanted or ():
        for name in [entry] if entry in exact else map(str.strip, entry.split(",")):
            alike = [name] if name in exact else [c for c in columns if key(c) == key(name)]
            if len(alike) == 1:
                found += alike
            else:
                unknown.append(name)
    return list(dict.fromkeys(found)), unknown


def no_such_column(name: str, unknown: list[str], columns: list[str]) -> ReadError:
    return ReadError(f"{option(name, unknown[0])} matches none of {listing(columns, 12)}.")
