"""The routes by which a clip comes in."""

from fastapi import APIRouter, Request

from ..jobs.upload_builds import Build, Builds
from .request_bodies import FILE_BODY, kept, save


def builds_routes(builds: Builds) -> APIRouter:
    router = APIRouter(prefix="/api/builds")

    @router.post("", status_code=202, openapi_extra={"requestBody": FILE_BODY})
    async def add(request: Request, name: str = "") -> Build:
        """Build the video that is the body, and add it to the playlist. Answers once it is received."""
        with kept():
            async with builds.receiving(name) as (path, build):
                await save(request, path)
        return build

    @router.get("/{number}")
    async def progress(number: int) -> Build:
        """How far a build has come."""
        return builds.find(number)

    @router.delete("/{number}")
    async def cancel(number: int) -> Build:
        """Stop a build, unless it has ended."""
        build = builds.find(number)
        await builds.cancel(number)
        return build

    return router
