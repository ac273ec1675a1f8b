import argparse
from pathlib import Path

import psutil

from benchmarks import (
    agents,
    enrolment,
    federation,
    footprint,
    heartbeats,
    keyless,
    million,
    pulumi_up,
    restore,
    scale,
    sets,
    terraform,
)

parser = argparse.ArgumentParser("scripts/benchmark")
parser.add_argument(
    "parts",
    nargs="*",
    metavar="enrolment|keyless|heartbeats|hold|agents|scale|million|restore|sets|federation|pulumi|terraform|footprint",
    help="all of them by default",
)
parser.add_argument("--rounds", type=int, default=7)
parser.add_argument("--seconds", type=int, default=8, help="length of each storm")
parser.add_argument("--chart", type=Path, help="write the enrolment chart to this SVG file")
options = parser.parse_args()

PARTS = {
    "enrolment": lambda: enrolment.run(options.rounds, options.seconds, options.chart),
    "keyless": lambda: keyless.run(options.rounds, options.seconds),
    "heartbeats": lambda: heartbeats.run(options.rounds, options.seconds),
    "hold": heartbeats.hold,
    "agents": agents.run,
    "million": million.run,
    "restore": restore.run,
    "sets": sets.run,
    "federation": lambda: federation.run(options.rounds, options.seconds),
    "scale": lambda: scale.run(options.rounds, options.seconds),
    "pulumi": lambda: pulumi_up.run(min(3, options.rounds)),
    "terraform": terraform.run,
    "footprint": footprint.run,
}
if unknown := set(options.parts) - PARTS.keys():
    parser.error(f"no such part: {min(unknown)}")
for part in options.parts or PARTS:
    before = psutil.cpu_times()
    PARTS[part]()
    spent = {name: now - then for name, now, then in zip(before._fields, psutil.cpu_times(), before, strict=True)}
    busy = sum(spent.values()) - spent["idle"] - spent["iowait"]
    print(f"\nThe hypervisor took {spent['steal'] / busy:.0%} of the processor time that this part asked for.")
