import rasterio.session

import tilescape as ts
from tests.formats.files import converted, hills


def test_keys_in_the_environment_start_no_session_with_aws(tmp_path, monkeypatch):
    files = [
        converted(tmp_path / f"dem.{end}", driver, hills())
        for end, driver in [("tif", "GTiff"), ("asc", "AAIGrid")]
    ]
    sessions = []
    monkeypatch.setattr(
        rasterio.session.Session,
        "from_environ",
        lambda: sessions.append(1) or rasterio.session.DummySession(),
    )
    for path in files:
        ts.bake({"source": ts.File(path=path, to_crs="EPSG:32611")}, store := f"{path}.zarr")
        for kind, name in ("geotiff", "out.tif"), ("terrarium", "tiles"):
            ts.export(store, f"{path}-{name}", format=kind)
    assert not sessions
    rasterio.Env()
    assert sessions
