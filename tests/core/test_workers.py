import shutil
import subprocess

import dask
import distributed
import pytest

from algoins import InputError
from algoins.core.workers import workers

pytestmark = pytest.mark.filterwarnings("ignore")  # Dask's own


def certificates(cert, key):
    roles = ("client", "scheduler", "worker")
    paths = {f"{role}.{name}": str(path) for role in roles for name, path in (("cert", cert), ("key", key))}
    return {f"distributed.comm.tls.{name}": path for name, path in (paths | {"ca-file": str(cert)}).items()}


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_a_tls_scheduler(tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test"]
    subprocess.run([*request, "-out", cert, "-keyout", key], check=True, capture_output=True)
    with dask.config.set(certificates(cert, key)):
        security = distributed.Security()
    place = {"host": "127.0.0.1", "protocol": "tls://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, security=security, **place) as cluster:
        address = cluster.scheduler_address
        with dask.config.set(certificates(cert, key)), workers(1, address) as mapper:
            assert list(mapper(abs, [-1, -2])) == [1, 2]
        with pytest.raises(InputError, match="no Dask scheduler answers"), workers(1, address):
            pass
