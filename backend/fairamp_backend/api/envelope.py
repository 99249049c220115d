"""What holds for every request and answer: limits on size, ids in paths, and protective headers."""

from fastapi import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 2**20
MAX_UPLOAD_BYTES = 32 * 2**20

_HEADERS = [
    # Plotly sets styles inline. Scripts, and everything else, come from this server alone.
    (
        b"content-security-policy",
        b"default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        b"base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cache-control", b"no-store"),
]


def accepts_upload(scope: Scope, most_bytes: int = MAX_UPLOAD_BYTES) -> None:
    """Raise this request's limit. Call it once the caller is known, and before reading the body."""
    scope["state"]["max_body_bytes"] = most_bytes


class Envelope:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        # Route on the path as it was sent: the server has already turned %2F into a separator.
        scope["path"] = scope["raw_path"].decode("latin-1")
        state = scope.setdefault("state", {})
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > (limit := state.get("max_body_bytes", MAX_BODY_BYTES)):
                raise HTTPException(413, f"the body is larger than the limit of {limit // 2**20} MiB")
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                given = dict(message["headers"])
                message["headers"] = [
                    *message["headers"],
                    *((name, value) for name, value in _HEADERS if name not in given),
                ]
            await send(message)

        return await self._app(scope, receive_within_limit, send_with_headers)
