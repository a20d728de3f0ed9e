"""Whole commands for cycles and for two parameters, in plain runs. It fails if one takes more than LIMIT."""

import sys

from timing import command

LIMIT = 10
COMMANDS = [
    "cycles waning_stages",
    "cycles seasonal_measles",
    "bifurcation waning_stages --parameter beta --range 1 2 --cycles",
    "bifurcation saturating_contact --parameter k --range 0.01 2 --cycles",
    "bifurcation feng_thieme1995 --parameter sigma --cycles",
    "bifurcation seasonal_measles --parameter e --range 0 0.3 --cycles",
    "bifurcation leaky_vaccine --parameter beta --second sigma 0.005 0.6",
    "bifurcation saturating_contact --parameter k --range 0.01 1 --second gamma 0.05 2",
    "bifurcation waning_stages --parameter beta --range 0.8 2 --second epsilon 0.01 0.16",
]

if __name__ == "__main__":
    plain, _ = command("run", "enagi2019")
    print(f"A plain run takes {plain:.2f} s.\n\n| Command | Plain runs | Memory |\n|---|---|---|")
    slowest = 0.0
    for text in COMMANDS:
        seconds, megabytes = command(*text.split())
        slowest = max(slowest, seconds / plain)
        print(f"| `{text}` | {seconds / plain:.1f} | {megabytes:.0f} MB |", flush=True)
    sys.exit(slowest > LIMIT)
