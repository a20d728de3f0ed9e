"""Starting and ending the workbench's server."""

from __future__ import annotations

import contextlib
import os
import secrets
import signal
import socket
import sys
import threading
import webbrowser
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from nicegui import ui

from compartment.problems import Code, InputError
from compartment.spec.library import find_spec, shipped_specs
from compartment.workbench.bench import Bench
from compartment.workbench.document import Document
from compartment.workbench.folder import Folder
from compartment.workbench.gate import Gate
from compartment.workbench.page.frame import Frame

_LOOPBACK = "127.0.0.1"
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><rect width="16" height="16" rx="3" fill="#0072B2"/>'
    '<path d="M2 13C6 13 5 3 8 3S10 13 14 13" fill="none" stroke="white" stroke-width="2"/></svg>'
)


def serve(spec: str | None, port: int, browser: bool) -> None:
    """Runs until Ctrl-C."""
    bench, token = _bench_for(spec), secrets.token_hex(16)
    with _listener(port) as listener:
        taken = listener.getsockname()[1]
        address = f"http://{_LOOPBACK}:{taken}/?token={token}"
        gate = Gate(_application(bench, token), token, taken)
        settings = uvicorn.Config(
            gate, log_level="error", proxy_headers=False, ws_per_message_deflate=False, timeout_graceful_shutdown=1
        )
        # Closing the terminal ends it as Ctrl-C does, so that unsaved text is kept then too.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        for ending in filter(None, (getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP", "SIGBREAK"))):
            signal.signal(ending, lambda *_: signal.raise_signal(signal.SIGINT))
        try:
            with contextlib.suppress(KeyboardInterrupt):
                print(address, flush=True)
                busy = f"Port {port} is busy, so another was taken. " * (port not in (0, taken))
                print(f"{busy}The workbench is at that address. Press Ctrl-C here to close it.", file=sys.stderr)
                if browser:
                    threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
                uvicorn.Server(settings).run([listener])
        finally:
            bench.close()
            if bench.document and bench.document.is_unsaved:
                _keep_unsaved(bench.document)


def _keep_unsaved(document: Document) -> None:
    try:
        words = f"The unsaved text was kept in {document.folder.path / document.set_aside()}."
    except InputError as error:
        words = f"{error.reason} So here is the unsaved text:\n\n{document.text}"
    print(words, file=sys.stderr)


def _bench_for(spec: str | None) -> Bench:
    """A shipped spec opens as a copy in the current folder."""
    path = find_spec(spec) if spec else None
    is_own = path is not None and (path not in shipped_specs().values() or Path(spec or "").is_absolute())
    bench = Bench(Folder(path.resolve().parent if path and is_own else Path.cwd().resolve()))
    if path:
        folder = bench.folder
        bench.open(Document.opened(folder, path.resolve().name) if is_own else Document.copy_of(folder, path))
    return bench


def _listener(port: int) -> socket.socket:
    """It listens before the address is printed, so that a quick browser waits and is not turned away."""
    cause = None
    for wanted in (port, 0):
        listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        # On Windows, SO_REUSEADDR would let another program share the port.
        reuse = getattr(socket, "SO_EXCLUSIVEADDRUSE" if os.name == "nt" else "SO_REUSEADDR")
        try:
            listener.setsockopt(socket.SOL_SOCKET, reuse, 1)
            listener.bind((_LOOPBACK, wanted))
            listener.listen()
        except OSError as error:
            listener.close()
            cause = error.strerror
        else:
            return listener
    raise InputError.of(Code.OPTION, f"No port could be opened on this machine: {cause}.", "A firewall may forbid it.")


def _application(bench: Bench, token: str) -> FastAPI:
    @ui.page("/")
    def page() -> None:
        Frame(bench)

    application = FastAPI(openapi_url=None)
    ui.run_with(
        application,
        mount_path=f"/{token}",
        title="compart",
        favicon=_ICON,
        language="en-GB",
        tailwind=False,
        reconnect_timeout=30,
        message_history_length=50,
        binding_refresh_interval=None,
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
    return application
