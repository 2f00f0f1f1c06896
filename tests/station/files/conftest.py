import pytest

from station.files.scan import Options
from station.files.series import read_series
from tests.station.files.reading import NOW


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **options):
        path = tmp_path / "log.csv"
        path.write_bytes(text.encode(encoding))
        return read_series(path, Options(**options), NOW)

    return run
