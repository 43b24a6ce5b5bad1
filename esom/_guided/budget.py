"""The settings for a search's next solve, whose time limit may be that of the whole search."""

from dataclasses import replace

from esom._lp.clock import Clock
from esom._lp.errors import TimeLimitError
from esom._lp.settings import Settings


class Budget:
    """If the time limit is `shared`, each solve gets what is left of it."""

    def __init__(self, settings: Settings, shared: bool = False) -> None:
        self.given = replace(settings, progress=False)
        self._clock = Clock(settings.time_limit if shared else None)

    @property
    def settings(self) -> Settings:
        if self._clock.time_limit is None:
            return self.given
        return replace(self.given, time_limit=self.check())

    def clock(self) -> Clock:
        return Clock(self.settings.time_limit)

    def check(self) -> float:
        """The seconds left, or a `TimeLimitError`."""
        if not (remaining := self._clock.remaining):
            raise TimeLimitError("the time ran out")
        return remaining
