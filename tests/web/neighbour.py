"""Another web server on loopback, which notes all that it is sent."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.waiting import wait_until


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.server.heard.append(f"{self.path}\n{self.headers}{body}")
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(b'{"run":"0","proof":"0"}')

    do_POST = do_GET

    def log_message(self, *_):
        pass


def _bind(port):
    # The last thread of a killed daemon may hold the port for a moment.
    with contextlib.suppress(OSError):
        return ThreadingHTTPServer(("127.0.0.1", port), _Handler)


@contextlib.contextmanager
def neighbour(port=0):
    with wait_until(lambda: _bind(port), what=f"port {port}") as server:
        server.heard = []
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
