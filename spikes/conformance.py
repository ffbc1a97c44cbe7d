"""The MCP Inspector and the protocol's conformance suite, against the shim and the daemon.

    npm install --prefix DIR @modelcontextprotocol/inspector @modelcontextprotocol/conformance
    sudo python spikes/conformance.py DIR

Both need Node 22 or later on PATH.
"""

import http.client
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import sandbox
from checks import check, finish

# The suite's other scenarios expect the tools, prompts and resources of its own example server.
SCENARIOS = (
    "server-initialize",
    "ping",
    "tools-list",
    "resources-list",
    "prompts-list",
    "dns-rebinding-protection",
)


def start_proxy(url, headers):
    """The suite sends no token, so this adds it. Returns the URL to use instead of `url`."""
    daemon = urlsplit(url).netloc

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            # Only the proxy's own address is rewritten: a foreign Host or Origin must reach the daemon.
            passed = {name: value.replace(address, daemon) for name, value in self.headers.items()}
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            connection = http.client.HTTPConnection(daemon)
            connection.request(self.command, self.path, body, passed | headers)
            response = connection.getresponse()
            self.send_response_only(response.status)
            for name, value in response.getheaders():
                if name.lower() not in ("connection", "transfer-encoding"):
                    self.send_header(name, value)
            self.end_headers()
            while chunk := response.read1():
                self.wfile.write(chunk)

        do_GET = do_POST = do_DELETE = forward

    proxy = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    address = f"127.0.0.1:{proxy.server_port}"
    threading.Thread(target=proxy.serve_forever, daemon=True).start()
    return url.replace(daemon, address)


def check_inspector(user, transport, entry):
    config = user.home / f"{transport}.json"
    config.write_text(json.dumps(entry))
    inspect = ["mcp-inspector", "--cli", "--config", config, "--server", "hive", "--method"]
    listing = user.run(*inspect, "tools/list")
    check(f"Inspector lists the tools over {transport}", '"terminal_run"' in listing.stdout, listing.stdout)
    call = user.run(
        *inspect, "tools/call", "--tool-name", "terminal_run", "--tool-arg", "command=echo $((6*7))!"
    )
    check(
        f"Inspector runs a command over {transport}",
        not call.returncode and "42!" in call.stdout,
        call.stdout,
    )


def main():
    user = sandbox.offline_with_npm_packages(__doc__)

    entries = {transport: user.json("hive", "setup", "--print", transport) for transport in ("stdio", "http")}
    for transport, entry in entries.items():
        check_inspector(user, transport, entry)
    direct = entries["http"]["mcpServers"]["hive"]
    url = start_proxy(direct["url"], direct["headers"])
    for scenario in SCENARIOS:
        result = user.run("conformance", "server", "--url", url, "--scenario", scenario)
        check(
            f"conformance: {scenario}", result.returncode == 0 and " 0 failed" in result.stdout, result.stdout
        )
    finish()


if __name__ == "__main__":
    main()
