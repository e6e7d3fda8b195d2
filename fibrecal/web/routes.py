"""The addresses. Those under /parts and /do serve the page's own script, and may change."""

import mimetypes
from urllib.parse import parse_qsl

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from fibrecal.errors import Refused
from fibrecal.web import starting, steering
from fibrecal.web.rendering import in_url
from fibrecal.web.run_index import RunIndex
from fibrecal.web.views import Views

MAX_BODY_BYTES = 64 * 1024


def application(run_index: RunIndex) -> Starlette:
    # The Windows registry often calls a script plain text, which a browser will not run.
    mimetypes.add_type("text/javascript", ".js")
    views = Views(run_index)

    async def start(request: Request) -> Response:
        folder = await run_in_threadpool(starting.start, run_index.root, await _form(request))
        return PlainTextResponse(f"/runs/{in_url(run_index.name_of(folder))}")

    async def steer(request: Request) -> Response:
        name, action = request.path_params["name"], request.path_params["action"]
        await run_in_threadpool(steering.steer, run_index, name, action, await _form(request))
        return Response(status_code=204)

    routes = [
        Route("/", views.runs),
        Route("/start", views.start),
        Route("/runs/{name:path}", views.run),
        Route("/certificates/{form}/{name:path}", views.certificate),
        Route("/parts/runs", views.runs_part),
        Route("/parts/check", views.check_part),
        Route("/parts/now/{name:path}", views.now_part),
        Route("/parts/log/{name:path}", views.log_part),
        Route("/parts/results/{name:path}", views.results_part),
        Route("/do/start", start, methods=["POST"]),
        Route("/do/{action}/{name:path}", steer, methods=["POST"]),
        Mount("/static", StaticFiles(packages=[("fibrecal.web", "static")])),
    ]
    return Starlette(routes=routes, exception_handlers={Refused: views.problem})


async def _form(request: Request) -> dict[str, str]:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise Refused(f"The request is larger than the limit of {MAX_BODY_BYTES // 1024} KiB.")
    return dict(parse_qsl(body.decode(errors="replace"), keep_blank_values=True))
