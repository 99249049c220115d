"""One request by a household whose link has been accepted."""

from dataclasses import dataclass
from urllib.parse import urlencode

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse

from fairamp_backend.languages.translator import Translator
from fairamp_backend.portal.household import Home, Household
from fairamp_backend.portal.site import Site


@dataclass(frozen=True)
class Visit:
    """`form` is empty unless one was posted."""

    site: Site
    request: Request
    household: Household
    form: dict[str, str]
    now_ms: int

    @property
    def home(self) -> Home:
        """For pages that mean nothing to one who has moved out."""
        if self.household.home is None:
            raise HTTPException(404)
        return self.household.home

    @property
    def translator(self) -> Translator:
        """`?lang=` is for this visit alone: a neighbour who helps must not change the home's messages."""
        locale, asked = self.site.backend.settings.locale, self.request.query_params.get("lang")
        return locale.translator(asked if asked in locale.languages else self.household.contact.language)

    def href(self, page: str = "", **changed: str | None) -> str:
        """It keeps the language and the meter that were asked for."""
        query = {name: self.request.query_params.get(name) for name in ("lang", "meter")} | changed
        given = urlencode({name: value for name, value in query.items() if value})
        path = self.site.path_of(self.request.path_params["secret"]) + (page and f"/{page}")
        return f"{path}?{given}" if given else path

    def page(self, name: str, status: int = 200, /, **values: object) -> HTMLResponse:
        """The template has the name of the page, and that of the first page is "home"."""
        locale, translator = self.site.backend.settings.locale, self.translator
        shared = {
            "household": self.household,
            "home": self.household.home,
            "now_ms": self.now_ms,
            "href": self.href,
            "here": "" if name == "home" else name,
            "languages": [locale.translator(language) for language in locale.languages],
            "saved": "saved" in self.request.query_params,
        }
        return HTMLResponse(self.site.render(f"{name}.html", translator, **shared, **values), status)

    def saved(self, page: str, **changed: str | None) -> RedirectResponse:
        """Reloading what comes after a form must not send the form again."""
        return RedirectResponse(self.href(page, saved="1", **changed), 303)
