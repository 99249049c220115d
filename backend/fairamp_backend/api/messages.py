"""Routes for messages."""

from fastapi import APIRouter

router = APIRouter(tags=["messages"])
