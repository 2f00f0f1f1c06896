import json
import subprocess
import sys

SCRIPT = """
import json, sys
from station.publish.sparing import import_influxdb_client

import_influxdb_client()
loaded = [name for name in sys.modules if name.startswith("influxdb_client.")]
from influxdb_client import Bucket, WriteOptions
print(json.dumps([loaded, Bucket.__module__, WriteOptions.__module__]))
"""


def test_little_of_influxdb_client_is_loaded_and_the_rest_comes_when_asked_for():
    output = subprocess.run([sys.executable, "-c", SCRIPT], check=True, capture_output=True).stdout
    loaded, *homes = json.loads(output)
    assert "influxdb_client.service.write_service" in loaded
    assert len(loaded) < 100  # of about 400
    assert homes == ["influxdb_client.domain.bucket", "influxdb_client.client.write_api"]
