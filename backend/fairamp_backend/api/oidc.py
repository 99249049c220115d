"""Routes for signing in through the utility's provider."""

from fastapi import APIRouter

router = APIRouter(tags=["oidc"])
