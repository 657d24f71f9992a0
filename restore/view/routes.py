"""What the page can ask for. Long work runs in threads, and every failure is one line of JSON."""

import base64
import json
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Mount, Route, Router

from restore.evaluate.samples import samples
from restore.evaluate.text import printable
from restore.view import wording
from restore.view.cancel import Cancelled
from restore.view.display import blur_picture
from restore.view.document import Document
from restore.view.previews import Subject
from restore.view.recipe import Recipe, commands
from restore.view.workspace import Workspace

MAX_UPLOAD = 4 * 10**9
_MAX_JSON = 8 * 10**6
"""Some hundred thousand points of brush strokes."""
_SAMPLE = "chelsea.png"
_PAGE = {path.name: path for path in Path(__file__).with_name("page").iterdir()}
# The system's own table may be wrong, and a browser runs no module of another type.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}

Handler = Callable[[Request], Awaitable[Response]]


class RefusalError(ValueError):
    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Routes:
    def __init__(self, workspace: Workspace, max_upload: int = MAX_UPLOAD) -> None:
        self.workspace, self.max_upload = workspace, max_upload

    def under(self, token: str) -> Router:
        table: list[tuple[str, str, Handler]] = [
            ("GET", "/state", self.state),
            ("PUT", "/image", self.upload_image),
            ("PUT", "/psf", self.upload_psf),
            ("POST", "/sample", self.open_sample),
            ("GET", "/tile/{document}/{place}/{level:int}/{column:int}/{row:int}", self.tile),
            ("POST", "/findings", self.findings),
            ("POST", "/preview", self.preview),
            ("POST", "/commands", self.commands),
            ("POST", "/mask", self.mask),
            ("POST", "/save", self.save),
            ("GET", "/save", self.save_status),
            ("DELETE", "/save", self.cancel_save),
            ("GET", "/result", self.result),
            ("GET", "/", self.page),
            ("GET", "/{name}", self.page),
        ]
        routes = [Route(path, _answering(how), methods=[method]) for method, path, how in table]
        return Router([Mount(f"/{token}", routes=routes)])

    async def page(self, request: Request) -> Response:
        path = _PAGE.get(request.path_params.get("name", "index.html"))
        if path is None:
            raise RefusalError(404, "there is no such page")
        return Response(path.read_bytes(), media_type=_TYPES[path.suffix])

    async def state(self, _: Request) -> Response:
        workspace = self.workspace
        document, psf_file = workspace.document, workspace.psf_file
        is_spec = psf_file is None or str(workspace.base.psf) != psf_file.label
        return JSONResponse(
            {
                "document": document and document.description(),
                "psf": workspace.base.psf if is_spec else "file",
                "psfFile": psf_file and printable(psf_file.path.name),
                "strength": workspace.base.strength,
                "maxUpload": self.max_upload,
            }
        )

    async def upload_image(self, request: Request) -> Response:
        return await self._upload(request, lambda path: self.workspace.open(path, path.name))

    async def upload_psf(self, request: Request) -> Response:
        return await self._upload(request, self.workspace.use_psf)

    async def open_sample(self, request: Request) -> Response:
        await run_in_threadpool(self.workspace.open_sample, samples()[_SAMPLE])
        return await self.state(request)

    async def tile(self, request: Request) -> Response:
        given = request.path_params
        document = self._document(given["document"])
        part, position = document.place([int(n) for n in given["place"].split(",")])
        where = min(given["level"], 30), given["column"], given["row"]
        return _png(await run_in_threadpool(document.displays[part].tile, position, *where))

    async def findings(self, request: Request) -> Response:
        _, _, _, subject = await self._begin(request)
        found = (await run_in_threadpool(self.workspace.previews.model, subject)).found
        kernel = base64.b64encode(blur_picture(found)).decode()
        return JSONResponse(
            {
                "spec": found.psf_spec,
                "origin": wording.origin(found, str(subject.recipe.psf)),
                "blur": wording.blur_in_words(found),
                "kernel": f"data:image/png;base64,{kernel}",
                "shape": found.psf.shape,
                "assumptions": wording.assumptions(found),
                "notices": wording.notices(found.notices),
            }
        )

    async def preview(self, request: Request) -> Response:
        given, document, part, subject = await self._begin(request)
        frame, previews = document.frame(part, given.get("frame")), self.workspace.previews
        restore = previews.draft if given.get("draft") else previews.window
        pixels = await run_in_threadpool(restore, subject, frame)
        if pixels is None:
            return Response(status_code=204)
        show = document.displays[part].patch
        return _png(await run_in_threadpool(show, subject.position, frame, pixels))

    async def commands(self, request: Request) -> Response:
        _, document, recipe = await self._read(request)
        lines = await run_in_threadpool(commands, document, recipe, self.workspace.base)
        return Response(json.dumps(lines), media_type="application/json")

    async def mask(self, request: Request) -> Response:
        _, document, recipe = await self._read(request)
        place = self.workspace.new_path("mask")
        try:
            path = await run_in_threadpool(
                self.workspace.write_mask, document, recipe, place.parent
            )
            if path is None:
                raise ValueError("nothing is painted")
            return _png(path.read_bytes())
        finally:
            self.workspace.discard(place)

    async def save(self, request: Request) -> Response:
        _, document, recipe = await self._read(request)
        await run_in_threadpool(self.workspace.save, document, recipe)
        return await self.save_status(request)

    async def save_status(self, _: Request) -> Response:
        saving = self.workspace.saving
        status = saving.status if saving else {"state": "cancelled"}
        return Response(json.dumps(status), media_type="application/json")

    async def cancel_save(self, request: Request) -> Response:
        await run_in_threadpool(self.workspace.drop_saving)
        return await self.save_status(request)

    async def result(self, _: Request) -> Response:
        saving = self.workspace.saving
        if saving is None or saving.status["state"] != "done":
            raise RefusalError(404, "nothing has been saved")
        name = printable(saving.output.name)
        return FileResponse(saving.output, filename=name, media_type="application/octet-stream")

    async def _upload(self, request: Request, use: Callable[[Path], None]) -> Response:
        path = self.workspace.new_path(request.query_params.get("name", ""))
        try:
            with path.open("wb") as file:
                async for chunk in _at_most(self.max_upload, request):
                    file.write(chunk)
            await run_in_threadpool(use, path)
        except BaseException:
            self.workspace.discard(path)
            raise
        return await self.state(request)

    async def _read(self, request: Request) -> tuple[Any, Document, Recipe]:
        body = b"".join([chunk async for chunk in _at_most(_MAX_JSON, request)])
        try:
            given = json.loads(body)
            document = self._document(given["document"])
            return given, document, Recipe.of(given["recipe"], self.workspace.psf_file)
        except (KeyError, TypeError, AttributeError, RecursionError, json.JSONDecodeError):
            raise ValueError("the request is not one that the page sends") from None

    async def _begin(self, request: Request) -> tuple[Any, Document, int, Subject]:
        given, document, recipe = await self._read(request)
        part, position = document.place(given.get("place"))
        subject = Subject(document.parts[part], position, recipe, self.workspace.base)
        self.workspace.previews.begin(subject)
        return given, document, part, subject

    def _document(self, id: object) -> Document:
        document = self.workspace.document
        if document is None or document.id != id:
            raise RefusalError(410, "another picture was opened in another tab: reload this one")
        return document


async def _at_most(limit: int, request: Request) -> AsyncIterator[bytes]:
    refusal = RefusalError(413, f"it is over the limit of {limit / 1e6:,.6g} MB")
    if int(request.headers.get("content-length", 0)) > limit:
        raise refusal
    size = 0
    async for chunk in request.stream():
        if (size := size + len(chunk)) > limit:
            raise refusal
        yield chunk


def _answering(handler: Handler) -> Handler:
    async def answer(request: Request) -> Response:
        try:
            return await handler(request)
        except (Cancelled, ClientDisconnect):
            return JSONResponse({"error": "a newer request took its place"}, 409)
        except Exception as error:
            status = getattr(error, "status", 400 if isinstance(error, ValueError) else 500)
            return JSONResponse({"error": wording.error_in_words(error)}, status)

    return answer


def _png(content: bytes) -> Response:
    return Response(content, media_type="image/png")
