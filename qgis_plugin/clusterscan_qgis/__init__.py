"""clusterscan in QGIS: forms over its command line, which runs in a Python of its own."""


def classFactory(iface: object) -> object:
    from .plugin import Plugin

    return Plugin(iface)
