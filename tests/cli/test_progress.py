"""What long work shows on standard error."""

import math
import sys
import time
from types import SimpleNamespace

import pytest

from blendjax._support import progress
from blendjax._support.progress import Progress, print_note


@pytest.fixture
def clock(monkeypatch):
    """A clock that the test sets, with reports as quick as they can come."""
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.01)
    return clock


@pytest.fixture
def shows(capsys):
    def wait(text):
        shown, deadline = "", time.monotonic() + 60
        while text not in shown:
            assert time.monotonic() < deadline, shown[-200:]
            time.sleep(0.01)
            out, err = capsys.readouterr()
            assert not out
            shown += err
        return shown

    return wait


def test_nested_work_shares_one_clock(clock, shows):
    with Progress(True) as outer, outer.stage("outer"):
        for clock.now, stamp in ((65, "01:05"), (3700, "1:01:40")):
            with Progress(True) as inner, inner.stage("inner"):
                shows(f"[{stamp}] inner\n")
        shows("[1:01:40] outer\n")


@pytest.mark.parametrize(
    ("bounds", "line"),
    [
        ((math.inf, -math.inf), "solving"),
        ((math.inf, 9000), "solving, at least 9,000"),
        ((0.25, -math.inf), "solving, at most 0.25"),
        ((0, -1), "solving, at least -1, at most 0"),
        ((-100, -101), "solving: gap 1.000 %, at least -101, at most -100"),
        ((100, 99, 75), "solving: gap 1.000 %, about 01:15 left, at least 99, at most 100"),
    ],
)
def test_bounds_show_what_is_known(bounds, line, clock, shows):
    with Progress(True, target_gap=1e-4) as work, work.stage("solving"):
        work.bounds(*bounds)
        shows(f"] {line}\n")


@pytest.mark.parametrize(("target", "left"), [(2e-4, "about 00:17 left, "), (0, "")])
def test_the_pace_of_the_gap_tells_the_time_to_a_target(target, left, clock, shows):
    with Progress(True, target) as work:
        work.bounds(100, 90)
        clock.now = 10
        work.bounds(100, 99)  # a tenth in 10 s, so a fiftieth in 10 log10(50) s
        shows(f"gap 1.000 %, {left}at least 99")


def test_the_pace_of_each_pass_over_rows_tells_the_time_left(clock, shows):
    with Progress(True) as work:
        for clock.now, done in ((0, 10), (50, 100), (60, 10), (70, 30)):
            work.rows(done, 100)
        shows("30 of 100, about 00:35 left\n")
        clock.now = 80
        shows("30 of 100, about 00:25 left\n")


def screen(text):
    """The lines that a terminal is left with."""
    lines = []
    for written in text.split("\n"):
        line = ""
        for part in written.split("\r"):
            line = part + line[len(part) :]
        lines.append(line.rstrip())
    return lines


def test_a_terminal_keeps_only_notes_and_the_bounds_at_ctrl_c(clock, shows, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "40")
    with pytest.raises(KeyboardInterrupt), Progress(True), Progress(True) as work:
        clock.now = 5
        work.doing("solving")
        work.bounds(100, 98, 60)
        shown = shows("gap 2.000")
        assert max(map(len, shown.split("\r"))) < 40
        print_note("brief")
        shown += shows("gap 2.000")
        work.bounds(100, 99, 60)
        raise KeyboardInterrupt
    last = "[00:05] solving: gap 1.000 %, at least 99, at most 100"
    assert screen(shown + capsys.readouterr().err) == ["note: brief", last, ""]
