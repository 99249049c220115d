"""Routes for households' phone numbers and languages."""

from fastapi import APIRouter

router = APIRouter(tags=["contacts"])
