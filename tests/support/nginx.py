"""A real nginx on loopback, with deploy/nginx.conf and a certificate of its own."""

import shutil
import socket
import ssl
import subprocess
from contextlib import contextmanager
from pathlib import Path

import httpx

from tests.support.airflow import wait_for
from tests.support.needs import need

SERVER = Path(__file__).parents[2] / "deploy" / "nginx.conf"
MAIN = """
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    include server.conf;
}
"""


@contextmanager
def nginx(folder, port, upstream_port, host):
    """Yields a client that trusts the proxy. `host` is nginx's variable for the Host header that it passes on."""
    program = need(shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin"), "nginx")
    _make_certificate(folder)
    server = SERVER.read_text().replace("listen 443", f"listen 127.0.0.1:{port}")
    server = server.replace("127.0.0.1:8080;", f"127.0.0.1:{upstream_port};")
    server = server.replace("/etc/ssl/settlement", str(folder)).replace("$http_host", host)
    (folder / "server.conf").write_text(server)
    (folder / "nginx.conf").write_text(MAIN)
    trust = ssl.create_default_context(cafile=folder / "certificate.pem")
    with subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            wait_for(lambda: process.poll() is not None or _is_listening(port), "nginx to listen")
            with httpx.Client(
                base_url=f"https://127.0.0.1:{port}", verify=trust, trust_env=False, timeout=120
            ) as client:
                yield client
        finally:
            process.terminate()


def _make_certificate(folder):
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "key.pem"]
    name = ["-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"]
    command = [need(shutil.which("openssl"), "OpenSSL"), "req", "-x509", *key, *name, "-out", "certificate.pem"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
