"""Routes for households' links and requests."""

from fastapi import APIRouter

router = APIRouter(tags=["households"])
