"""Routes for relief available."""

from fastapi import APIRouter

router = APIRouter(tags=["relief"])
