"""A real HTTPS receiver on loopback, which checks the signatures with another library."""

import base64
import json
import ssl
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


class Receiver(ThreadingHTTPServer):
    """Answers with `status` and `headers`, or hangs up if that is None. It never answers `hanging_beds`."""

    request_queue_size = 256

    def __init__(self, authority):
        super().__init__(("127.0.0.1", 0), Handler)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(*authority.issue("receiver"))
        self.socket = context.wrap_socket(self.socket, server_side=True)
        self.url, self._ca = f"https://127.0.0.1:{self.server_port}/alarms?key=hush", authority.ca
        self.status, self.headers, self.hanging_beds = 204, {"location": "/elsewhere"}, set()
        self.requests, self.raw, self.hanging = [], [], []
        self.is_closing = threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever).start()
        return self

    def __exit__(self, *_):
        self.is_closing.set()
        self.shutdown()
        self.server_close()

    def environment(self, **changes):
        """For a server that delivers here."""
        webhook = {"url": self.url, "secret": SECRET, "ca": str(self._ca), **changes}
        return {"ICTAL_WEBHOOKS": json.dumps({"local": webhook})}

    def answered(self, status):
        return [(name, message) for answer, name, message in self.requests if answer == status]

    def events(self):
        return [message["data"] for _, message in self.answered(204)]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body, status = self.rfile.read(int(self.headers["content-length"])), self.server.status
        message = Webhook(SECRET).verify(body, dict(self.headers))
        if message["data"]["bed"] in self.server.hanging_beds:
            self.server.hanging.append(message["data"]["id"])
            self.server.is_closing.wait()
            return
        self.server.raw.append((time.monotonic(), body, dict(self.headers)))
        self.server.requests.append((status, self.headers["webhook-id"], message))
        if status:
            self.send_response(status)
            for name, value in self.server.headers.items():
                self.send_header(name, value)
            self.end_headers()

    def log_message(self, *_):
        pass
