"""The tables and the plot of docs/speed.md."""

import re


def _time(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def _size(count):
    if count is None:
        return "n/a"
    return f"{count / 1e6:,.0f} MB" if count >= 1e6 else "< 1 MB"


def _ratio(row):
    return row["peer_seconds"] / row["warm"]


def _times(ratio):
    return f"{ratio:,.0f} ×" if ratio >= 100 else f"{ratio:.1f} ×"


def _target(row):
    if row["target"] is None:
        return ""
    return f"{row['target']} ×" + ("" if _ratio(row) >= row["target"] else ", **missed**")


_COLD_AND_WARM = {"cold": lambda row: _time(row["cold"]), "warm": lambda row: _time(row["warm"])}
_DATA = {"periods": lambda row: f"{row['periods']:,}", "data": lambda row: _size(row["bytes"])}
COLUMNS = {
    "speed": {
        **_COLD_AND_WARM,
        "memory": lambda row: _size(row["peak"]),
        "peer": lambda row: row["peer"],
        "its time": lambda row: _time(row["peer_seconds"]),
        "its memory": lambda row: _size(row["peer_peak"]),
        "speed-up": lambda row: _times(_ratio(row)),
        "target": _target,
        "answers": lambda row: row["check"],
    },
    "hard": {
        "converged, of 365": lambda row: str(row["converged"]),
        "excess distance": lambda row: f"{row['excess']:.0e}",
        "warm": lambda row: _time(row["warm"]),
        "SciPy": lambda row: _time(row["peer_seconds"]),
    },
    "growth": {**_DATA, **_COLD_AND_WARM, "memory": lambda row: _size(row["peak"])},
    "streaming": {
        **_DATA,
        "device cap": lambda row: _size(row["cap"]),
        "device memory": lambda row: _size(row["held"]),
        **_COLD_AND_WARM,
    },
}


def cells(table, row):
    work = row["work"] + ("" if row["agrees"] else " **(answers disagree)**")
    return {"work": work} | {name: cell(row) for name, cell in COLUMNS[table].items()}


def rows_of(results, table):
    return [row for group in results["groups"].values() for name, row in group if name == table]


def _markdown(table, rows):
    if not rows:
        return "Not measured in this setting. The script fills this table in."
    header = ["work", *COLUMNS[table]]
    lines = [header, ["---"] * len(header), *(cells(table, row).values() for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def write_page(page, results):
    """Fill each `<!-- name -->` … `<!-- /name -->` of the page."""
    parts = {table: _markdown(table, rows_of(results, table)) for table in COLUMNS}
    parts["setting"] = results["setting"]
    text = re.sub(
        r"<!-- (\w+) -->.*?<!-- /\1 -->",
        lambda match: f"<!-- {match[1]} -->\n{parts[match[1]]}\n<!-- /{match[1]} -->",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    page.write_text(text, encoding="utf-8")


def write_plot(path, results):
    from matplotlib.figure import Figure

    rows = [row for row in rows_of(results, "speed") if row["target"] is not None][::-1]
    if not rows:
        return
    figure = Figure(figsize=(8.5, 1.2 + 0.32 * len(rows)), layout="constrained")
    axes = figure.subplots()
    labels = [f"{row['work']} (against {row['peer']})" for row in rows]
    axes.barh(labels, [_ratio(row) for row in rows], color="#3b75af", height=0.6)
    axes.plot(
        [row["target"] for row in rows],
        labels,
        "|",
        color="#d1600a",
        ms=15,
        mew=2.5,
        label="target",
    )
    for label, row in zip(labels, rows, strict=True):
        axes.text(1.1 * max(_ratio(row), row["target"]), label, _times(_ratio(row)), va="center")
    axes.set(xscale="log", xlim=(0.5, 3 * max(map(_ratio, rows))), xlabel="times as fast, warm")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=100)
