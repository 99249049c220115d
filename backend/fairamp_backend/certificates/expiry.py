"""A warning before certificates run out. A fleet enrolled in one month would fall silent in one month."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from fairamp_backend.certificates.authority import Authority
from fairamp_shared.errors import FairampError

_WARN_DAYS = 60


def expiry_warning(folder: Path, now_ms: int) -> str | None:
    horizon = datetime.fromtimestamp(now_ms / 1000, UTC) + timedelta(days=_WARN_DAYS)
    try:
        soon = Authority(folder).expiring(horizon)
    except (FairampError, OSError, ValueError) as error:
        return f"The certificates cannot be checked: {error}"
    if not soon:
        return None
    more = f", and {len(soon) - 1:,} more within {_WARN_DAYS} days" if len(soon) > 1 else ""
    return f'The certificate of "{soon[0].name}" runs out on {soon[0].expires:%Y-%m-%d}{more}.'
