"""Draw the pictures of the README and of pictures.md by running their own code: python docs/images/make.py"""

import contextlib
import re
import tempfile
from pathlib import Path

from matplotlib import pyplot

HERE = Path(__file__).resolve().parent
#: Each page, its dots per inch, and the files for the first figures that its code draws.
PAGES = [
    (HERE.parents[1] / "README.md", 140, ["nc_sids.png"]),
    (HERE.parent / "pictures.md", 80, ["named.png", "greyscale.png", "relative_risks.png"]),
]

pyplot.switch_backend("agg")
for page, dots, files in PAGES:
    names: dict = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for block in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
            if len(pyplot.get_fignums()) < len(files):
                exec(block, names)
    for number, file in zip(pyplot.get_fignums(), files, strict=True):
        pyplot.figure(number).savefig(HERE / file, dpi=dots, bbox_inches="tight", metadata={"Software": None})
    pyplot.close("all")
