"""Routes for event reports."""

from fastapi import APIRouter

router = APIRouter(tags=["event reports"])
