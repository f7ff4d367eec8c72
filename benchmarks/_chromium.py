"""One Chromium page, driven over the DevTools pipe.

Playwright will not do for measuring memory: it has the page's process keep every network reply.
"""

import contextlib
import itertools
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from typing import IO, Any

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
_SWITCHES = (
    "--headless",
    "--remote-debugging-pipe",
    "--no-sandbox",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1366,900",
)


class Page:
    def __init__(self, orders: IO[bytes], replies: IO[bytes], url: str) -> None:
        self._orders, self._replies, self._numbers = orders, replies, itertools.count(1)
        self._unread = b""
        target = self.ask_browser("Target.createTarget", url="about:blank")["targetId"]
        attached = self.ask_browser("Target.attachToTarget", targetId=target, flatten=True)
        self._session = {"sessionId": attached["sessionId"]}
        self.ask("Page.navigate", url=url)

    def _exchange(self, order: dict[str, Any]) -> Any:
        order["id"] = next(self._numbers)
        self._orders.write(json.dumps(order).encode() + b"\0")
        while True:
            while b"\0" not in self._unread:
                if not (more := self._replies.read(1 << 16)):
                    raise RuntimeError("Chromium has ended.")
                self._unread += more
            message, _, self._unread = self._unread.partition(b"\0")
            if (reply := json.loads(message)).get("id") == order["id"]:
                if "error" in reply or "exceptionDetails" in reply["result"]:
                    raise RuntimeError(f"{order} failed: {reply}")
                return reply["result"]

    def ask_browser(self, method: str, **parameters: Any) -> Any:
        return self._exchange({"method": method, "params": parameters})

    def ask(self, method: str, **parameters: Any) -> Any:
        return self._exchange({"method": method, "params": parameters, **self._session})

    def evaluate(self, script: str) -> Any:
        return self.ask("Runtime.evaluate", expression=script, awaitPromise=True)["result"]["value"]


@contextlib.contextmanager
def opened(url: str) -> Iterator[Page]:
    if not (executable := next(filter(None, map(shutil.which, _NAMES)), None)):
        raise SystemExit("This benchmark needs Chromium on the PATH.")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        (its_in, our_out), (our_in, its_out) = os.pipe(), os.pipe()
        # Chromium reads orders from descriptor 3 and replies on 4.
        files = [(os.POSIX_SPAWN_DUP2, its_in, 3), (os.POSIX_SPAWN_DUP2, its_out, 4)]
        files.append((os.POSIX_SPAWN_OPEN, 2, os.devnull, os.O_WRONLY, 0))
        command = [executable, *_SWITCHES, f"--user-data-dir={profile}", "about:blank"]
        pid = os.posix_spawn(executable, command, os.environ, file_actions=files)
        os.close(its_in)
        os.close(its_out)
        try:
            with os.fdopen(our_out, "wb", 0) as orders, os.fdopen(our_in, "rb", 0) as replies:
                yield Page(orders, replies, url)
        finally:
            os.waitpid(pid, 0)  # It ends when its pipe is closed.
