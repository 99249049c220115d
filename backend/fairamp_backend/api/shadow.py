"""Routes for shadow mode."""

from fastapi import APIRouter

router = APIRouter(tags=["shadow"])
