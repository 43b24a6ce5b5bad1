"""The results as Markdown tables and as JSON."""

import json
import re


def _time(seconds):
    if seconds is None:
        return "n/a"
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def _size(count):
    if count is None:
        return "n/a"
    return f"{count / 1e6:,.0f} MB" if count >= 1e6 else "< 1 MB"


def _speed_up(row):
    ratio = row["peer_seconds"] / row["seconds"]
    return f"{ratio:,.0f} ×" if ratio >= 10 else f"{ratio:.2g} ×"


def _peers(row):
    return "; ".join(
        ", ".join(
            filter(
                None,
                [f"{name} {_time(seconds)}", _speed_up(row | {"peer_seconds": seconds}), words],
            )
        )
        for name, seconds, words in row.get("peers", ())
    )


_RACE = {
    "time": lambda row: _time(row["seconds"]),
    "beside": lambda row: row["peer"],
    "its time": lambda row: _time(row["peer_seconds"]),
    "speed-up": _speed_up,
    "answers": lambda row: row["check"],
}
_SIZE = {
    "periods": lambda row: f"{row['periods']:,}",
    "data": lambda row: _size(row["bytes"]),
    "first call": lambda row: _time(row["first"]),
}
_MEMORY = {"memory": lambda row: _size(row["memory"])}
_DEVICE = {
    "time": lambda row: _time(row.get("seconds")),
    "floor": lambda row: _time(row.get("floor")),
    "peers": _peers,
    "answers": _RACE["answers"],
}
COLUMNS = {
    "peers": _RACE,
    "grid": _RACE,
    "hard": _RACE,
    "growth": _SIZE | {"time": _RACE["time"]} | _MEMORY,
    "million": _SIZE | _MEMORY,
    "checks": _DEVICE,
    "races": _DEVICE,
    "variants": {
        "variant": lambda row: row["variant"],
        **{n: _RACE[n] for n in ("time", "speed-up")},
    },
}


def cells(row):
    work = row["work"] + ("" if row["agrees"] else " **(answers disagree)**")
    return {"work": work} | {name: cell(row) for name, cell in COLUMNS[row["table"]].items()}


def _parts(setting, rows):
    """The setting and each table that has rows, by name."""
    parts = {"setting": setting}
    for table in COLUMNS:
        if shown := [cells(row) for row in rows if row["table"] == table]:
            lines = [shown[0], ["---"] * len(shown[0]), *(row.values() for row in shown)]
            parts[table] = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return parts


def markdown(setting, rows):
    return "\n\n".join(_parts(setting, rows).values())


def _write(path, text):
    draft = path.with_name(f"{path.name}.part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def save(folder, setting, rows):
    results = {"version": 2, "setting": setting, "rows": rows}
    _write(folder / "results.json", json.dumps(results, indent=1) + "\n")
    _write(folder / "results.md", markdown(setting, rows) + "\n")


def fill_page(page, setting, rows):
    """Put each part between the page's `<!-- name -->` and `<!-- /name -->`."""
    parts = _parts(setting, rows)

    def filled(match):
        name = match[1]
        return f"<!-- {name} -->\n{parts[name]}\n<!-- /{name} -->" if name in parts else match[0]

    text = page.read_text(encoding="utf-8")
    _write(page, re.sub(r"<!-- (\w+) -->.*?<!-- /\1 -->", filled, text, flags=re.DOTALL))
