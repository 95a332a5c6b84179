"""The demo's admin page in a real Chromium."""

import pytest
from playwright.sync_api import expect

from tests.support.common import a_second_passes, serving


@pytest.fixture
def page(browser, demo):
    with serving(demo) as url:
        context = browser.new_context(base_url=url, http_credentials={"username": "admin", "password": "admin"})
        page, fetched, complaints = context.new_page(), [], []
        page.on("request", lambda request: fetched.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto("/admin")
        yield page
        context.close()
        assert all(address.startswith("http://127.0.0.1:") for address in fetched)
        assert not any("Content Security Policy" in complaint for complaint in complaints)


def tab_to(page, target):
    for _ in range(40):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    pytest.fail("the keyboard does not reach it")


def press(page, target):
    tab_to(page, target)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def test_the_grid_is_coloured_and_leads_to_the_deciding_line(page):
    row = page.get_by_role("row").filter(has_text="bug-142/secret")
    cells = [row.get_by_role("cell", name=text, exact=True).first for text in ("read", "none")]
    assert len({cell.evaluate("cell => getComputedStyle(cell).backgroundColor") for cell in cells}) == 2
    row.get_by_role("link", name="read").click()
    expect(page.locator("pre .warn")).to_contain_text("sally = r")


def test_grant_and_revoke_by_keyboard_alone(page, demo):
    press(page, page.get_by_role("link", name="Permissions"))
    tab_to(page, page.get_by_label("User or group"))
    page.keyboard.type("alice")
    page.keyboard.press("Tab")
    page.keyboard.type("CONFIG")
    press(page, page.get_by_role("button", name="Grant", exact=True))
    expect(page.get_by_role("status")).to_have_text("Granted.")
    assert demo.authorizer.check("alice", "CONFIG_VIEW")
    press(page, page.get_by_role("button", name="Revoke CONFIG_VIEW from alice"))
    assert not demo.authorizer.check("alice", "CONFIG_VIEW")


def test_edit_review_and_save_by_keyboard_alone(page, demo, tmp_path):
    before = (tmp_path / "access").read_text()
    press(page, page.get_by_role("link", name="Access files"))
    press(page, page.get_by_role("link", name="access", exact=True))
    tab_to(page, page.get_by_role("textbox"))
    page.keyboard.press("Control+End")
    page.keyboard.type("harry = rw\n")
    press(page, page.get_by_role("button", name="Review changes"))
    expect(page.get_by_text("harry gains write on /branches/calc/docs")).to_be_visible()
    press(page, page.get_by_role("button", name="Save"))
    assert (tmp_path / "access").read_text() == before + "harry = rw\n"
    a_second_passes()
    assert demo.authorizer.check("harry", "SOURCE_MODIFY", "source:branches/calc/docs")


def confirm(page, effect, why=""):
    expect(page.get_by_text(effect, exact=False).first).to_be_visible()
    page.get_by_label("Why").fill(why)
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("status")).to_contain_text("Saved")


@pytest.mark.parametrize("width", [1280, 360])
def test_each_chore(page, demo, tmp_path, width):
    def may_write(user, path):
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return demo.authorizer.check(user, "SOURCE_MODIFY", f"source:{path}")

    page.set_viewport_size({"width": width, "height": 800})
    page.get_by_role("link", name="People").click()
    page.get_by_role("link", name="guest").click()
    page.get_by_label("Place", exact=True).fill("/tags")
    page.get_by_label("Rights").fill("rw")
    page.get_by_role("button", name="Grant").click()
    assert not may_write("guest", "tags")
    confirm(page, "guest gains write on /tags", "makes releases")
    assert may_write("guest", "tags")
    page.get_by_role("link", name="/tags").click()
    page.get_by_role("button", name="Revoke the line for guest").click()
    confirm(page, "guest loses write on /tags")
    page.get_by_role("link", name="Groups").click()
    page.get_by_role("link", name="@calc").click()
    page.get_by_label("New members").fill("guest")
    page.get_by_role("button", name="Add").click()
    confirm(page, "guest gains write on /trunk")
    assert may_write("guest", "trunk") and not may_write("guest", "tags")
    page.get_by_role("button", name="Remove sally").click()
    confirm(page, "sally loses write on /trunk")
    page.get_by_role("link", name="harry").click()
    page.get_by_role("button", name="Offboard").click()
    confirm(page, "harry is taken out of htpasswd")
    assert "harry" not in "".join((tmp_path / name).read_text() for name in ("access", "authzpolicy.conf", "htpasswd"))
    page.get_by_role("link", name="History", exact=True).click()
    expect(page.get_by_text("makes releases")).to_be_visible()
    page.get_by_role("button", name="Undo entry 6").click()
    confirm(page, "sally gains write on /trunk")
    assert may_write("sally", "trunk") and not may_write("harry", "trunk")


def test_markup_in_names_stays_text(page, demo, tmp_path):
    name = "\"'></textarea><i id>x</i>"
    demo.authorizer.store.grant(name, name + "s")
    (tmp_path / "access").write_text(f"[/{name}]\n{name} = r\n")
    a_second_passes()
    for panel in (
        "grid",
        "permissions",
        "people",
        "places",
        "history",
        f"person?name={name}",
        f"group?name={name}s",
        f"place?name=/{name}",
        f"files?file={tmp_path}/access",
        f"explain?user={name}&action=read&resource=source:{name}",
    ):
        page.goto(f"/admin/{panel}")
        assert name in page.locator("main").text_content()
        assert page.locator("i").count() == 0


def test_another_sites_form_is_refused(page, demo):
    page.goto("/admin/permissions")
    token = page.locator("[name=token]").first.input_value()
    values = {"token": token, "do": "grant", "subject": "eve", "name": "TRAC_ADMIN"}
    inputs = "".join(f'<input name="{name}" value="{value}">' for name, value in values.items())
    form = f'<form method="post" action="{page.url}">{inputs}<button>Go</button></form>'

    def other_site(environ, start_response):
        start_response("200 OK", [("Content-Type", "text/html")])
        return [form.encode()]

    with serving(other_site) as url:
        page.goto(url)
        page.get_by_role("button").click()
        expect(page.get_by_text("did not come from this page")).to_be_visible()
    assert not demo.authorizer.check("eve", "TRAC_ADMIN")
