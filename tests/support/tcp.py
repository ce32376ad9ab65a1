"""A logger's end of a TCP connection."""

import socket


class TcpClient:
    def __init__(self, service, tls=None):
        self.socket = socket.create_connection(("127.0.0.1", service.tcp_port), timeout=60)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="127.0.0.1")
        self._answers = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._answers.close()
        self.socket.close()

    def answer(self):
        """Empty once the service has closed the connection."""
        return self._answers.readline().decode().strip()

    def say(self, data):
        self.socket.sendall(data)
        return self.answer()

    def send_file(self, train_id, data, verb="READINGS"):
        return self.say(f"{verb} {train_id} {len(data)}\r\n".encode() + data)
