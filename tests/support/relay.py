"""A TCP relay on loopback, which lets one test stop or hang a database server that others share."""

import select
import socket
import threading
from contextlib import suppress

from sqlalchemy.engine import make_url


class Relay:
    def __init__(self, database):
        self._target = make_url(database)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.05)
        self.url = self._target.set(port=self._listener.getsockname()[1]).render_as_string(hide_password=False)
        self.state = "up"  # or "stopped", "hanging", "closed"
        self._threads = [threading.Thread(target=self._accept, daemon=True)]
        self._threads[0].start()

    def close(self):
        self.state = "closed"
        for thread in self._threads:
            thread.join(5)

    def drop_connections(self):
        """As a restart of the server does."""
        self.state = "stopped"
        for thread in self._threads[1:]:
            thread.join(5)
        self.state = "up"

    def _accept(self):
        with self._listener:
            while self.state != "closed":
                with suppress(TimeoutError):
                    thread = threading.Thread(target=self._carry, args=[self._listener.accept()[0]], daemon=True)
                    thread.start()
                    self._threads.append(thread)

    def _carry(self, client):
        with suppress(OSError), client, socket.create_connection((self._target.host, self._target.port), 60) as server:
            other = {client: server, server: client}
            for end in other:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while self.state in ("up", "hanging"):
                for source in select.select(list(other) if self.state == "up" else [], [], [], 0.02)[0]:
                    if self.state != "up":
                        break
                    if not (data := source.recv(65_536)):
                        return
                    other[source].sendall(data)
