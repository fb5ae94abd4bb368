"""A real nginx in front of a server, on loopback."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.stacks.listening import listening
from tests.support.processes import free_port

SETTINGS = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    proxy_cache_path cache keys_zone=pages:1m;
    {upstreams}
    server {{ listen 127.0.0.1:{port}; {locations} }}
}}
"""


@contextmanager
def nginx(locations, upstreams=""):
    """Yields its URL. `proxy_cache pages;` turns the cache on."""
    program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip("no nginx")
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        settings, log = Path(folder, "nginx.conf"), Path(folder, "log")
        settings.write_text(SETTINGS.format(port=port, locations=locations, upstreams=upstreams))
        process = subprocess.Popen([program, "-p", folder, "-c", settings, "-e", log])
        with listening(process, port, log):
            yield f"http://127.0.0.1:{port}"
