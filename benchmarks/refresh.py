"""Run benchmarks, and put their tables into docs/performance.md.

    python benchmarks/refresh.py REFERENCE SCRIPT [SCRIPT ...]

A SCRIPT is a name such as "satscan". Its table is the one below the line ``<!-- satscan -->``.
"""

import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "performance.md"

if __name__ == "__main__":
    for name in sys.argv[2:]:
        table = subprocess.check_output([sys.executable, HERE / f"{name}.py", sys.argv[1]], encoding="utf-8")
        print(table, flush=True)
        before, after = re.split(rf"(?<=<!-- {name} -->\n\n)(?:\|.*\n)+", PAGE.read_text(encoding="utf-8"))
        PAGE.write_text(before + table + after, encoding="utf-8")
