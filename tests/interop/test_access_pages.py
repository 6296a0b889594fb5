"""What the workbench's forms do about access, and what they say, in Chromium."""

import pytest
from playwright.sync_api import expect

from helpers.portal import GREEN, PASSWORD, RED, marked
from helpers.server import serve

expect.set_options(timeout=30_000)
INTERFACE = "methods = [{ name = 'show', format = 'text/plain' }]"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("access")) as running:
        for name, role, groups in [("ada", "admin", []), ("bo", "reader", ["art-history"])]:
            running.as_staff("POST", "/users", {"name": name, "role": role, "password": PASSWORD, "groups": groups})
        yield running


@pytest.fixture
def visit(chromium, server):
    """Opens a path, signed in. Requests are not intercepted, since that would turn the browser's cache off."""
    with chromium.new_context() as context:

        def open_page(path, name="ada"):
            page = context.new_page()
            page.on("dialog", lambda dialog: dialog.accept())
            page.goto(f"{server.url}/sign-in")
            page.get_by_label("Name").fill(name)
            page.get_by_label("Password").fill(PASSWORD)
            submit(page, "Sign in")
            page.goto(server.url + path)
            return page

        yield open_page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def submit(page, name):
    with page.expect_navigation():
        press(page, name)


def test_back_shows_nothing_restricted_after_signing_out(server, visit):
    server.create(pid="t:back", title="Sealed letter", file=marked(RED), access='{"view": ["art-history"]}')
    page = visit("/objects/t:back/methods/getScreenSize", "bo")
    page.goto(f"{server.url}/id/t:back")
    expect(page.get_by_role("heading", name="Sealed letter")).to_be_visible()
    page.goto(f"{server.url}/account")
    submit(page, "Sign out")

    page.go_back()
    record = page.go_back()
    assert (record.status, "Sealed letter" in page.content()) == (404, False)
    assert page.go_back().status == 404


@pytest.mark.parametrize("path", ["access", "files/OBJ"])
def test_back_to_a_rules_form_does_not_undo_a_later_restriction(server, visit, path):
    pid = server.create(title="Letter", file=marked(RED))["pid"]
    ruled = f"/objects/{pid}" + ("" if path == "access" else "/datastreams/OBJ")
    page = visit(f"/staff/objects/{pid}/{path}")
    page.goto(f"{server.url}/staff")
    server.as_staff("PUT", f"{ruled}/access", {"view": "staff", "embargo_until": "2990-01-01"})

    page.go_back()
    page.get_by_label("Who may have earlier versions").select_option("staff")
    submit(page, "Save the rule")

    rule = server.as_staff("GET", f"{ruled}/access")
    assert (rule["view"], rule["embargo_until"], rule["history"]) == ("staff", "2990-01-01", "staff")


def test_back_to_a_users_form_does_not_give_back_a_role(server, visit):
    server.as_staff("POST", "/users", {"name": "cy", "role": "editor"})
    page = visit("/staff/users/cy")
    page.goto(f"{server.url}/staff")
    server.as_staff("PATCH", "/users/cy", {"role": "reader"})

    page.go_back()
    page.get_by_label("Groups, with commas").fill("atlases")
    submit(page, "Save")

    assert server.as_staff("GET", "/users/cy")["role"] == "reader"


def test_a_redacted_file_can_lose_its_label_and_a_revert_says_who_will_see_it(server, visit):
    server.create(pid="t:note", title="Note")
    assert server.send("PUT", "/objects/t:note/datastreams/BACK?label=By%20Hale", "Hale").status_code == 201
    page, asked = visit("/staff/objects/t:note/files/BACK"), []
    page.on("dialog", lambda dialog: asked.append(dialog.message))

    expect(page.get_by_label("Label")).to_have_value("By Hale")
    page.get_by_label("Label").fill("")
    page.get_by_label("File", exact=True).set_input_files({"name": "a.txt", "mimeType": "", "buffer": b"Redacted"})
    submit(page, "Upload")
    assert "Hale" not in server.get("/objects/t:note/datastreams").text

    submit(page, "Revert to 1")
    assert "It will be open to the public" in asked[0]
    expect(page.locator(".toast")).to_contain_text("which is open to the public")


def test_only_commas_part_the_names_of_groups(server, visit):
    server.create(pid="t:groups", title="Slides")
    page = visit("/staff/objects/t:groups/access")
    page.get_by_label("Who may see it").select_option("groups")
    groups = page.get_by_label("Groups, with commas").first
    groups.fill("Art History")
    press(page, "Save the rule")
    expect(page.get_by_role("alert")).to_contain_text("no spaces")
    assert server.get("/objects/t:groups/access").json()["view"] == "public"

    groups.fill("maps")
    expect(page.get_by_text("No user is in maps yet.")).to_be_visible()
    page.get_by_label("Add a group that is in use").first.select_option("art-history")
    submit(page, "Save the rule")
    assert server.as_staff("GET", "/objects/t:groups/access")["view"] == ["art-history", "maps"]

    page.goto(f"{server.url}/staff/users/bo")
    page.get_by_label("Groups, with commas").fill("Art Studio")
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("no spaces")
    assert server.as_staff("GET", "/users/bo")["groups"] == ["art-history"]


def test_restricting_a_collection_restricts_what_is_in_it(server, visit):
    server.create(pid="t:theses", title="Theses", model="collection")
    server.create(pid="t:thesis", title="Thesis", collection="t:theses")
    page = visit("/staff/objects/t:theses/access")
    page.get_by_label("Who may see it").select_option("staff")
    submit(page, "Save the rule")
    assert server.ask("/objects/t:thesis").status_code == 404
    expect(page.get_by_text("Its rule also holds for the 1 object in it")).to_be_visible()


def test_replacing_a_file_hides_the_old_one_and_tells_of_a_fault_in_the_new(server, visit):
    server.create(pid="t:scan", title="Scan", file=marked(RED))
    page = visit("/staff/objects/t:scan/files/OBJ")

    def upload(content):
        page.get_by_label("File", exact=True).set_input_files({"name": "a.png", "mimeType": "", "buffer": content})
        submit(page, "Upload")

    upload(marked(GREEN)[:60])
    expect(page.locator(".toast")).to_contain_text("It is stored, but has a fault")
    expect(page.get_by_text("The current version:")).to_be_visible()
    assert server.ask("/objects/t:scan/datastreams/OBJ?version=1").status_code == 404

    upload(marked(GREEN))
    expect(page.locator(".toast")).to_have_text("The new version is stored.")
    submit(page, "Purge 1")
    versions = server.as_staff("GET", "/objects/t:scan/datastreams/OBJ/versions")["items"]
    assert [version["version"] for version in versions] == [2, 3]


def test_a_new_declaration_does_not_replace_one_of_the_same_name(server, visit):
    assert server.send("PUT", "/interfaces/shown", INTERFACE).status_code == 201
    page = visit("/staff/mechanisms")
    form = page.locator("details", has_text="New interface")
    form.get_by_text("New interface").click()
    form.get_by_label("Name").fill("shown")
    form.get_by_label("Declaration").fill(INTERFACE.replace("show", "other"))
    press(page, "Register the interface")
    expect(page.get_by_role("alert")).to_contain_text("that name is in use")
    assert server.get("/interfaces/shown").text == INTERFACE


def test_a_wrong_current_password_is_not_taken_for_being_signed_out(visit):
    page = visit("/account", "bo")
    page.get_by_label("Current password").fill("a slip of the hand")
    page.get_by_label("New password").fill("another long password")
    press(page, "Change the password")
    expect(page.get_by_role("alert")).to_have_text("That was not done: the current password is wrong.")
