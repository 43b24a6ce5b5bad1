"""Ways to damage a text, a JSON value, a file and an xarray Dataset."""

import copy
import json
import random
import re
from pathlib import Path
from typing import Any

import numpy as np

CELLS = (
    *("", " ", "-1", "0", "-0", "1e308", "1e999", "1e-320", "nan", "inf", "9" * 30, "1,5", "0x1"),
    *(
        '"',
        "\0",
        "\n",
        "\r",
        ";",
        "\t",
        "é",
        "\ufeff",
        "=1+1",
        "true",
        "x" * 5000,
        "٣",
        "²",
        "99999999",
    ),
    *("9999-12-31", "0001-01-01", "2030-02-30", "24:00", "+25:00", "Z"),
)
VALUES = (None, True, -1, 0, 3, 10**30, 0.5, "", "x", [], [[]], [1, "x"], {}, {"x": 1})
TOML_VALUES = (
    *(
        "true",
        "-1",
        "0",
        "1" + "0" * 400,
        "0.5",
        "nan",
        "inf",
        '""',
        '"x"',
        "[]",
        "[[]]",
        '[1, "x"]',
    ),
    *("{}", "{x = 1}", "[{}]", "2030-01-01", '"\\u0000"', '"~nobody-here"', f'"{"x" * 5000}"'),
)
NUMBERS = (np.nan, np.inf, -np.inf, -1.0, 0.0, 1e308, 1e-320)
ATTRIBUTES = {
    "units": ("", "hours", "hours since x", "days since 0000-00-00", "months since 2030-01-01", 3),
    "calendar": ("noleap", "360_day", "julian", "none", "", 3),
    "scale_factor": ("x", 0.0, np.nan, 1e308, [1.0, 2.0]),
    "add_offset": ("x", np.inf, [1.0, 2.0]),
    "missing_value": ("x", 0, [1.0, 2.0]),
    "valid_range": ("x", [2.0, 1.0], 1.0),
}


def damage_text(text: str, rng: random.Random) -> str:
    lines, parts = text.splitlines(keepends=True) or [""], re.split(r"([,;\n])", text)
    line, part = rng.randrange(len(lines)), 2 * rng.randrange(len(parts) // 2 + 1)
    match rng.randrange(8):
        case 0:
            lines[line : line + 1] = [lines[line]] * rng.choice([0, 2])
            return "".join(lines)
        case 1:
            return "".join(lines[:line])
        case 2:
            parts[part] = rng.choice(parts[::2])
        case 3:
            parts[part] += rng.choice(CELLS)
        case _:
            parts[part] = rng.choice(CELLS)
    return "".join(parts)


def damage_json(value: object, rng: random.Random) -> object:
    if isinstance(value, str) and value.startswith('{"'):  # JSON within JSON
        return json.dumps(damage_json(json.loads(value), rng))
    if not (isinstance(value, dict | list) and value) or rng.random() < 0.15:
        return copy.deepcopy(rng.choice(VALUES))
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if rng.random() < 0.1:
        del value[key]
    else:
        value[key] = damage_json(value[key], rng)
    return value


def damage(path: Path, rng: random.Random) -> None:
    data = bytearray(path.read_bytes())
    if path.suffix in (".npy", ".npz", ".nc", ".gz", ".zip") or rng.random() < 0.15:
        place = rng.randrange(len(data) + 1)
        data[place : place + rng.choice([0, 1, 1, len(data)])] = rng.randbytes(
            rng.choice([0, 1, 1])
        )
        path.write_bytes(data)
        return
    text = data.decode(errors="replace")
    if path.suffix == ".json":
        text = json.dumps(damage_json(json.loads(text), rng))
    elif path.suffix == ".toml":
        line = rng.choice([line for line in text.splitlines() if " = " in line])
        text = text.replace(line, f"{line.partition(' = ')[0]} = {rng.choice(TOML_VALUES)}", 1)
    else:
        for _ in range(rng.randint(1, 3)):
            text = damage_text(text, rng)
    path.write_text(text, encoding="utf-8")


def damage_array(values: np.ndarray, rng: random.Random) -> np.ndarray:
    """An array of the same shape with one bad value, or all bad, or of another type."""
    values = np.array(values)
    if not values.size or rng.random() < 0.25:
        return values.astype(rng.choice([str, bool]))
    place = slice(None) if rng.random() < 0.2 else rng.randrange(values.size)
    if rng.random() < 0.3:
        values.flat[place] = values.flat[rng.randrange(values.size)]
    elif values.dtype.kind == "M":
        values.flat[place] = rng.choice(["NaT", "1700-01-01", "2200-01-01T00:00:01"])
    elif values.dtype.kind in "OUT":
        values = values.astype(object)
        values.flat[place] = rng.choice([cell for cell in CELLS if "\0" not in cell])
    elif values.dtype.kind == "i" and rng.random() < 0.5:
        values.flat[place] = rng.choice([-1, 0, 99, np.iinfo(values.dtype).max])
    else:
        values = values.astype(float)
        values.flat[place] = rng.choice(NUMBERS)
    return values


def damage_dataset(data: Any, rng: random.Random) -> Any:
    """A copy that is still a valid Dataset."""
    data, name = data.copy(deep=True), rng.choice(sorted(data.variables))
    dim = rng.choice(sorted(data.dims) or [None])
    match rng.randrange(8):
        case 0:
            return data.drop_vars(name)
        case 1 if dim and data.sizes[dim]:
            return data.isel({dim: rng.choice([0, [0], [], [0, 0], slice(None, None, -1)])})
        case 2:
            new = rng.choice(["step", "year", "hour", "representative", "total", "expver", "a b"])
            return data if new in data.variables or new in data.dims else data.rename({name: new})
        case 3:
            key = rng.choice(list(ATTRIBUTES))
            if data[name].dtype.kind != "M":
                data[name].attrs[key] = rng.choice(ATTRIBUTES[key])
            return data
    one = data[name].variable
    changed = {name: (one.dims, damage_array(one.values, rng), one.attrs)}
    return data.assign_coords(changed) if name in data.coords else data.assign(changed)
