"""The largest paper's report, against a plain run."""

import tempfile
from pathlib import Path

from timing import command

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        seconds, megabytes = command("report", "agusto2017", "-o", str(path))
        ratio, size = seconds / command("run", "agusto2017")[0], path.stat().st_size / 1e6
    print(f"report agusto2017: {seconds:.1f} s, {ratio:.1f} x a run, {megabytes:.0f} MB; the HTML is {size:.2f} MB")
