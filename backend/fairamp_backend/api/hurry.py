"""Middleware that puts each request before the backend's bulk work, until its answer begins."""

import asyncio

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fairamp_backend.foundation.foreground import FOREGROUND, HURRIED_FOR_S


class Hurry:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        end = FOREGROUND.begin()
        too_long = asyncio.get_running_loop().call_later(HURRIED_FOR_S, end)

        async def send_and_end(message: Message) -> None:
            await send(message)
            if message["type"] == "http.response.body":
                end()

        try:
            await self._app(scope, receive, send_and_end)
        finally:
            too_long.cancel()
            end()
