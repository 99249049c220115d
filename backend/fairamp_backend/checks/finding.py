"""The outcome of one check."""

from typing import Literal

from msgspec import Struct


class Finding(Struct, frozen=True):
    check: str
    status: Literal["ok", "warning", "failed"]
    detail: str
    remedy: str | None = None


def ok(check: str, detail: str) -> Finding:
    return Finding(check, "ok", detail)


def warning(check: str, detail: str, remedy: str) -> Finding:
    return Finding(check, "warning", detail, remedy)


def failed(check: str, detail: str, remedy: str) -> Finding:
    return Finding(check, "failed", detail, remedy)


def remedy_for(problem: str, remedies: dict[str, str], otherwise: str) -> str:
    """The first remedy whose key, words that a server uses for a fault, occurs in the problem."""
    return next((remedy for words, remedy in remedies.items() if words in problem.lower()), otherwise)
