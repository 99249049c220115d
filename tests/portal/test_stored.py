"""Links and requests on both databases, and a link behind a proxy with a path."""

import contextlib
from types import SimpleNamespace

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.topology.model import Customer, CustomerClass, Node
from fairamp_backend.installation.portal_settings import PortalSettings
from fairamp_backend.portal import letters, life_support, links
from fairamp_backend.portal.household import load_household
from fairamp_backend.portal.site import Site
from fairamp_backend.registry.changes import Changes, apply_changes
from fairamp_backend.registry.events import add_event
from fairamp_backend.registry.network import NamedCustomer


def test_links_in_messages_never_push_a_printed_one_out_and_a_request_protects(database):
    with database.write() as db:
        apply_changes(db, Changes([Node("n")], [NamedCustomer(Customer("m", "g", "n"))]), 1)
        [printed], _ = letters.issue_for_node(db, "n", "", 5, "clerk", 2)
        sent = [links.issue_for_message(db, "meter-m", "m", 3 + n) for n in range(links.MOST_LINKS + 1)]
        found = [links.find_link(db, links.hash_of(each.secret)) for each in (printed, *sent)]
        assert [link is not None for link in found] == [True, False, *[True] * links.MOST_LINKS]

        retried = [links.issue_for_message(db, "meter-m", "m", 30) for _ in range(links.MOST_LINKS)]
        kept = [links.find_link(db, links.hash_of(each.secret)) is not None for each in (*sent[2:], *retried)]
        assert kept == [*[True] * 19, *[False] * 19, True]

        add_event(db, Event("e", 10, starts_ms=45, node="n"), "", "clerk", 40)
        assert load_household(db, found[0], "m", 40).home.shortages == [("e", 45, None, True)]
        life_support.ask_for_protection(db, printed.account, "m", "", "household", 50)
        [request], _ = life_support.page_of_requests(db, False, 0, 9)
        life_support.decide(db, request.id, True, "", "clerk", 60)
        assert load_household(db, found[0], None, 60).home.customer.customer_class is CustomerClass.PROTECTED
        assert life_support.page_of_requests(db, True, 0, 9)[1] == 1


def test_links_begin_with_the_public_address():
    settings = PortalSettings(public_url="https://example.com/power/")
    with contextlib.closing(Site(SimpleNamespace(), settings, "http://127.0.0.1:1")) as site:
        assert (site.url_of("s"), site.path_of("s")) == ("https://example.com/power/h/s", "/power/h/s")
