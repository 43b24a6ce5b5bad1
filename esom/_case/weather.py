"""Invented, plausible weather of mid northern latitudes: hourly, from 1 January, 365 days a year.

Every function gives an array of hours by sites, in [0, 1].
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit, log_ndtr

YEAR = 8760


@dataclass(frozen=True)
class Site:
    latitude: float
    longitude: float
    wind_speed: float  # the scale of its Weibull distribution, m/s
    temperature: float  # the year's mean, °C
    clearness: float  # how rare clouds are; 0 is usual


def draw_weather(sites: list[Site], seed: int, years: int) -> dict[str, np.ndarray]:
    """Draw hourly profiles by kind. For one seed, a longer draw begins with the shorter one."""
    hours = np.arange(-YEAR, years * YEAR)[:, None]  # a spin-up year builds the snowpack
    streams = iter(np.random.default_rng(seed).spawn(5))

    def noise(memory_hours: float, reach_km: float) -> np.ndarray:
        return _correlated_noise(next(streams), sites, len(hours), memory_hours, reach_km)

    storms, gusts, mild, cloud, habit = (
        noise(19, 1100), noise(3, 200), noise(60, 1800), noise(12, 500), noise(5, 100)
    )  # fmt: skip
    winter = _season(hours, peak_day=20)
    # In winter the wind comes off the sea, so that cold spells are calm.
    warmth = 0.9 * mild + 0.43 * storms * winter
    temperature = (
        _site_values(sites, "temperature")
        - 9.5 * winter
        + (3 - 1.2 * winter) * np.cos(2 * np.pi * (hours - 15) / 24)
        + (3.2 + winter) * warmth
    )
    overcast = 0.93 * cloud + 0.37 * storms
    profiles = {
        "demand": _demand(hours, temperature, habit),
        "wind": _wind(sites, winter, 0.96 * storms + 0.28 * gusts),
        "solar": _solar(sites, hours, winter, overcast),
        "inflow": _inflow(temperature, overcast),
    }
    # Rounding hides the last bits, in which platforms' sines and exponentials differ.
    return {kind: np.clip(values[YEAR:], 0, 1).round(4) + 0.0 for kind, values in profiles.items()}


def _site_values(sites: list[Site], field: str) -> np.ndarray:
    return np.array([getattr(site, field) for site in sites])


def _season(hours: np.ndarray, peak_day: float) -> np.ndarray:
    return np.cos(2 * np.pi * (hours - 24 * peak_day) / YEAR)


def _correlated_noise(
    rng: np.random.Generator, sites: list[Site], steps: int, memory_hours: float, reach_km: float
) -> np.ndarray:
    """Standard normal noise that is smooth in time and alike at nearby sites."""
    north, east = 111 * _site_values(sites, "latitude"), 70 * _site_values(sites, "longitude")
    distances = np.hypot(north[:, None] - north, east[:, None] - east)
    mixing = np.linalg.cholesky(np.exp(-distances / reach_km))
    white = rng.standard_normal((steps, len(sites))) @ mixing.T
    kept = np.exp(-1 / memory_hours)
    gain = np.sqrt((1 - kept**2) ** 3 / (1 + kept**2))  # gives the double filter a variance of 1
    return lfilter([gain], [1, -2 * kept, kept**2], white, axis=0)


def _wind(sites: list[Site], winter: np.ndarray, noise: np.ndarray) -> np.ndarray:
    weibull = (-log_ndtr(-noise)) ** (1 / 2.4)
    speed = _site_values(sites, "wind_speed") * (1 + 0.17 * winter) * weibull
    return 0.95 * (1 - np.exp(-((np.maximum(speed - 2, 0) / 7.5) ** 2.8)))  # a fleet's power curve


def _solar(
    sites: list[Site], hours: np.ndarray, winter: np.ndarray, overcast: np.ndarray
) -> np.ndarray:
    latitude = np.radians(_site_values(sites, "latitude"))
    declination = np.radians(23.44) * _season(hours, peak_day=171.5)
    angle = np.radians(15 * (hours % 24 + 0.5 - 12) + _site_values(sites, "longitude") - 10)

    def sun_over(plane: np.ndarray) -> np.ndarray:
        height = np.sin(plane) * np.sin(declination)
        return np.maximum(height + np.cos(plane) * np.cos(declination) * np.cos(angle), 0)

    on_panel = sun_over(latitude - np.radians(25)) * (1 - np.exp(-5 * sun_over(latitude)))
    clear = expit(_site_values(sites, "clearness") - 0.5 * winter - 1.3 * overcast)
    return 0.86 * on_panel * (0.15 + 0.85 * clear)


def _demand(hours: np.ndarray, temperature: np.ndarray, habit: np.ndarray) -> np.ndarray:
    clock = hours % 24
    awake = expit(1.2 * (clock - 6.5)) * expit(21.5 - clock)
    evening = np.exp(-(((clock - 18.5) / 2) ** 2))
    weekend = hours // 24 % 7 >= 5
    felt = lfilter([0.06], [1, -0.94], temperature, axis=0)  # buildings lag behind the air
    heating, cooling = np.maximum(14 - felt, 0), np.maximum(felt - 21, 0)
    activity = np.where(weekend, 0.12, 0.21) * awake + 0.06 * evening
    return 0.42 + activity + 0.01 * heating + 0.012 * cooling + 0.008 * habit


def _inflow(temperature: np.ndarray, overcast: np.ndarray) -> np.ndarray:
    """Rain runs off at once; snow lies in the hills, 4 °C colder, until it melts by degree-days."""
    days = (-1, 24, temperature.shape[1])
    in_hills = temperature.reshape(days).mean(axis=1) - 4
    precipitation = (7 * np.maximum(overcast, 0)).reshape(days).mean(axis=1)  # mm a day
    snowfall = precipitation * expit(1 - in_hills)
    runoff = precipitation - snowfall
    snow = np.zeros(temperature.shape[1])
    for day in range(len(runoff)):
        melt = np.minimum(1.3 * np.maximum(in_hills[day], 0), 0.06 * snow)
        snow += snowfall[day] - melt
        runoff[day] += melt
    hourly = np.repeat(runoff, 24, axis=0)
    fast, slow = (lfilter([1 / t], [1, 1 / t - 1], hourly, axis=0) for t in (120, 1200))
    return np.tanh((0.75 * fast + 0.25 * slow) / 13)
