"""Pack the plugin, with a wheel of this checkout, as the zip that QGIS installs.

Usage: python qgis_plugin/build.py [FOLDER]. The folder is dist by default.
"""

import configparser
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

PLUGIN = Path(__file__).resolve().parent / "clusterscan_qgis"
ROOT = PLUGIN.parents[1]


def build(folder: Path) -> Path:
    metadata = configparser.ConfigParser()
    metadata.read(PLUGIN / "metadata.txt", encoding="utf-8")
    version = metadata["general"]["version"]
    with tempfile.TemporaryDirectory() as scratch:
        pip = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", scratch, str(ROOT)]
        subprocess.run(pip, check=True)
        (wheel,) = Path(scratch).glob("*.whl")
        if wheel.name.split("-")[1] != version:
            sys.exit(f"metadata.txt says version={version}, but the wheel is {wheel.name}. Make them agree.")
        folder.mkdir(parents=True, exist_ok=True)
        target = folder / f"{PLUGIN.name}-{version}.zip"
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(PLUGIN.rglob("*")):
                if path.suffix in (".py", ".svg", ".txt"):
                    archive.write(path, path.relative_to(PLUGIN.parent))
            for path in (ROOT / "LICENSE", wheel):
                archive.write(path, f"{PLUGIN.name}/{path.name}")
    return target


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist"))
