"""Find all of a table's problems in one run, and the options with which it reads.

After an error the table is read again with the options that would repair it, until it reads. So
the options that the final message advises have been tried.

A clock change gets a zone that fits it and separate years get `groups`, since filling or merging
would misread them. A column that lacks most of its values is left out instead of filled. Of two
readings, the one with fewer problems is advised; if they are level, both are.
"""

import shlex
from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from blendjax._reading.messages import (
    FlatFill,
    ReadError,
    Repair,
    Repaired,
    as_keywords,
    flag_words,
    option,
)

_MOST_TRIALS = 24
_MOST_CELLS = 60_000_000  # over all trials, so that a large file is still refused quickly
_LISTS = ("data", "ignore", "names", "groups")


@dataclass(frozen=True)
class Outcome:
    """The errors met on one path of repairs, and the options that got past them all."""

    problems: list[str] = field(default_factory=list)
    fixes: list[Repair] = field(default_factory=list)  # several where the table cannot tell which
    notes: list[str] = field(default_factory=list)  # of the reading that worked


class Adviser:
    """Searches for options with which a table reads.

    `read` takes keywords of `read_series`, `cells` tells the table's size, and `given` are the
    user's own options.
    """

    def __init__(
        self, read: Callable[[Repair], pd.DataFrame], cells: Callable[[], int], given: Repair
    ) -> None:
        self.read, self.cells, self.given = read, cells, given
        self.trials = 0

    def report(self, error: ReadError) -> ReadError:
        """One error with every problem found, and the options that repair them all."""
        outcome = self._repair(error, {})
        lines = outcome.problems
        if len(lines) > 1:
            lines = [f"{len(lines)} problems.", *(f"{n}. {t}" for n, t in enumerate(lines, 1))]
        repairs = [note for note in outcome.notes if isinstance(note, Repaired)]
        lines += [f"With the options below: {note}" for note in repairs]
        if any(fix.get("fill") == "day" for fix in outcome.fixes):
            lines = [t.replace(option("fill", "linear"), option("fill", "day")) for t in lines]
        advice = [
            f"{'Or, if that is what the table means' if n else 'To read it'}, pass "
            f"{shlex.join(flag_words(fix))} ({as_keywords(fix)})."
            for n, fix in enumerate(outcome.fixes)
        ]
        if advice:
            advice[-1] += " Keywords are those of blendjax.read_series."
        return ReadError("\n".join(lines), fixes=outcome.fixes, advice="\n".join(advice))

    def _repair(self, error: ReadError, added: Repair) -> Outcome:
        """Try the error's choices, then its repairs, on top of the options already `added`."""
        outcomes = [found for choice in error.choices if (found := self._try(choice, added))]
        if working := [outcome for outcome in outcomes if outcome.fixes]:
            # The reading that leaves fewer problems is the one that the table means.
            fewest = min(len(outcome.problems) for outcome in working)
            best = [outcome for outcome in working if len(outcome.problems) == fewest]
            fixes = [fix for outcome in best for fix in outcome.fixes]
            return Outcome([str(error), *best[0].problems], fixes, best[0].notes)
        for repair in error.repairs:
            if found := self._try(repair, added):
                if found.fixes:
                    problems = [_explained(error, repair), *found.problems]
                    return Outcome(problems, found.fixes, found.notes)
                if "timezone" not in repair:  # what a wrong zone brings is not the table's problem
                    outcomes.append(found)
        later = min((outcome.problems for outcome in outcomes), key=len, default=[])
        return Outcome(list(dict.fromkeys([str(error), *later])))

    def _try(self, repair: Repair, added: Repair) -> Outcome | None:
        """Read with one more repair; None if it overrides an option, is idle or takes too long."""
        now = _merged(self.given, added)
        if any(now.get(name) is not None and name not in _LISTS for name in repair):
            return None
        if any(self.given.get(name) == [] for name in repair) or _merged(now, repair) == now:
            return None
        if self.trials >= _MOST_TRIALS or self.trials * self.cells() > _MOST_CELLS:
            return None
        self.trials += 1
        both = _merged(added, repair)
        if "data" in both:
            both["data"] = [name for name in both["data"] if name not in both.get("ignore", ())]
        try:
            notes = self.read(_merged(self.given, both)).attrs["notes"]
        except ReadError as error:
            return self._repair(error, both)
        if both.get("fill") == "linear" and any(isinstance(note, FlatFill) for note in notes):
            by_day = self._try({"fill": "day"}, {n: v for n, v in both.items() if n != "fill"})
            if by_day and by_day.fixes:
                return by_day
        return Outcome([], [both], notes)


def _explained(error: ReadError, repair: Repair) -> str:
    """Replace the hints to fill or merge where the cause is a clock change or separate years."""
    if zone := repair.get("timezone"):
        hint = f"The clock changes then: pass {option('timezone', zone)}, or your own zone."
        return f"{error.cause} {hint}"
    if "groups" in repair:
        return f"{error.cause} If the years are separate, pass {option('groups', 'year')}."
    return str(error)


def _merged(options: Repair, more: Repair) -> Repair:
    """Both sets of options. Lists of columns are joined, as when a flag is repeated."""
    return options | {
        name: list(dict.fromkeys([*(options.get(name) or ()), *value])) if name in _LISTS else value
        for name, value in more.items()
    }
