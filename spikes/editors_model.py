"""A scripted model behind Anthropic's Messages API, on loopback: one tool call, then the end of its turn."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class ScriptedModel(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.script("", {})
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def script(self, tool, arguments):
        """Call this tool in the next conversation. `result` is then what the editor sent back."""
        self.tool, self.arguments, self.result = tool, arguments, ""

    def next_block(self, request):
        """A content block, its one delta, and the reason for stopping after it."""
        blocks = [b for m in request["messages"] if isinstance(m["content"], list) for b in m["content"]]
        results = [block["content"] for block in blocks if block["type"] == "tool_result"]
        offered = [tool["name"] for tool in request.get("tools", []) if tool["name"].endswith(self.tool)]
        if results:
            last = results[-1]
            self.result = last if isinstance(last, str) else "".join(part["text"] for part in last)
        if results or not offered:
            return {"type": "text", "text": ""}, {"type": "text_delta", "text": "Done."}, "end_turn"
        call = {"type": "tool_use", "id": "toolu_1", "name": offered[0], "input": {}}
        return call, {"type": "input_json_delta", "partial_json": json.dumps(self.arguments)}, "tool_use"


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if not request.get("stream"):
            self.send_error(404)
            return
        block, delta, reason = self.server.next_block(request)
        usage = {"input_tokens": 1, "output_tokens": 1}
        message = {"id": "msg_1", "type": "message", "role": "assistant", "model": request["model"]}
        events = {
            "message_start": {"message": {**message, "content": [], "usage": usage}},
            "content_block_start": {"index": 0, "content_block": block},
            "content_block_delta": {"index": 0, "delta": delta},
            "content_block_stop": {"index": 0},
            "message_delta": {"delta": {"stop_reason": reason}, "usage": usage},
            "message_stop": {},
        }
        self.send_response(200)
        self.send_header("Content-Type", "text/event-stream")
        self.end_headers()
        for name, fields in events.items():
            self.wfile.write(f"event: {name}\ndata: {json.dumps({'type': name, **fields})}\n\n".encode())

    def log_message(self, *_):
        pass
