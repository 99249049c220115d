"""Routes for messages."""

from fastapi import APIRouter

from fairamp_backend.messages import queueing  # noqa: F401

router = APIRouter(tags=["messages"])
