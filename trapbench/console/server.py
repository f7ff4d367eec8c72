"""Listen on 127.0.0.1, say where, and serve until Ctrl-C."""

import contextlib
import secrets
import socket
import threading
import webbrowser
from pathlib import Path

from acquisition.errors import InputError
from trapbench.cli.terminal import complain

HOST = "127.0.0.1"


def _listen(port: int) -> socket.socket:
    try:
        listener = socket.create_server((HOST, port))
    except OSError as fault:
        raise InputError(
            f"Port {port} cannot be used ({fault.strerror}). Choose another, or leave --port out."
        ) from None
    # Connections inherit this. Without it a small reply waits 40 ms for the peer's ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve_folder(folder: Path, port: int, *, open_browser: bool) -> None:
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Create it, or name another.")
    token = secrets.token_urlsafe(24)
    with _listen(port) as listener, contextlib.suppress(KeyboardInterrupt):
        url = f"http://{HOST}:{listener.getsockname()[1]}/?token={token}"
        print(url, flush=True)
        complain(f"The console of {folder.resolve()}. Ctrl-C closes it; runs carry on.", "")
        import uvicorn

        from trapbench.console.app import make_app

        config = uvicorn.Config(
            make_app(folder, token),
            log_level="warning",
            access_log=False,  # It would hold the token.
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=3,
        )
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        uvicorn.Server(config).run([listener])
