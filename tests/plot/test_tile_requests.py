"""What a tile server is told about us."""

import io
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

from matplotlib.figure import Figure
from PIL import Image
from pyproj import CRS

import clusterscan as cs
from clusterscan.plot.basemap import add_basemap


def test_every_request_names_this_package_and_nothing_else():
    tile, agents = io.BytesIO(), []
    Image.new("RGB", (256, 256)).save(tile, "png")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            agents.append(self.headers.get_all("User-Agent"))
            self.send_response(200 if len(agents) > 1 else 503)  # The first is tried again.
            self.end_headers()
            self.wfile.write(tile.getvalue())

        def log_message(self, *_):
            pass

    ax = Figure().subplots()
    ax.axis((1000, 2000, 1000, 2000))
    with HTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        add_basemap(ax, CRS(3857), None, f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png")
        server.shutdown()
    assert len(agents) > 1
    assert agents == [[f"clusterscan/{cs.__version__}"]] * len(agents)
