"""What can be known of the plugin without QGIS."""

import ast
import configparser
import sys
from pathlib import Path

import clusterscan as cs

PLUGIN = Path(__file__).parents[2] / "qgis_plugin" / "clusterscan_qgis"


def test_the_metadata_has_what_the_plugin_repository_requires():
    metadata = configparser.ConfigParser()
    metadata.read(PLUGIN / "metadata.txt", encoding="utf-8")
    general = metadata["general"]
    required = "name qgisMinimumVersion description about version author email repository tracker homepage"
    assert [name for name in required.split() if not general.get(name)] == []
    assert general["version"] == cs.__version__
    assert (PLUGIN / general["icon"]).is_file()


def test_the_plugin_is_python_3_7_and_imports_only_what_qgis_has():
    imported = set()
    for path in PLUGIN.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 7))):
            if isinstance(node, ast.Import):
                imported |= {each.name.split(".")[0] for each in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis", "processing"}
    assert not imported & {"tomllib", "zoneinfo", "graphlib"}
