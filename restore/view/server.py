"""Serving the page on the loopback address, from a thread."""

import os
import secrets
import socket
import sys
import threading
import webbrowser

import uvicorn

from restore.view.guard import Guard
from restore.view.routes import MAX_UPLOAD, Routes
from restore.view.workspace import Workspace

HOST = "127.0.0.1"


class Server:
    """It listens from the moment that it is made. Port 0 takes any that is free."""

    def __init__(self, workspace: Workspace, port: int = 0, max_upload: int = MAX_UPLOAD) -> None:
        try:
            self.listener = listener = socket.create_server((HOST, port))
        except OSError as error:
            reason = os.strerror(error.errno or 0).lower()
            raise ValueError(f"cannot listen on port {port}: {reason}") from None
        port, token = listener.getsockname()[1], secrets.token_hex(16)
        self.address = f"http://{HOST}:{port}/{token}/"
        app = Guard(Routes(workspace, max_upload).under(token), token, port)
        config = uvicorn.Config(
            app, ws="none", lifespan="off", log_level="error", access_log=False, proxy_headers=False
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=[[listener]], daemon=True)
        self._thread.start()

    def wait(self) -> None:
        # On Windows, a wait with no end would not hear Ctrl-C.
        while self._thread.is_alive():
            self._thread.join(0.2)

    def stop(self) -> None:
        self._server.should_exit = self._server.force_exit = True
        self.wait()

    def open_in_browser(self) -> None:
        """Not on a machine without a screen, where a text browser would take over the terminal."""
        has_screen = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
        if has_screen or sys.platform in ("darwin", "win32"):
            threading.Thread(target=webbrowser.open, args=[self.address], daemon=True).start()
