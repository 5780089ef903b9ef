"""How layers are drawn in QGIS and other GIS programs."""
