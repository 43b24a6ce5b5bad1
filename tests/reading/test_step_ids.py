"""Long tables whose steps have an unknown name, or ids that do not count."""

import numpy as np
import pandas as pd
import pytest
from reading.samples import quietly

from blendjax._reading import ReadError

VALUES = np.random.default_rng(0).random((72, 3)).round(3)
PLANTS = ["hill", "coast", "roof"]
DAYS = [(day, hour) for day in range(3) for hour in range(24)]
IDS = {
    "count": list(range(1, 73)),
    "dates": [2030010100 + 100 * day + hour for day, hour in DAYS],
    "sample days": [2030011500 + 30000 * day + hour for day, hour in DAYS],
    "short years": [4507011200 + 700 * day + hour for day, hour in DAYS],
    "hundreds": [100 * day + hour for day, hour in DAYS],
    "day first": [10_001 + 10_000 * (day == 1) + 100 * (1 + day // 2) + hour for day, hour in DAYS],
    "dotted": [f"2030.0{day + 1}.22.{hour:02}" for day, hour in DAYS],
    "numbered": [f"d{day + 9}_h{hour}" for day, hour in DAYS],
    "words": [f"{('Win', 'Spr', 'Aut')[day]}{hour}" for day, hour in DAYS],
}


def long(ids, step="timepoint", label="GENERATION_PROJECT", plants=PLANTS):
    wide = pd.DataFrame(VALUES, pd.Index(ids, name=step), pd.Index(plants, name=label))
    return wide.unstack().rename("factor").reset_index()


def assert_three_series(found, plants=PLANTS):
    assert sorted(found) == sorted(map(str, plants))
    np.testing.assert_array_equal(found[list(map(str, plants))], VALUES)


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("step", ["TIMEPOINT", "tau"])
@pytest.mark.parametrize("plants", [PLANTS, [7, 1204, 33]])
def test_any_ids_by_plant_or_by_step(save, ids, step, plants):
    table = long(IDS[ids], step, plants=plants)
    by_step = table.iloc[np.arange(216).reshape(3, 72).T.ravel()]
    for source in (save(table), save(by_step, "by-step.csv"), table):
        assert_three_series(quietly(source), plants)


@pytest.mark.parametrize("ids", ["count", "dates", "sample days", "dotted", "numbered"])
def test_ids_with_numbers_are_sorted(ids):
    table = long(IDS[ids])
    assert_three_series(quietly(table.sample(frac=1, random_state=0)))
    assert_three_series(quietly(table.sort_values("timepoint", key=lambda c: c.astype(str))))


def test_words_in_no_one_order_are_refused():
    with pytest.raises(ReadError, match="'timepoint' have no one order"):
        quietly(long(IDS["words"]).sample(frac=1, random_state=0))


@pytest.mark.parametrize(("ids", "hours"), [("dates", 1), ("sample days", 1), ("count", None)])
@pytest.mark.parametrize("step", ["timestep", "hour", "t"])
def test_ids_tell_the_length_of_a_step(ids, hours, step):
    hours = hours or (1 if step == "hour" else None)
    assert quietly(long(IDS[ids], step)).attrs["step_hours"] == hours


@pytest.mark.parametrize(
    "options",
    [{}, {"time": "tau"}, {"names": "kind"}, {"data": "factor"}, {"time": "tau", "names": "kind"}],
)
@pytest.mark.parametrize("ids", ["short years", "words"])
@pytest.mark.parametrize("numbering", [None, "", "id"])
def test_neither_options_nor_row_numbers_join_the_series(save, options, ids, numbering):
    text = long(IDS[ids], "tau", "kind").to_csv(index=numbering is not None, index_label=numbering)
    assert_three_series(quietly(save(text), **options))


@pytest.mark.parametrize("ids", ["count", "dates"])
def test_a_step_that_all_series_lack_is_a_gap(ids):
    table = long(IDS[ids])
    with pytest.raises(ReadError, match="a gap of 1 step"):
        quietly(table[table["timepoint"] != IDS[ids][30]])


@pytest.mark.parametrize("ids", ["hundreds", "words"])
def test_a_dot_or_a_lacking_row_is_a_missing_value(save, ids):
    table = long(IDS[ids]).astype({"factor": object})
    table.loc[5, "factor"] = "."
    for path in (save(table), save(table.drop(index=5), "short.csv")):
        with pytest.raises(ReadError, match=f"'hill' at timepoint {IDS[ids][5]}"):
            quietly(path)
        found = quietly(path, fill="previous")
        np.testing.assert_array_equal(found["hill"], VALUES[[0, 1, 2, 3, 4, 4, *range(6, 72)], 0])


def test_osemosys_has_slices_in_each_year(save):
    table = long(IDS["words"], "TIMESLICE", "TECHNOLOGY")
    found = quietly(save(pd.concat(table.assign(REGION="R", YEAR=y) for y in (2030, 2040))))
    assert_three_series(found.loc[2040])


def test_a_price_that_all_plants_share_is_not_the_time():
    table = long(np.random.default_rng(1).random(72), "price")
    with pytest.raises(ReadError, match="'GENERATION_PROJECT' splits the rows"):
        quietly(table)


@pytest.mark.parametrize("plants", [PLANTS, [1, 2, 3]])
@pytest.mark.parametrize("turns", [False, True])
def test_labels_without_time_are_not_joined(save, plants, turns):
    table = long(IDS["count"], plants=plants)
    table = table.sort_values("timepoint", kind="stable") if turns else table
    path = save(table.drop(columns="timepoint"))
    with pytest.raises(ReadError, match="splits the rows") as caught:
        quietly(path)
    names, groups, joined = (quietly(path, **fix) for fix in caught.value.fixes)
    assert_three_series(names, plants)
    assert (groups.index.nlevels, joined.shape) == (2, (216, 1))


def test_labels_in_merged_cells_are_not_joined():
    table = long(IDS["count"], "tau", "kind")
    with pytest.raises(ReadError, match="'kind' splits the rows into 'hill', 'coast', 'roof'"):
        quietly(table.assign(kind=table["kind"].mask(table["tau"] > 1)))


def test_seasons_follow_one_another():
    table = pd.DataFrame({"season": np.repeat(["winter", "spring"], 36), "load": VALUES[:, 0]})
    np.testing.assert_array_equal(quietly(table)["load"], VALUES[:, 0])


@pytest.mark.parametrize(
    ("table", "fix"),
    [
        (long(IDS["count"], "timestep", "member", [1, 2, 3]), {"names": ["member"]}),
        (long(IDS["words"], "tau", "kind", [1, 2, 3]), {"names": ["kind"]}),
    ],
)
def test_numbers_of_unknown_meaning_are_asked_about(save, table, fix):
    with pytest.raises(ReadError, match="told apart by column") as caught:
        quietly(save(table))
    assert fix in caught.value.fixes
    assert_three_series(quietly(save(table), **fix), [1, 2, 3])


def test_more_sites_than_steps_are_asked_about(save):
    path = save(pd.concat([long(IDS["words"], "a", "b", [n, n + 1, n + 2]) for n in (1, 4)]))
    with pytest.raises(ReadError, match="not which of them holds the steps") as caught:
        quietly(path)
    assert quietly(path, **caught.value.fixes[0]).shape == (6, 72)
