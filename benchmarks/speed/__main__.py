"""Run the speed benchmarks in turn. Nothing else should be running.

R's fpc and cluster are timed too where Rscript is installed.
"""

import argparse
import subprocess
import sys
from pathlib import Path

SCRIPTS = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SCRIPTS, default=SCRIPTS)
    for name in parser.parse_args().only:
        print(f"\n# {name}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.speed.{name}"], check=True)


if __name__ == "__main__":
    main()
