import re
from graphlib import TopologicalSorter
from pathlib import Path

from fairamp_backend import console

STATIC = Path(console.__file__).parent / "static"


def test_only_the_consoles_own_files_are_served_and_browsers_may_keep_them(api):
    script = api.get(f"{api.url}/console/main.js")
    assert script.headers["content-type"].startswith("text/javascript")
    assert script.content == (STATIC / "main.js").read_bytes()
    assert api.get(script.url, headers={"Accept-Encoding": "identity"}).content == script.content
    assert api.get(script.url, headers={"If-None-Match": script.headers["etag"]}).status_code == 304
    for name in ("routes.py", "%2E%2E/routes.py", "core", ""):
        assert api.get(f"{api.url}/console/{name}").status_code == 404


def test_nothing_parses_text_as_markup_or_needs_the_internet():
    banned = re.compile(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|DOMParser|https?://")
    sources = [path for path in STATIC.rglob("*.*") if path.suffix != ".svg"]
    assert len(sources) > 20
    assert [path.name for path in sources if banned.search(path.read_text(encoding="utf-8"))] == []


def test_no_module_imports_itself_through_others():
    imported = re.compile(r'^import\b[^;]*?"(\.[^"]+)";', re.MULTILINE)
    graph = {
        path.resolve(): {(path.parent / name).resolve() for name in imported.findall(path.read_text("utf-8"))}
        for path in STATIC.rglob("*.js")
    }
    order = list(TopologicalSorter(graph).static_order())
    assert set(order) == set(graph)
    assert len(graph[(STATIC / "routes.js").resolve()]) > 10
