"""Routes for the SCADA links."""

from fastapi import APIRouter

router = APIRouter(tags=["scada"])
