"""Break each kernel and each family of constraints on purpose, and see whether a test notices.

    python scripts/mutate.py [WORD ...]

It works on a copy, and runs the breaks whose file or text holds one of the words, or all. The exit
status is 1 if one goes unnoticed.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MODEL = "model/test_hand_solved_{}.py"
DISPATCH, STORAGE, INVESTMENT = (MODEL.format(x) for x in ("dispatch", "storage", "investment"))

# (file, the tests that should notice): the text to find, and what takes its place
BREAKS = {
    ("blendjax/_kernels/projections.py", "kernels/test_projections.py"): [
        ("(total - 1) / count", "(total - 1) / (count + 1)"),
        ("keepdims=True) <= 1, positive", "keepdims=True) <= 1.1, positive"),
        ("jax.nn.relu(x)", "jnp.abs(x)"),
        ("jnp.argmax(x, -1)", "jnp.argmin(x, -1)"),
        ("moved - support * mean", "moved + support * mean"),
    ],
    ("blendjax/_kernels/gnomonic.py", "kernels/test_projections.py"): [
        ("jnp.mean(points, axis=0)", "jnp.mean(points[1:], axis=0)"),
    ],
    ("blendjax/_kernels/selection/greedy.py", "kernels/test_selection.py"): [
        ("distance <= max_distance +", "distance <= 0.9 * max_distance +"),
    ],
    ("blendjax/_kernels/selection/cache.py", "kernels/test_selection.py"): [
        ("(to_vertex < known.lower)", "(to_vertex > known.lower)"),
    ],
    ("blendjax/_kernels/selection/descent.py", "kernels/test_selection.py"): [
        ("(value + rounding, lower)", "(0.9 * value + rounding, lower)"),
    ],
    ("blendjax/_kernels/active_set.py", "kernels/test_selection.py"): [
        ("jnp.minimum(ratios[first], 1)", "jnp.minimum(ratios[first], 0.9)"),
    ],
    ("blendjax/_kernels/fitting/splitting.py", "kernels/test_fitting.py"): [
        ("highest - jnp.min(gradient, 0)", "highest + jnp.min(gradient, 0)"),
    ],
    ("blendjax/_kernels/fitting/geometry.py", "kernels/test_fitting.py"): [
        ("jnp.zeros_like(representatives[:1])", "0.01 * representatives[:1]"),
        ("- 2 * products.linear + diagonal", "- 2 * products.linear - diagonal"),
    ],
    ("blendjax/_kernels/fitting/derivative.py", "kernels/test_transformations.py"): [
        ("+ inner(residuals, vertices_dot)", "- inner(residuals, vertices_dot)"),
    ],
    ("blendjax/_kernels/clustering/lloyd.py", "kernels/test_clustering.py"): [
        ("gain > tol * objective", "gain > 1e4 * tol * objective"),
    ],
    ("blendjax/_kernels/clustering/periods.py", "kernels/test_starts.py"): [
        ("jnp.where(joins, 1, -1)", "jnp.where(joins, 1, 0)"),
    ],
    ("blendjax/_kernels/clustering/swaps.py", "kernels/test_clustering.py"): [
        ("gains[None] + cluster_sums", "gains[None] + 2 * cluster_sums"),
    ],
    ("blendjax/_kernels/nearest.py", "kernels/test_scales.py -k dirac"): [
        ("errors = 16 * epsilon", "errors = 0 * epsilon"),
    ],
    ("blendjax/_kernels/cones.py", "kernels/test_scales.py"): [
        ("1e-3 * distances + 1e-4 * to_nearest", "1e3 * distances + 1e-4 * to_nearest"),
    ],
    ("blendjax/_kernels/refinement.py", "kernels/test_transformations.py -k refin"): [
        ("better = error < least", "better = error > least"),
    ],
    ("blendjax/_kernels/streaming/cache.py", "kernels/test_streaming.py"): [
        ("elif self.size > 1:", "elif self.size > 2:"),
    ],
    ("blendjax/_kernels/sharding.py", "kernels/test_sharding.py"): [
        ("* len(shard) if", "* (len(shard) - 1) if"),
    ],
    ("esom/_model/constraints.py", f"{DISPATCH} {STORAGE} {INVESTMENT}"): [
        ("(arrives - leaves)", "(leaves - arrives)"),
        ('supply == horizon.series["load"]', 'supply >= horizon.series["load"]'),
        ('hours / stores["efficiency_out"]', 'hours * stores["efficiency_out"]'),
        ('(v["borrow"] - v["spill"])', '(v["spill"] - v["borrow"])'),
        ('== hours * horizon.series["inflow"]', '== horizon.series["inflow"]'),
        ("_pick(stores, cyclic) == 0", "_pick(stores, cyclic) <= 0"),
        ("horizon.shares[:, None] * horizon.blend)", "horizon.blend)"),
        ("horizon.blend[-1:] @", "horizon.blend[:1] @"),
        ("@ pick <= available", "@ pick <= capacity"),
        ("charge <= _capacity(", "charge <= 2 * _capacity("),
        ("-change <= limit", "-change <= 2 * limit"),
        ("blend[1:] @ _rows(first", "blend[:-1] @ _rows(first"),
        ('("level", "start_level")', '("level",)'),
        ("level >= cp.multiply(", "level >= 0.5 * cp.multiply("),
        ("level <= cp.multiply(", "level <= 2 * cp.multiply("),
        ('("import", -1)', '("import", 0)'),
        ('converters["efficiency_in"] * converters[', "converters["),
    ],
    ("esom/_lp/solving.py", "solvers/test_checks.py"): [
        ("is_better and is_feasible(program, found, accepted)", "is_better"),
        ("bounds.lower_bound) <= accepted", "bounds.lower_bound) <= 1"),
        ("return without_dust(program, units, best)", "return best"),
    ],
}


def is_noticed(copy: Path, file: str, tests: str, text: str, broken: str) -> bool:
    whole = (ROOT / file).read_text(encoding="utf-8")
    if text not in whole:
        sys.exit(f"{file} no longer holds {text!r}")
    (copy / file).write_text(whole.replace(text, broken, 1), encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "-xq", *tests.split()]
    settings = os.environ | {"PYTHONPATH": str(copy), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(command, cwd=copy / "tests", env=settings, capture_output=True, text=True)
    (copy / file).write_text(whole, encoding="utf-8")
    if done.returncode not in (0, 1):
        sys.exit(f"pytest did not run:\n{done.stdout}{done.stderr}")
    return done.returncode == 1


def main(words: list[str]) -> int:
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("blendjax", "esom", "tests"):
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        for (file, tests), breaks in BREAKS.items():
            for text, broken in breaks:
                if not words or any(word in file + text for word in words):
                    noticed = is_noticed(copy, file, tests, text, broken)
                    print("noticed" if noticed else "MISSED ", file, broken, flush=True)
                    missed |= not noticed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
