"""Squares numbers with WebGPU in Chromium, on a page that it serves itself."""

import json
import os
import queue
import subprocess
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

# Dawn's Vulkan backend rejects lavapipe, and then loads SwiftShader without the loader. ANGLE takes any driver.
WEBGPU = ["--enable-unsafe-webgpu", "--ignore-gpu-blocklist", "--use-webgpu-adapter=opengles", "--use-angle=vulkan"]
OFFLINE = [
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# Chromium does not start as root with its sandbox.
SANDBOX = ["--no-sandbox"] if os.geteuid() == 0 else []

results: queue.Queue[bytes] = queue.Queue()


class Page(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(Path(__file__).with_name("webgpu.html").read_bytes())

    def do_POST(self) -> None:
        results.put(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(204)
        self.end_headers()


server = ThreadingHTTPServer(("127.0.0.1", 0), Page)
threading.Thread(target=server.serve_forever, daemon=True).start()
with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
    flags = ["--headless", f"--user-data-dir={profile}", *WEBGPU, *OFFLINE, *SANDBOX]
    with subprocess.Popen(["chromium", *flags, f"http://127.0.0.1:{server.server_port}/"]) as browser:
        try:
            squares = json.loads(results.get(timeout=120))
        finally:
            browser.terminate()
assert squares == [number * number for number in range(32)], squares
print(squares)
