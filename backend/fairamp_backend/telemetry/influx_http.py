"""HTTP requests to InfluxDB, and what their failures mean.

The client's own write and query classes speak only version 2, and its batching writer hides failures.
"""

import base64
import contextlib
import re
import ssl
from collections.abc import Iterator
from typing import Any

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from fairamp_backend.telemetry.settings import InfluxSettings
from fairamp_backend.telemetry.store import StoreError
from fairamp_shared.errors import InputError

# A 400 may also come from a proxy or a wrong scheme, so the status alone does not condemn the points.
_BAD_POINTS = re.compile(r"partial write|unable to parse|parsing failed|field type conflict|retention")
_TEMPORARY = re.compile(r"pending deletion|retention policy not found|would exceed limit of")


class InfluxError(StoreError):
    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class UnreachableError(InfluxError):
    """No HTTP answer came."""


class RefusedError(InfluxError):
    """The request holds a point that will never be taken. The others may have been."""


class TooLargeError(InfluxError):
    """The request is over the server's size limit, and nothing of it was taken."""


class InfluxHttp:
    def __init__(self, settings: InfluxSettings) -> None:
        self._url = settings.url
        self._closed = False
        self._headers = {"Accept": "application/json", **_authorization(settings)}
        self._client = InfluxDBClient(
            settings.url,
            timeout=settings.timeout_s * 1000,
            ssl_context=_tls_context(settings),
            connection_pool_maxsize=16,
        )

    @contextlib.contextmanager
    def request(
        self, method: str, path: str, options: dict[str, str], content_type: str, **content: object
    ) -> Iterator[Any]:
        """Yields urllib3's response, with its body still to be read."""
        if self._closed:
            raise self.error("is no longer in use: the backend is stopping")
        try:
            response = self._client.api_client.call_api(
                path,
                method,
                query_params=list(options.items()),
                header_params={**self._headers, "Content-Type": content_type},
                _preload_content=False,
                _return_http_data_only=True,
                **content,
            )
            try:
                yield response
            finally:
                response.drain_conn()
                response.release_conn()
        except ApiException as error:
            raise self._explain(error) from None
        except (HTTPError, OSError) as error:
            raise self.error(f"does not answer: {error.__cause__ or error}", UnreachableError) from None

    def close(self) -> None:
        """Long work in another thread fails at its next request."""
        self._closed = True
        self._client.api_client.rest_client.pool_manager.clear()

    def error(
        self, problem: str, kind: type[InfluxError] = InfluxError, status: int | None = None
    ) -> InfluxError:
        return kind(f"InfluxDB at {self._url} {problem}", status)

    def _explain(self, error: Any) -> InfluxError:
        body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
        detail = " ".join(str(body or error.reason).split())[:300]
        status = error.status
        if not status:
            return self.error(f"failed: {detail}", UnreachableError)
        if status in (401, 403):
            return self.error(f"does not accept our credentials for this: {detail}", status=status)
        if status == 413:
            return self.error("takes no request of this size", TooLargeError, status)
        if status in (400, 422) and _BAD_POINTS.search(detail) and not _TEMPORARY.search(detail):
            return self.error(f"refuses points: {detail}", RefusedError, status)
        return self.error(f"answered HTTP {status}: {detail}", status=status)


def _authorization(settings: InfluxSettings) -> dict[str, str]:
    if settings.token is not None:
        return {"Authorization": f"Token {settings.token}"}
    if settings.username is not None:
        login = base64.b64encode(f"{settings.username}:{settings.password}".encode()).decode()
        return {"Authorization": f"Basic {login}"}
    return {}


def _tls_context(settings: InfluxSettings) -> ssl.SSLContext | None:
    if settings.plaintext_host is not None:
        return None
    try:
        return ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"{settings.ca_file}: cannot load this PEM certificate: {error}") from None
