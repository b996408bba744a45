"""Stand-ins for behaviour that the real servers to hand do not have."""

import gzip
import json
import socket
import struct
import threading
from contextlib import suppress
from email import message_from_bytes
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer
from typing import NamedTuple


def _publish(mid, topic, payload):
    body = (
        struct.pack("!H", len(topic)) + topic.encode() + struct.pack("!H", mid) + payload.encode()
    )
    assert len(body) < 128
    return bytes([0x32, len(body)]) + body


class StrictBroker:
    """Speaks only MQTT 3.1.1, and never has more than `window` messages unacknowledged.

    `on_ack(number)` sees each acknowledgement. `granted` is its answer to a subscription; None
    gives no answer.
    """

    def __init__(self, messages=(), window=20, on_ack=None, granted=1):
        self.messages, self.window, self.on_ack, self.granted = messages, window, on_ack, granted
        self.acked, self.versions, self.strays, self.peak = [], [], [], 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self._connection = None

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.hang_up()
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def hang_up(self):
        if self._connection:
            with suppress(OSError):
                self._connection.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with suppress(OSError):
            while True:
                self._connection, _ = self._listener.accept()
                with self._connection, suppress(OSError, ValueError):
                    self._serve(self._connection)

    def _serve(self, connection):
        stream, flying = connection.makefile("rb"), {}
        waiting = iter(sorted(set(range(len(self.messages))) - set(self.acked)))
        # Each connection has ids of its own, so one from an earlier connection shows as a stray.
        mid, subscribed = 1000 * len(self.versions), False
        while True:
            kind, length = stream.read(2)
            assert length < 128
            body = stream.read(length)
            if kind == 0x10:
                self.versions.append(body[6])
                connection.sendall(bytes([0x20, 2, 0, 0 if body[6] == 4 else 1]))
            elif kind == 0x82:
                if self.granted is not None:
                    connection.sendall(bytes([0x90, 3, *body[:2], self.granted]))
                subscribed = True
            elif kind == 0x40 and (acked := int.from_bytes(body)) not in flying:
                self.strays.append(acked)
            elif kind == 0x40:
                if self.on_ack:
                    self.on_ack(flying[acked])
                self.acked.append(flying.pop(acked))
            while subscribed and len(flying) < self.window and (n := next(waiting, -1)) >= 0:
                mid = mid % 65535 + 1
                flying[mid] = n
                connection.sendall(_publish(mid, *self.messages[n]))
            self.peak = max(self.peak, len(flying))


class Request(NamedTuple):
    path: str
    headers: Message
    lines: list


class FakeInflux(ThreadingHTTPServer):
    """`answer(lines)` gives None to store them all, or a status, body and headers to store none."""

    daemon_threads = True

    def __init__(self, answer=lambda lines: None, tls=None):
        super().__init__(("127.0.0.1", 0), _WriteHandler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.server_address[1]}"
        self.answer, self.requests, self.stored = answer, [], []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _WriteHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        zipped = self.headers["Content-Encoding"] == "gzip"
        lines = (gzip.decompress(body) if zipped else body).decode().split("\n")
        self.server.requests.append(Request(self.path, self.headers, lines))
        status, text, headers = self.server.answer(lines) or (204, "", {})
        if status == 204:
            self.server.stored += lines
        with suppress(OSError):
            self.send_response(status)
            for name, value in (headers | {"Content-Length": len(text.encode())}).items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


class Webhook(ThreadingHTTPServer):
    """Answers 503 while it is `down`. It takes a request that it `stalls`, and answers only once
    it is `released`. `paths` and `received` are those of the requests that it took."""

    daemon_threads = True

    def __init__(self, stalls=lambda message: False):
        super().__init__(("127.0.0.1", 0), _HookHandler)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.url, self.stalls = f"json://{self.address}/secret-path", stalls
        self.down, self.refused, self.received, self.paths = False, 0, [], []
        self.released = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.released.set()
        self.shutdown()
        self.server_close()

    @property
    def titles(self):
        return [message["title"] for message in self.received]

    def table(self, name="hook"):
        return f'[[notify.receivers]]\nname = "{name}"\nurl = "{self.url}"\n'


class _HookHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        body, server = self.rfile.read(int(self.headers["Content-Length"] or 0)), self.server
        message = json.loads(body) if body.startswith(b"{") else body.decode()
        if down := server.down:
            server.refused += 1
        else:
            server.paths.append(self.path)
            server.received.append(message)
        if server.stalls(message):
            server.released.wait()
        with suppress(OSError):
            self.send_response(503 if down else 200)
            self.end_headers()
            self.wfile.write(b'{"requestId": "r"}')

    do_GET = do_POST

    def log_message(self, *_):
        pass


class MailServer(ThreadingTCPServer):
    """Speaks SMTP, and answers 550 to the addresses in `unknown`. `subjects` is by address.

    It refuses a mail of over `largest` bytes, and keeps the others in `mails`. It greets nobody
    while `awake` is clear.
    """

    daemon_threads = True

    def __init__(self, *unknown):
        super().__init__(("127.0.0.1", 0), _MailHandler)
        self.unknown, self.refusals, self.subjects = set(unknown), 0, {}
        self.mails, self.largest = [], 10**7
        self.awake, self.callers = threading.Event(), 0
        self.awake.set()

    def url(self, query):
        return f"mailto://127.0.0.1:{self.server_address[1]}?from=gateway@example.org&{query}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _MailHandler(StreamRequestHandler):
    def handle(self):
        server, recipients = self.server, []
        server.callers += 1
        server.awake.wait()
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            verb, answer = line[:4].upper(), b"250 ok"
            if verb == b"MAIL":
                recipients = []
            elif verb == b"RCPT":
                address = line.decode().partition("<")[2].partition(">")[0]
                if address in server.unknown:
                    server.refusals += 1
                    answer = b"550 no such user"
                else:
                    recipients.append(address)
            elif verb == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                data = b"".join(iter(self.rfile.readline, b".\r\n"))
                if len(data) > server.largest:
                    self.wfile.write(b"552 too large\r\n")
                    continue
                server.mails.append(mail := message_from_bytes(data))
                for address in recipients:
                    server.subjects.setdefault(address, []).append(mail["Subject"])
            elif verb == b"QUIT":
                answer = b"221 bye"
            self.wfile.write(answer + b"\r\n")
