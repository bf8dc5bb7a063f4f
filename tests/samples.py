"""A recipe table for every kind of source and step, for the tests that must cover them all."""

from tests.helpers import rough, write_tiff

_NOISE = {"wavelength": 3000.0, "amplitude": 900.0, "octaves": 6.5, "lacunarity": 2.1}


def sources(folder):
    dem = rough((400, 530))
    dem[95:105, 250:262] = float("nan")
    return {
        "fbm": {"kind": "fbm", **_NOISE},
        "ridged": {"kind": "ridged", **_NOISE},
        "file": {"kind": "file", "path": str(write_tiff(folder / "dem.tif", dem))},
    }


BASE = {"kind": "fbm", **_NOISE}

# Each runs for more iterations than fit in one exchange.
STEPS = {
    "thermal": [{"kind": "thermal", "iterations": 70, "talus_angle": 20.0}],
    "hydraulic": [{"kind": "hydraulic", "iterations": 37, "rain": 0.4, "rain_interval": 7}],
    "several": [
        {"kind": "thermal", "iterations": 9},
        {"kind": "hydraulic", "iterations": 20},
        {"kind": "thermal", "iterations": 40, "talus_angle": 25.0},
        {"kind": "hydraulic", "iterations": 3},
    ],
}
