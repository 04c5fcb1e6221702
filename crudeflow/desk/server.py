"""Serves a desk on this machine alone."""

import os
import secrets
import socket
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from threading import Thread

import uvicorn

from crudeflow.desk.app import application
from crudeflow.desk.desk import Desk
from crudeflow.desk.gate import Gate
from crudeflow.desk.project import Project
from crudeflow.model.errors import InputError, Problem

FIRST_SECONDS = 10.0  # for a schedule, if none is given


def serve(project: Project, port: int, browser: bool, ready: Callable[[], None]) -> None:
    """Until Ctrl-C. The first line on standard output is the address."""
    desk = Desk(project)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = f"{port} cannot be used: {os.strerror(error.errno or 0)}; 0 picks a free one"
        raise InputError([Problem(cause, place="--port")]) from None
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    print(address := f"http://127.0.0.1:{port}/?token={token}", flush=True)
    ready()
    if not desk.store.draft().schedule.movements:
        desk.command("solve", {"task": "optimise", "seconds": FIRST_SECONDS}, desk.store.version)
    if browser:
        Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    config = uvicorn.Config(
        Gate(application(desk), port, token),
        log_level="warning",
        access_log=False,  # it would show the token
        lifespan="off",
        ws="none",
        proxy_headers=False,
        timeout_graceful_shutdown=2,
    )
    try:
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
    finally:
        desk.stop()
