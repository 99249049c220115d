"""Calls to a backend's API, as any other program would make them."""

import asyncio
import json
import urllib.error
import urllib.request
from typing import Any

from fairamp_shared.errors import FairampError

_ANSWER_WITHIN_S = 300


class Client:
    def __init__(self, url: str, token: str, answer_within_s: float = _ANSWER_WITHIN_S) -> None:
        self._answer_within_s = answer_within_s
        self.url, self._token = url, token
        # The backend is on this machine, whatever proxy the environment names.
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    async def call(self, method: str, path: str, body: object = None) -> Any:
        """A body of bytes is sent as a file, and any other as JSON."""
        return json.loads(await self.fetch(method, f"/api/v1{path}", body) or "null")

    async def fetch(self, method: str, path: str, body: object = None) -> bytes:
        return await asyncio.to_thread(self._fetch, method, path, body)

    def _fetch(self, method: str, path: str, body: object) -> bytes:
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        media_type = "text/csv" if isinstance(body, bytes) else "application/json"
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": media_type}
        request = urllib.request.Request(self.url + path, data, headers, method=method)
        try:
            with self._opener.open(request, timeout=self._answer_within_s) as response:
                answer: bytes = response.read()
        except urllib.error.HTTPError as error:
            raise FairampError(
                f"{method} {path}: {error.code} {error.read().decode(errors='replace')}"
            ) from None
        except OSError as error:
            raise FairampError(f"{method} {path}: the backend does not answer: {error}") from None
        return answer
