"""Check and time every kernel and `reduce` on one device, beside its floor and its peers.

It runs from a bare checkout on its own data, with JAX, NumPy, SciPy, pandas, optax and filelock.
PyTorch and flash-kmeans join in where they are installed. The exit status is 1 if a check fails.
"""

import argparse
import os
import sys
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # PyTorch needs room too

import jax
from kernel_benchmark import device_checks, device_races, device_rates, measuring, report
from kernel_benchmark.device_variants import variants

from blendjax._reduction.devices import find_device, running_on

PARTS = "checks", "races", "variants"


class Run:
    """Compiles in threads, since that is most of the time, and then times one thing at a time."""

    def __init__(self, args, device):
        self.args, self.device, self.rows, self.started = args, device, [], time.perf_counter()
        self.cpu = None if device.platform == "cpu" else jax.local_devices(backend="cpu")[0]
        periods, problems = (1_000_000, 4096) if self.cpu else (14_600, 64)
        shape = args.periods or periods, args.problems or problems
        self.large = self.on(device, partial(device_races.make_large, *shape, args.dtype))
        self.host = jax.device_get(self.large)
        self.rates = self.on(device, partial(device_rates.measure, self.large.points))
        self.setting = (
            f"Hardware: {measuring.machine(device)}. {self.rates} The large data is {shape[0]:,} × "
            f"{device_races.FEATURES:,} in {args.dtype}, k = {device_races.K}, and a batch of "
            f"{shape[1]:,} problems of 365 × 96, k = 12."
        )
        print(self.setting, file=sys.stderr, flush=True)

    def on(self, device, work):
        with running_on(device, self.args.dtype):
            return jax.block_until_ready(work())

    def together(self, jobs):
        """The results of (device, work) jobs; None for one that raised, which hides no other."""

        def attempt(job):
            try:
                return self.on(*job)
            except Exception:
                traceback.print_exc()
                return None

        # Programs that span several devices could wait for each other for ever.
        alone = len(jax.local_devices(backend=self.device.platform)) > 1
        with ThreadPoolExecutor(1 if alone else min(os.cpu_count() or 1, 8)) as pool:
            return list(pool.map(attempt, jobs))

    def chosen(self, names):
        return [name for name in names if name.startswith(tuple(self.args.only))]

    def add(self, table, work, agrees, **row):
        self.rows.append({"table": table, "work": work, "agrees": bool(agrees)} | row)
        report.save(self.args.out, self.setting, self.rows)
        cells = " | ".join(report.cells(self.rows[-1]).values())
        print(f"{time.perf_counter() - self.started:4.0f} s  {cells}", file=sys.stderr, flush=True)

    def checks(self):
        def first_call(name, problem):
            work, error_of, limit = device_checks.CHECKS[name](problem)
            return work, error_of, limit, jax.device_get(work())

        devices, names = [self.device, *filter(None, [self.cpu])], self.chosen(device_checks.CHECKS)
        make = partial(device_checks.make_problem, self.args.dtype)
        problems = [self.on(device, partial(make, device)) for device in devices]
        jobs = [(one.device, partial(first_call, name, one)) for name in names for one in problems]
        found = iter(self.together(jobs))
        for name in names:
            ours, *others = (next(found) for _ in devices)
            if ours is None:
                self.add("checks", name, False, check="raised an error")
                continue
            work, error_of, limit, result = ours
            error = float(error_of(result))
            self.add(
                "checks",
                name,
                error <= limit,
                seconds=self.on(self.device, partial(measuring.least_time, work)),
                floor=self.rates.floor(device_checks.input_of(work, problems[0])),
                peers=[
                    ("CPU", self.on(self.cpu, partial(measuring.least_time, other[0])), "")
                    for other in filter(None, others)
                ],
                check=f"error {error:.0e}, limit {limit:.0e}",
            )

    def races(self):
        copies = {self.device: self.large}
        if self.cpu:
            copies[self.cpu] = self.on(self.cpu, partial(jax.device_put, self.host, self.cpu))

        def works(name, device):
            race = device_races.RACES[name]
            data = device_races.given(race, copies[device], self.host)
            return partial(race.work, data), race.less and partial(race.less, data)

        keys = [(name, device) for name in self.chosen(device_races.RACES) for device in copies]
        found = dict(
            zip(keys, self.together((key[1], works(*key)[0]) for key in keys), strict=True)
        )
        for name in self.chosen(device_races.RACES):
            race, result = device_races.RACES[name], jax.device_get(found[name, self.device])
            if result is None:
                self.add("races", name, False, check="raised an error")
                continue
            times = {
                device: self.on(device, partial(device_races.seconds_of, *works(name, device)))
                for device in copies
                if found[name, device] is not None
            }
            error, ours, alike = race.error(self.host, result), race.answer(result), True
            peers = list(device_races.beside_torch(race, self.large, ours))
            if self.cpu in times:
                words, alike = device_races.likeness(ours, race.answer(found[name, self.cpu]))
                peers.append(("CPU", times[self.cpu], words))
            row = {"seconds": times[self.device], "floor": race.floor(self.rates, self.host)}
            check = f"error {error:.0e}, limit 1e-04"
            self.add("races", name, error <= 1e-4 and alike, peers=peers, check=check, **row)

    def variants(self):
        def compile_and_run(compile_it):
            jax.block_until_ready((work := compile_it())())
            return work

        listed = self.on(self.device, lambda: list(variants(self.large, self.host, self.chosen)))
        works = self.together((self.device, partial(compile_and_run, one)) for *_, one in listed)
        usual = {}
        for (race, label, _), work in zip(listed, works, strict=True):
            if work is not None:
                seconds = self.on(self.device, partial(measuring.least_time, work))
                row = {"seconds": seconds, "peer_seconds": usual.setdefault(race, seconds)}
                self.add("variants", race, True, variant=label, **row)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--device", help="such as gpu, gpu:1 or cpu; by default JAX's choice")
    add("--dtype", choices=["float32", "float64"], default="float32")
    add("--periods", type=int, help="of the large data; by default 1,000,000, or on a CPU 14,600")
    add("--problems", type=int, help="in the batch; by default 4,096, or on a CPU 64")
    add("--parts", nargs="+", choices=PARTS, default=PARTS, help="by default all")
    add("--only", nargs="+", default=[""], metavar="NAME", help="the rows whose names start so")
    add("--out", type=Path, default=Path("build/device"), help="default: %(default)s")
    args = parser.parse_args()
    if args.periods is not None and args.periods < 1000:
        parser.error(f"--periods must be at least 1000, not {args.periods}")
    if args.problems is not None and args.problems < 1:
        parser.error(f"--problems must be at least 1, not {args.problems}")
    names = [*device_checks.CHECKS, *device_races.RACES]
    for start in args.only:
        if not any(name.startswith(start) for name in names):
            parser.error(f"no row starts with {start!r}: {'; '.join(names)}")
    try:
        device = find_device(args.device) or jax.local_devices()[0]
        args.out.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    run = Run(args, device)
    for part in args.parts:
        getattr(run, part)()
    print(report.markdown(run.setting, run.rows))
    checked = [row["agrees"] for row in run.rows if row["table"] != "variants"]
    seconds = time.perf_counter() - run.started
    print(f"\n{sum(checked)} of {len(checked)} checks passed in {seconds:.0f} s.")
    return int(not all(checked))


if __name__ == "__main__":
    raise SystemExit(main())
