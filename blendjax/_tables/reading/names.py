"""Header names that have a meaning."""

import re

from .cells import key

_ROLES = {
    "stamp": "timestamp timestamps datetime dateandtime datetimes time times snapshot snapshots "
    "utctimestamp timestamputc utctime timeutc datetimeutc utc localtime timelocal localtimestamp "
    "cetcesttimestamp validtime starttime start mtu date dates datum zeit zeitstempel uhrzeit "
    "datumvon fecha tijd timeofday",
    "step": "timestep timesteps step steps timeindex timeid hourofyear hoy",
    # These also name data (temperature, an index of prices), so they must count to be time.
    "counter": "t h index idx id row no nr n",
    "year": "year years milestoneyear weatheryear climateyear climaticyear yr jahr",
    "month": "month mon monat",
    "day": "day dayofmonth dayofyear doy tag",
    "hour": "hour hours hr hourofday hourending hourbeginning he stunde heure hora",
    "minute": "minute minutes",
    "period": "period periodofday settlementperiod interval",
    "derived": "weekday dayofweek week weekofyear quarter endtime datumbis",
    "scenario": "scenario scenarios scenarioname scenarioid szenario",
    "name": "profilename profile series seriesname variable name",
    "value": "value values wert",
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split()}
_BRACKETS = re.compile(r"\s*[\[(][^\[(]*[\])]\s*$")


def role(name: str) -> str | None:
    """What a column of this name holds, if it is a known one. A unit in brackets is ignored."""
    return _ROLE_OF.get(key(_BRACKETS.sub("", name)))


def unnamed(position: int) -> str:
    return f"Unnamed: {position}"


def is_unnamed(name: str) -> bool:
    return bool(re.fullmatch(r"Unnamed: \d+", name))
