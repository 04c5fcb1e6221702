"""The desk's addresses. None takes the name of a file, a module or a sampler."""

import json
import sqlite3
from collections.abc import Awaitable, Callable
from importlib.resources import files
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from crudeflow.desk import papers
from crudeflow.desk.desk import Desk, Morning
from crudeflow.desk.draft import Refusal
from crudeflow.desk.view import desk_templates
from crudeflow.files.text import MOST_BYTES
from crudeflow.model.errors import InputError
from crudeflow.report.page import page_values, plotly_script

MOST_COMMAND = 10_000  # bytes
POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:;"
    " base-uri 'none'; form-action 'none'"
)
_SHARED = ("common.js", "axis.js", "lanes.js", "tooltip.js", "plots.js", "page.js")
_OWN = ("link.js", "gantt.js", "curves.js", "panel.js", "desk.js")
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
DOWNLOADS = {
    "schedule.xlsx": _WORKBOOK,
    "case.xlsx": _WORKBOOK,
    "schedule.json": "application/json",
    "case.json": "application/json",
}


def _text(package: str, folder: str, *names: str) -> str:
    return "\n".join(files(package).joinpath(folder, name).read_text(encoding="utf-8") for name in names)


def _fixed(content: Callable[[], str | bytes], kind: str) -> Callable[[Request], Response]:
    return lambda _: Response(content(), media_type=f"{kind}; charset=utf-8")


def _script() -> str:
    return "\n".join(
        ['"use strict";', _text("crudeflow.report", "assets", *_SHARED), _text("crudeflow.desk", "static", *_OWN)]
    )


def _style() -> str:
    return _text("crudeflow.report", "assets", "report.css", "charts.css") + _text(
        "crudeflow.desk", "static", "desk.css"
    )


def _answer(data: Any, status: int = 200) -> Response:
    """In ASCII, since a name may hold what UTF-8 cannot."""
    return Response(json.dumps(data, separators=(",", ":")), status, media_type=JSONResponse.media_type)


async def _body(request: Request, most: int) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > most:
            raise InputError(f"it is larger than the limit of {most:,} bytes")
    return bytes(body)


def _refused(status: int, words: str = "{}") -> Callable[[Request, Exception], Awaitable[Response]]:
    async def handle(request: Request, error: Exception) -> Response:
        if request.url.path.startswith("/api/"):
            return _answer({"error": words.format(error)}, status)
        return Response(words.format(error).encode(errors="replace"), status, media_type="text/plain; charset=utf-8")

    return handle


class Pages:
    def __init__(self, desk: Desk) -> None:
        self.desk, self.store = desk, desk.store

    def page(self, _: Request) -> Response:
        html = desk_templates().get_template("desk.html").render(page_values(self.store.draft().case))
        return HTMLResponse(html.encode(errors="replace"), headers={"Content-Security-Policy": POLICY})

    def state(self, request: Request) -> Response:
        return _answer(self.desk.state(request.query_params.get("tab", "levels")))

    def pulse(self, _: Request) -> Response:
        return _answer(self.desk.pulse())

    async def command(self, request: Request) -> Response:
        try:
            order = json.loads(await _body(request, MOST_COMMAND))
            name, fields, seen, tab = (
                str(order["do"]),
                order.get("with", {}),
                int(order["version"]),
                str(order.get("tab")),
            )
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            raise InputError("a command is a JSON object with 'do', 'with' and 'version'") from None
        more = await run_in_threadpool(self.desk.command, name, fields, seen)
        return _answer(await run_in_threadpool(self.desk.state, tab) | more)

    async def actuals(self, request: Request) -> Response:
        morning = Morning.from_data({key: value for key, value in request.query_params.items() if key != "token"})
        await run_in_threadpool(self.desk.update, morning, await _body(request, MOST_BYTES))
        return _answer(self.desk.pulse())

    def download(self, name: str) -> Callable[[Request], Response]:
        def respond(_: Request) -> Response:
            draft, headers = self.store.draft(), {"Content-Disposition": f'attachment; filename="{name}"'}
            content = papers.file_named(name, draft) if name in DOWNLOADS else papers.report(draft)
            return Response(content, media_type=DOWNLOADS.get(name, "text/html"), headers=headers)

        return respond

    def orders(self, _: Request) -> Response:
        return HTMLResponse(papers.orders(self.store.draft()))

    def compare(self, request: Request) -> Response:
        numbers = self.store.current, request.path_params["other"]
        return HTMLResponse(papers.comparison(*((self.store.name_of(n), self.store.draft(n)) for n in numbers)))


def application(desk: Desk) -> Starlette:
    pages = Pages(desk)
    routes = [
        Route("/", pages.page),
        Route("/desk.js", _fixed(_script, "text/javascript")),
        Route("/desk.css", _fixed(_style, "text/css")),
        Route("/plotly.js", _fixed(plotly_script, "text/javascript")),
        Route(
            "/timeline.js",
            _fixed(lambda: _text("crudeflow.desk", "static/vendor", "vis-timeline.min.js"), "text/javascript"),
        ),
        Route("/api/state", pages.state),
        Route("/api/pulse", pages.pulse),
        Route("/api/command", pages.command, methods=["POST"]),
        Route("/api/actuals", pages.actuals, methods=["POST"]),
        Route("/orders", pages.orders),
        Route("/compare/{other:int}", pages.compare),
        *(Route(f"/download/{name}", pages.download(name)) for name in (*DOWNLOADS, "report.html")),
    ]
    handlers = {
        InputError: _refused(400),
        Refusal: _refused(409),
        sqlite3.Error: _refused(507, "The work cannot be kept: {}."),
    }
    return Starlette(routes=routes, exception_handlers=handlers)
