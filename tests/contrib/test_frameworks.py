"""The doors inside Flask and Django."""

import importlib
import io

import flask
import pytest
from playwright.sync_api import expect

from authzmw import InvalidValue, Route
from authzmw.contrib.flask import Authz
from tests.support.common import serving

PREFLIGHT = {"Origin": "https://app.example.test", "Access-Control-Request-Method": "PUT"}
BY_FIELD = [Route("/wiki/{name}", "wiki:{?page}", ANY="WIKI_VIEW")]


@pytest.fixture(autouse=True)
def beside_a_loop(monkeypatch):
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "true")  # the browser's driver keeps one running


@pytest.mark.parametrize("framework", ["flask", "django"])
def test_the_example_in_a_browser(browser, framework):
    def log_in(name):
        page.get_by_label("Name").fill(name)
        page.get_by_label("Password").fill(name)
        page.get_by_role("button", name="Log in").click()
        expect(page.get_by_role("button", name="Log out")).to_be_visible()

    def visit_as(name):
        page.get_by_role("button", name="Log out").click()
        page.get_by_role("link", name="Log in").click()
        log_in(name)
        return page.goto("/wiki/PrivatePage").status

    with serving(importlib.import_module(f"examples.frameworks.{framework}_app").app) as url:
        page = (context := browser.new_context(base_url=url)).new_page()
        page.goto("/")
        expect(page.get_by_role("listitem")).to_have_text(["Start"])
        expect(page.locator("header")).to_have_css("border-bottom-color", "rgb(47, 125, 79)")
        page.goto("/wiki/PrivatePage")
        assert page.url.startswith(f"{url}/login?next=")
        log_in("john")
        expect(page.get_by_role("heading")).to_have_text("PrivatePage")
        page.get_by_label("Text").fill("<né>")
        page.get_by_role("button", name="Save").click()
        expect(page.get_by_role("paragraph")).to_have_text("<né>")

        assert visit_as("jack") == 200
        expect(page.get_by_role("button", name="Save")).to_have_count(0)
        token = page.locator("[name=csrfmiddlewaretoken]").input_value()
        forced = context.request.post("/wiki/PrivatePage", form={"text": "x", "csrfmiddlewaretoken": token})
        assert (forced.status, "Not for you" in forced.text()) == (403, True)
        assert visit_as("eve") == 403
        expect(page.get_by_role("heading")).to_have_text("Not for you")
        context.close()


@pytest.fixture
def site(write):
    write("policy", "[wiki:Secret] | @devs = WIKI_VIEW | ann = WIKI_VIEW | * = | [wiki:é] | * = | [*] | * = WIKI_VIEW")
    routes = "[route /wiki/{name}] | resource = wiki:{name} | ANY = WIKI_VIEW"
    return lambda more="": write("site.ini", f"[authz_policy] | authz_file = policy | {routes} | [authzmw] | {more}")


def flask_client(config, *routes, **options):
    app = flask.Flask(__name__)
    app.before_request(lambda: flask.request.form.get("nothing"))  # as a check against forged forms does
    app.route("/wiki/<name>", methods=["GET", "POST", "OPTIONS"])(lambda name: f"page {flask.request.files}")
    Authz(None, config, *routes, **{"identify": lambda: flask.request.headers.get("X-User")} | options).init_app(app)
    return app.test_client()


def test_flask_with_a_function_for_the_user(site, write, caplog):
    client = flask_client(site("pass_preflight = true"))
    assert [client.get("/wiki/Secret", headers=h).status_code for h in ({"X-User": "ann"}, {"X-User": "bob"}, {})] == [
        200,
        403,
        401,
    ]
    assert [client.get(url).status_code for url in ("/wiki/é", "/wiki/a%5Cb", "/elsewhere")] == [401, 400, 401]
    assert ((answer := client.options("/wiki/Secret", headers=PREFLIGHT)).status_code, answer.text) == (200, "")
    site("login_url = /login?next={url}")
    assert client.get("/wiki/Secret").location == "/login?next=/wiki/Secret"
    assert (client.get("/login").status_code, "[route /login]" in caplog.text) == (403, True)
    write("policy", "[broken")
    assert client.get("/wiki/Open").status_code == 503


def test_flask_judges_the_form_that_its_view_gets(site):
    client = flask_client(site(), BY_FIELD)
    answers = [
        client.post("/wiki/a", data={"page": page, "f": (io.BytesIO(b"x"), "f.txt")}) for page in ("Open", "Secret")
    ]
    assert ([answer.status_code for answer in answers], "f.txt" in answers[0].text) == ([200, 401], True)


def test_flask_without_a_way_to_know_the_user(site):
    client = flask_client(site(), identify=None)
    client.application.testing = True
    with pytest.raises(InvalidValue, match="Flask-Login"):
        client.get("/wiki/Open")


@pytest.fixture
def django(site):
    """django(options of the site's file, AUTHZMW's): a client for the example's app under those."""
    importlib.import_module("examples.frameworks.django_app")
    from django.test import Client, override_settings

    overrides = []

    def django(more="", **options):
        overrides.append(override_settings(AUTHZMW={"CONFIG": site(more), **options}))
        overrides[-1].enable()
        return Client(SERVER_NAME="localhost")

    yield django
    for override in reversed(overrides):
        override.disable()


def test_djangos_groups_count_only_when_asked_for(django):
    from django.contrib.auth.models import AnonymousUser, Group, User

    user = User.objects.create_user("Dave")
    user.groups.add(Group.objects.create(name="devs"))
    for wanted in (False, True):
        client = django("username_case = lower", GROUPS=wanted)
        client.force_login(user)
        assert (client.get("/wiki/Secret").status_code, user.has_perm("WIKI_VIEW", "wiki:Secret")) == (
            200 if wanted else 403,
            wanted,
        )
    assert [AnonymousUser().has_perm("read", page) for page in ("wiki:Open", "wiki:Secret")] == [True, False]
    assert not user.has_perm("auth.add_user") and not user.has_perm("WIKI_VIEW", user)
    user.is_active = False
    assert not user.has_perm("WIKI_VIEW", "wiki:Open")


def test_djangos_answers(django, write, caplog):
    client = django("pass_preflight = true")
    assert client.get("/wiki/é?a=1").url == "/login?next=/wiki/%25C3%25A9%3Fa%3D1"
    assert client.post("/wiki/Open", {"text": "x"}).url == "/login?next=/wiki/Open"
    assert client.get("/wiki/a%5Cb").status_code == 400
    assert (client.get("/login").status_code, "[route /login]" in caplog.text) == (403, True)
    assert ((answer := client.options("/wiki/Secret", headers=PREFLIGHT)).status_code, answer.content) == (200, b"")
    assert (
        django("login_url = https://sso.example.test/?to={url}").get("/wiki/Secret").url
        == "https://sso.example.test/?to=/wiki/Secret"
    )
    client = django(ROUTES=BY_FIELD)
    assert [client.generic("PUT", "/wiki/a").status_code, client.post("/wiki/a", {"page": "Secret"}).status_code] == [
        200,
        302,
    ]
    write("policy", "[broken")
    assert client.get("/wiki/Open").status_code == 503


def test_djangos_settings_are_checked(django):
    from django.core.exceptions import ImproperlyConfigured
    from django.test import override_settings

    with pytest.raises(ImproperlyConfigured, match="Did you mean GROUPS"):
        django(GROUP=True).get("/")
    with (
        override_settings(MIDDLEWARE=["authzmw.contrib.django.AuthzMiddleware"]),
        pytest.raises(ImproperlyConfigured, match="after"),
    ):
        django().get("/")
