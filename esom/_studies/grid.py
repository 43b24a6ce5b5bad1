"""From a study's lists to its rows, and to the distinct runs behind them."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from esom._case.calendar import as_ranges
from esom._studies.fingerprint import digest
from esom._studies.instances import Instance
from esom._studies.methods import StudyMethod
from esom._studies.store import Record
from esom._studies.study import Study
from esom._years.splitting import HeldOut

ROW_KEYS = ("method", "weights", "k", "seed")


@dataclass(frozen=True)
class Run:
    """A reduction and its reduced model. What the method does not take is None."""

    instance: Instance
    method: StudyMethod
    weights: str | None
    k: int
    seed: int | None

    @property
    def key(self) -> str:
        return digest([self.method.fingerprint, self.weights, self.k, self.seed])

    @property
    def picks_key(self) -> str | None:
        """The key of the greedy selection that this run can share with others, if any."""
        # A short last period is picked only when all others are, and then in no greedy order.
        if not self.method.greedy or self.k > self.instance.model.steps // self.instance.period:
            return None
        return digest([self.method.fingerprint, self.method.hull_for(str(self.weights))])

    @property
    def label(self) -> str:
        seed = None if self.seed is None else f"seed {self.seed}"
        return ", ".join(filter(None, [self.method.name, self.weights, f"k = {self.k}", seed]))


def rows(study: Study, instance: Instance) -> Iterator[tuple[Run, int]]:
    """The run and the seed of each row of a case."""
    for method in study.methods:
        kinds = (method.weights or study.weights) if "weights" in method.takes else [None]
        for weights, k, seed in itertools.product(kinds, study.k, study.seeds):
            yield Run(instance, method, weights, k, seed if "seed" in method.takes else None), seed


def index_of(study: Study) -> dict[str, Record]:
    """The study's cases and rows, as `study.json` stores them."""
    return {
        instance.name: {
            "key": instance.key,
            "periods": instance.periods,
            "period_hours": instance.period * instance.model.step_hours,
            "reservoir": instance.model.reservoir,
            **_years(instance),
            "methods": {method.name: method.fingerprint for method in study.methods},
            "rows": [
                dict(zip(ROW_KEYS, (run.method.name, run.weights, run.k, seed), strict=True))
                | {"run": run.key}
                for run, seed in rows(study, instance)
            ],
        }
        for instance in study.instances
    }


def _years(instance: Instance) -> Record:
    entry: Record = {"by_year": True} if instance.by_year else {}
    if isinstance(model := instance.model, HeldOut):
        entry["train_years"] = as_ranges(model.train.calendar.years)
        entry["test_years"] = as_ranges(model.test.calendar.years)
    return entry


def merge(old: dict[str, Record], new: dict[str, Record]) -> tuple[dict[str, Record], list[str]]:
    """Merge two indexes, dropping the old rows of changed cases and methods. List the changes."""
    merged, notes = old | new, []
    for name in [name for name in new if name in old]:
        before, now = old[name], new[name]
        if before["key"] != now["key"]:
            notes.append(
                f"the case {name!r} or its settings changed; its earlier runs do not count"
            )
            continue
        methods = before["methods"] | now["methods"]
        changed = [one for one, old_hash in before["methods"].items() if methods[one] != old_hash]
        notes += [f"the method {one!r} changed; its earlier runs do not count" for one in changed]
        kept = [row for row in before["rows"] if row["method"] not in changed]
        both = {tuple(row[key] for key in ROW_KEYS): row for row in [*kept, *now["rows"]]}
        merged[name] = now | {"methods": methods, "rows": list(both.values())}
    return merged, list(dict.fromkeys(notes))
