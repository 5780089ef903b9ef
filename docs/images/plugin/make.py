"""Take the screenshots of the plugin's page, in a real QGIS.

Usage, after "make plugin": python docs/images/plugin/make.py ZIP PYTHON, where PYTHON has clusterscan.
"""

import sys
import tempfile
from pathlib import Path

import clusterscan as cs

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[2] / "tests"))

from plugin.desktop import Desktop  # noqa: E402

archive, python = (Path(each).absolute() for each in sys.argv[1:])
with tempfile.TemporaryDirectory() as folder, Desktop(Path(folder)) as qgis:
    counties = cs.datasets.load("nc_sids")[["fips", "name", "births74", "deaths74", "geometry"]]
    counties.to_crs(32119).to_file(shapefile := Path(folder) / "counties.shp")
    qgis.install(archive)
    qgis.open_dialog("setup", {"DOWNLOAD": True}, size=(860, 500))
    qgis.photograph(HERE / "set-up.png")
    qgis.close_dialogs()
    qgis.name_python(python)
    layer = qgis.add_layer(shapefile, "counties")
    values = {"INPUT": layer, "CASES": "deaths74", "POPULATION": "births74", "ID": "name", "SEED": 1}
    qgis.open_dialog("scan", values, size=(900, 790))
    qgis.photograph(HERE / "form.png")
    qgis.press_run()
    qgis.close_dialogs()
    qgis.photograph(HERE / "map.png", "map", size=(1380, 680))
