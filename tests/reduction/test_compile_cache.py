import os
import subprocess
import sys
import threading
import warnings

import jax
import numpy as np
import pytest

from blendjax._reduction.compile_cache import compile_cache
from blendjax._reduction.padding import padded_length

PROGRAM = """
import jax, numpy as np, blendjax
events, before = [], dict(jax.config.values)
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
blendjax.reduce(np.random.default_rng(0).random((24 * {days}, 3)), 4)
print(*(sum(event.endswith(end) for event in events) for end in ("cache_hits", "cache_misses")))
assert all(jax.config.values[name] == value for name, value in before.items())
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BLENDJAX_CACHE", str(tmp_path))
    return tmp_path / "compiled"


def compile_one(factor=3):
    assert jax.jit(lambda x: x * factor)(np.float32(2)) == 2 * factor


def entries(folder):
    return list(folder.glob("*lambda*-cache"))


def test_a_new_process_compiles_nothing_for_a_series_of_about_that_length(folder):
    def run(days):
        environment = {k: v for k, v in os.environ.items() if "COMPILATION_CACHE" not in k}
        command = [sys.executable, "-W", "error", "-c", PROGRAM.format(days=days)]
        return list(map(int, subprocess.check_output(command, env=environment).split()))

    hits, misses = run(365)
    assert hits == 0 < misses and run(330) == [misses, 0]


def test_padding_is_bounded_and_shared_by_about_one_year():
    lengths = np.arange(64, 100_000)
    padded = np.array([padded_length(length) for length in lengths])
    assert (padded >= lengths).all() and (
        padded <= np.where(lengths < 2000, 2, 1.2) * lengths
    ).all()
    for usual in (52, 365, 730, 1096):
        assert padded_length(round(0.9 * usual)) == padded_length(round(1.1 * usual))


def test_only_our_work_is_kept_and_the_settings_return_even_after_an_error(folder):
    before = dict(jax.config.values)
    with pytest.raises(KeyError), compile_cache():
        compile_one()
        raise KeyError
    compile_one(4)
    assert len(entries(folder)) == 1 and dict(jax.config.values) == before


def test_overlapping_threads_leave_the_settings_too(folder):
    before, entered, leave = dict(jax.config.values), threading.Event(), threading.Event()
    filters = list(warnings.filters)

    def other():
        with compile_cache():
            entered.set()
            leave.wait(60)
            compile_one()

    with compile_cache():
        (thread := threading.Thread(target=other)).start()
        entered.wait(60)
        warnings.filterwarnings("ignore", "set meanwhile")
    leave.set()
    thread.join()
    assert warnings.filters[0][1].pattern == "set meanwhile" and warnings.filters[1:] == filters
    assert len(entries(folder)) == 1 and dict(jax.config.values) == before


def test_a_users_own_folder_is_used_and_no_file_in_it_is_lost(folder, tmp_path):
    (own := tmp_path / "own").mkdir()
    (own / "other-cache").write_bytes(b"theirs")
    script = "import blendjax, numpy; blendjax.reduce(numpy.arange(6.0), 2, period=2)"
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(own)}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
    assert not folder.exists() and len(os.listdir(own)) > 1 and (own / "other-cache").exists()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("damage", ["cut short", "of an earlier release"])
def test_a_damaged_folder_heals_without_a_word(folder, damage):
    def run():
        with compile_cache():
            compile_one()

    run()
    (entry,) = entries(folder)
    whole = entry.read_bytes()
    if damage == "cut short":
        entry.write_bytes(whole[:100])
    else:
        entry.rename(folder / "old-checked-cache")
    run()
    run()
    assert list(folder.glob("*-cache")) == [entry] and entry.stat().st_size > len(whole) / 2


def test_the_folder_is_bounded(folder, monkeypatch):
    with compile_cache():
        compile_one()
    size = entries(folder)[0].stat().st_size
    monkeypatch.setattr("blendjax._reduction.compile_cache.MAX_BYTES", int(2.5 * size))
    with compile_cache():
        for factor in range(4, 8):
            compile_one(factor)
    assert len(entries(folder)) == 2


def test_a_folder_that_cannot_be_made_costs_only_time(folder):
    folder.write_text("a file")
    with compile_cache():
        compile_one()
    assert folder.read_text() == "a file"
