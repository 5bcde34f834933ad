import gc

import pytest
from spatial_conformal import classFactory


@pytest.fixture(scope="session", autouse=True)
def plugin(qgis_app, qgis_processing, qgis_iface):
    loaded = classFactory(qgis_iface)
    loaded.initGui()
    yield loaded
    loaded.unload()
    gc.collect()  # A layer that outlives QGIS crashes Python when it is freed.
