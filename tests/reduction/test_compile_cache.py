import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from blendjax._reduction.compile_cache import KernelStore

PROGRAM = """
import jax
from blendjax._reduction.compile_cache import use_compile_cache
{before}
use_compile_cache()
hits = []
jax.monitoring.register_event_listener(lambda event, **_: hits.append(event.endswith("cache_hits")))
assert [int(jax.jit(lambda x: x * n)(2)) for n in (3, 4, 5)] == [6, 8, 10]
print(sum(hits))
"""


@pytest.fixture
def hits(tmp_path):
    """Run three kernels in a new process, and count those that came from the cache."""

    def run(before=""):
        environment = {k: v for k, v in os.environ.items() if "COMPILATION_CACHE" not in k}
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM.format(before=before)],
            env=environment | {"BLENDJAX_CACHE": str(tmp_path)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
        return int(done.stdout)

    return run


def test_damaged_entries_are_written_again(tmp_path, hits):
    assert hits() == 0
    cut, flipped, _ = (tmp_path / "compiled").iterdir()
    cut.write_bytes(cut.read_bytes()[:100])
    content = bytearray(flipped.read_bytes())
    content[200] ^= 1
    flipped.write_bytes(content)
    assert [hits(), hits()] == [1, 3]


ANOTHER_JAX = """
from jax._src import compilation_cache as cache
cache.get_file_cache = lambda where, opener=cache.get_file_cache: opener(where)
"""


@pytest.mark.parametrize("before", ["", ANOTHER_JAX], ids=["own store", "fallback"])
def test_an_overgrown_folder_is_trimmed(tmp_path, hits, before):
    (tmp_path / "compiled").mkdir()
    with open(tmp_path / "compiled" / "old-cache", "wb") as file:
        file.truncate(257 * 1024**2)
    hits(before)
    names = os.listdir(tmp_path / "compiled")
    assert len(names) == 3 and "old-cache" not in names
    assert all(("checked" in name) == (not before) for name in names)


def test_the_entry_used_longest_ago_goes_and_other_files_stay(tmp_path):
    store = KernelStore(tmp_path, 2500)
    (tmp_path / "foreign-cache").write_bytes(bytes(5000))
    for age, key in enumerate("ab"):
        store.put(key, bytes(1000))
        os.utime(next(tmp_path.glob(f"{key}-*")), (age, age))
    store.get("a")
    store.put("c", bytes(1000))
    store.put("huge", bytes(3000))
    assert [key for key in ("a", "b", "c", "huge") if store.get(key)] == ["a", "c"]
    assert (tmp_path / "foreign-cache").exists()


def test_stores_that_share_a_folder_see_whole_entries_or_none(tmp_path):
    def churn(worker):
        store, found = KernelStore(tmp_path, 500_000), 0
        for turn in range(100):
            number = (worker + turn) % 8
            store.put(str(number), bytes([number]) * 100_000)
            value = store.get(str(number))
            assert value in (None, bytes([number]) * 100_000)
            found += value is not None
        return found

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(churn, range(4)))
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 500_000
