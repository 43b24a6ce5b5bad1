"""Run every kernel on one device, time it, and check its answer against NumPy and SciPy.

It makes its own data, and needs no extras. The exit status is 1 if any check fails.
"""

import argparse
import sys
import traceback

import jax
from kernel_benchmark import device_checks, measuring, report

from blendjax._reduction.devices import find_device, running_on


def run_check(name: str, problem: device_checks.Problem) -> dict:
    row = {"table": "device", "work": name}
    try:
        work, error_of, limit = device_checks.CHECKS[name](problem)
        found, first = measuring.once(work)
        seconds = min(measuring.once(work)[1] for _ in range(2))
        error = float(error_of(jax.device_get(found)))
    except Exception:  # a kernel that the device cannot run must not hide the others
        traceback.print_exc()
        return row | {"first": None, "seconds": None, "check": "raised an error", "agrees": False}
    check = f"error {error:.0e}, limit {limit:.0e}"
    return row | {"first": first, "seconds": seconds, "check": check, "agrees": error <= limit}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--device", help="such as gpu, gpu:1 or cpu; by default JAX's choice")
    add("--dtype", choices=["float32", "float64"], default="float32")
    add("--periods", type=int, default=20_000, help="default: %(default)s")
    add("--only", nargs="+", default=[""], metavar="NAME", help="the checks whose names start so")
    args = parser.parse_args()
    if args.periods < 1000:
        parser.error(f"--periods must be at least 1000, not {args.periods}")
    for start in args.only:
        if not any(name.startswith(start) for name in device_checks.CHECKS):
            parser.error(f"no check starts with {start!r}: {'; '.join(device_checks.CHECKS)}")
    try:
        device = find_device(args.device) or jax.local_devices()[0]
    except ValueError as error:
        parser.error(str(error))
    rows = []
    with running_on(device, args.dtype):
        problem = device_checks.make_problem(args.periods, args.dtype, device)
        for name in device_checks.CHECKS:
            if name.startswith(tuple(args.only)):
                rows.append(run_check(name, problem))
                print(" | ".join(report.cells(rows[-1]).values()), file=sys.stderr, flush=True)
    data = f"{args.periods:,} × {problem.host.shape[1]} in {args.dtype}, k = {device_checks.K}"
    print(report.markdown(f"Data: {data}. Hardware: {measuring.machine(device)}.", rows))
    passed = sum(row["agrees"] for row in rows)
    print(f"\n{passed} of {len(rows)} checks passed on {device.platform}.")
    return int(passed < len(rows))


if __name__ == "__main__":
    raise SystemExit(main())
