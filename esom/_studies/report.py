"""One HTML file with a study's figures and its table, which needs no network and no other file."""

import base64
from html import escape
from pathlib import Path

import pandas as pd

from blendjax._support.output import staged_folder
from esom._studies.columns import STAGES, status_counts
from esom._studies.figures.drawing import Drawing

_CSS = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 1200px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
figure { margin: 1.5em 0 } img { max-width: 100%; height: auto }
figcaption { color: #555; max-width: 60em }
.scroll { overflow: auto; max-height: 80vh }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: 3px 8px; text-align: left; white-space: nowrap; border-bottom: 1px solid #e4e4e4 }
th { position: sticky; top: 0; background: #f3f3f3 }
.number { text-align: right } .unsolved { background: #fdf0e6 }
"""
_MONEY, _SMALL = "{:,.0f}", "{:,.3f}"
# A heading and, for numbers, a format.
_ROW_COLUMNS = {
    **{name: (name, "") for name in ("case", "method", "weights")},
    **{name: (name, "{}") for name in ("k", "seed")},
    "status": ("status", ""),
    "regret_percent": ("regret (%)", _SMALL),
    "regret_low": ("at least", _SMALL),
    "regret_high": ("at most", _SMALL),
    "cost": ("cost", _MONEY),
    "reduced_cost": ("reduced cost", _MONEY),
    "unserved_energy": ("unserved (MWh)", _MONEY),
    "rmse": ("RMSE", "{:.4f}"),
    **{f"{stage}_seconds": (f"{stage} (s)", _SMALL) for stage in STAGES},
    **{name: (name, "") for name in ("reason", "warnings")},
}
_CASE_COLUMNS = {
    "case": ("case", ""),
    "periods": ("periods", "{}"),
    "train_years": ("train years", ""),
    "test_years": ("test years", ""),
    "status": ("status", ""),
    "optimum": ("optimum", _MONEY),
    "optimum_lower_bound": ("lower bound", _MONEY),
    "seconds": ("time (s)", _SMALL),
    "reason": ("reason", ""),
}


def write_report(
    table: pd.DataFrame, cases: pd.DataFrame, drawings: list[Drawing], folder: Path
) -> Path:
    with staged_folder(folder) as staged:
        (staged / "figures").mkdir()
        shown: dict[str | None, str] = dict.fromkeys([*cases.index, None], "")
        for drawing in drawings:
            path = staged / "figures" / f"{drawing.name}.png"
            drawing.figure.savefig(path, dpi=130)
            shown[drawing.case] += _figure(drawing, path.read_bytes())
        (staged / "report.html").write_text(_page(table, cases, shown), encoding="utf-8")
    return folder / "report.html"


def _page(table: pd.DataFrame, cases: pd.DataFrame, figures: dict[str | None, str]) -> str:
    versions = dict.fromkeys(filter(None, ", ".join(table["versions"].unique()).split(", ")))
    nothing = "<p>No run of this case has a regret.</p>"
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<link rel="icon" href="data:,"><title>Regret study</title><style>{_CSS}</style></head>',
        "<body><h1>Regret study</h1>",
        "<p>Regret is the extra cost of the full horizon under a reduced model's decisions, in "
        f"percent of the full optimum. Rows: {escape(status_counts(table))}.</p>",
        "<h2>Full models</h2>",
        _table(cases.reset_index(), _CASE_COLUMNS),
        *(f"<h2>Case {escape(name)}</h2>{figures[name] or nothing}" for name in cases.index),
        "<h2>All rows</h2>",
        _table(table, _ROW_COLUMNS),
        f"<h2>Weights and hulls</h2>{figures[None]}",
        f"<p>Computed with {escape(', '.join(versions))}.</p>" if versions else "",
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _figure(drawing: Drawing, png: bytes) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    width = round(105 * drawing.figure.get_figwidth())
    return (
        f'<figure><img src="{source}" width="{width}" alt="{escape(drawing.name)}">'
        f"<figcaption>{escape(drawing.caption)}</figcaption></figure>"
    )


def _table(frame: pd.DataFrame, columns: dict[str, tuple[str, str]]) -> str:
    columns = {name: look for name, look in columns.items() if name in frame}
    columns = {name: look for name, look in columns.items() if (frame[name] != "").any()}

    def cell(tag: str, text: str, form: str) -> str:
        attribute = ' class="number"' if form else ""
        return f"<{tag}{attribute}>{escape(text)}</{tag}>"

    lines = ["<tr>" + "".join(cell("th", *look) for look in columns.values()) + "</tr>"]
    for row in frame.to_dict("records"):
        cells = [
            cell("td", "" if pd.isna(row[name]) else (form or "{}").format(row[name]), form)
            for name, (_, form) in columns.items()
        ]
        opening = "<tr>" if row["status"] == "optimal" else '<tr class="unsolved">'
        lines.append(opening + "".join(cells) + "</tr>")
    return '<div class="scroll"><table>' + "\n".join(lines) + "</table></div>"
