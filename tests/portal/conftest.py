import pytest

from fairamp_backend.installation.locale_settings import LocaleSettings
from fairamp_backend.installation.portal_settings import PortalSettings
from tests.support.backend import running_backend


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    portal = PortalSettings(
        port=0,
        proxies=("127.0.0.1",),
        utility="Valley Power",
        help_phone="021 555 0121",
        link_pages_a_minute=10_000,
        pages_a_second=10_000,
    )
    locale = LocaleSettings(time_zone="Asia/Tehran", phone_region="IR")
    with running_backend(tmp_path_factory.mktemp("portal"), portal=portal, locale=locale) as running:
        running.ok("PUT", "/nodes/street", {})
        yield running
