import argparse
from pathlib import Path

from benchmarks import enrolment, footprint, pulumi_up, scale

parser = argparse.ArgumentParser("scripts/benchmark")
parser.add_argument("parts", nargs="*", metavar="enrolment|scale|pulumi|footprint", help="all of them by default")
parser.add_argument("--rounds", type=int, default=5)
parser.add_argument("--seconds", type=int, default=8, help="length of each storm")
parser.add_argument("--chart", type=Path, help="write the enrolment chart to this SVG file")
options = parser.parse_args()

PARTS = {
    "enrolment": lambda: enrolment.run(options.rounds, options.seconds, options.chart),
    "scale": lambda: scale.run(options.rounds, options.seconds),
    "pulumi": lambda: pulumi_up.run(min(3, options.rounds)),
    "footprint": footprint.run,
}
if unknown := set(options.parts) - PARTS.keys():
    parser.error(f"no such part: {min(unknown)}")
for part in options.parts or PARTS:
    PARTS[part]()
