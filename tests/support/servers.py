"""Small HTTP and mail servers on loopback."""

import email
import email.policy
import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, TCPServer, ThreadingTCPServer


@contextmanager
def serving(answer):
    """`answer(request)` gives a status, a body (text, or anything for JSON) and headers."""

    class Handler(BaseHTTPRequestHandler):
        def respond(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, body, headers = answer(self)
            data = (body if isinstance(body, str) else json.dumps(body)).encode()
            self.send_response(status)
            for name, value in {"Content-Length": len(data), **headers}.items():
                self.send_header(name, value)
            with suppress(ConnectionError):  # a client that has timed out
                self.end_headers()
                self.wfile.write(data)

        do_GET = do_POST = respond

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def trickling(start=b"HTTP/1.1 200 OK\r\nContent-Length: 1000000\r\n\r\n"):
    """Gives the host and port of a server whose answer never ends, though no read waits long."""
    over = threading.Event()

    class Handler(StreamRequestHandler):
        def handle(self):
            with suppress(ConnectionError):
                self.wfile.write(start)
                while not over.wait(0.02):
                    self.wfile.write(b"x")

    with ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            over.set()
            server.shutdown()


@contextmanager
def webhook():
    """Gives an address with a secret in it, and the texts that are posted there."""
    texts = []

    def answer(request):
        ((key, text),) = json.loads(request.body).items()
        assert key == "text"
        texts.append(text)
        return 200, "", {}

    with serving(answer) as url:
        yield f"{url}/s3cret", texts


@contextmanager
def mail_server():
    """Gives its port, and the mails that it takes."""
    mails = []

    class Handler(StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    data = b"".join(iter(self.rfile.readline, b".\r\n"))
                    mails.append(email.message_from_bytes(data, policy=email.policy.default))
                self.wfile.write(b"250 ok\r\n")

    with TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server.server_address[1], mails
        finally:
            server.shutdown()
