//! An import replaces no other source's objects, unless the user names their namespace.

use crate::support::imports::Folder;
use crate::support::visitor::Visitor;
use crate::support::{Form, Server, TOKEN};

const MILLS: [&str; 4] = ["Weir", "Race", "Wheel", "Sluice"];
const BIRDS: [&str; 4] = ["Heron", "Swan", "Coot", "Grebe"];
const TREES: [&str; 4] = ["Oak", "Ash", "Elm", "Yew"];

fn rows(titles: [&str; 4]) -> String {
    let rows = titles.iter().zip(1..).map(|(title, id)| format!("{id},{title},Ours,{id}.txt\n"));
    "id,title,rights,file\n".to_owned() + &String::from_iter(rows)
}

/// The title and the master of each object in a namespace.
fn held(server: &Server, namespace: &str) -> [[String; 2]; 4] {
    [1, 2, 3, 4].map(|id| {
        ["methods/getLabel", "datastreams/OBJ"]
            .map(|it| server.admin.get(&format!("/objects/{namespace}:{id}/{it}")).text())
    })
}

fn batch(titles: [&str; 4], masters: [&str; 4]) -> [[String; 2]; 4] {
    [0, 1, 2, 3].map(|row| [titles[row].to_owned(), masters[row].to_owned()])
}

#[test]
fn an_update_in_the_workbench_finds_its_own_batch_among_those_of_the_same_name() {
    let server = Server::start();
    let staff = Visitor::signed_in(&server, "", TOKEN);
    let import = |titles, masters: [&str; 4], fields: &[(&str, &str)]| {
        let form = Form::new().text("csrf", staff.token()).text("mode", "import");
        let form = fields.iter().fold(form, |form, (name, value)| form.text(name, *value));
        let form = form.named_file("sheet", "Book1.csv", rows(titles));
        let form = (1..).zip(masters).fold(form, |form, (id, it)| form.named_file("files", &format!("{id}.txt"), it));
        staff.upload("/staff/import", form).text()
    };
    for titles in [MILLS, BIRDS, TREES] {
        assert!(import(titles, titles, &[]).contains("4 created"));
    }
    let (update, birds, trees) =
        (("update", "on"), ["Heron", "Mute swan", "Coot", "Grebe"], ["Oak", "Ash", "Elm", "Fir"]);
    let page = import(birds, BIRDS, &[update]);
    assert_eq!(held(&server, "book1"), batch(MILLS, MILLS));
    assert!(page.contains("1 updated, 3 unchanged"), "{page}");
    assert!(import(trees, TREES, &[]).contains("--update changes it"));
    // A row that was corrected once can be corrected again, with nothing of it left.
    import(trees, TREES, &[update]);
    import(["Oak", "Ash", "Elm", "Box"], ["Oak", "Ash", "Elm", "Box"], &[update]);
    assert_eq!(held(&server, "book1-book1"), batch(birds, BIRDS));
    assert_eq!(held(&server, "book1-2")[3], ["Box", "Box"]);

    let fish = ["Eel", "Pike", "Carp", "Dace"];
    let page = import(fish, fish, &[update]);
    assert!(page.contains("4 failed") && page.contains("book1-book1 (&quot;Heron&quot;)"), "{page}");
    assert_eq!((held(&server, "book1"), server.public_labels().len()), (batch(MILLS, MILLS), 12));
    assert!(import(fish, fish, &[update, ("namespace", "book1")]).contains("it replaces book1:1"));
    assert_eq!(held(&server, "book1"), batch(fish, fish));
}

#[test]
fn an_unrelated_sheet_at_the_same_path_is_another_source() {
    let (server, folder) = (Server::start(), Folder::new());
    let import = |titles, masters: [&str; 4], flags: &[&str]| {
        (1..).zip(masters).for_each(|(id, master)| _ = folder.with(&format!("{id}.txt"), master));
        server.import(&folder.with("list.csv", rows(titles)).path("list.csv"), flags).counts()
    };
    assert_eq!([MILLS, BIRDS].map(|titles| import(titles, titles, &[])), [[4, 0, 0, 0]; 2]);
    assert_eq!(import(TREES, TREES, &["--namespace", "scans"]), [0, 0, 0, 4]);
    // New titles for the same files, and new files for the same titles, are corrections.
    assert_eq!([import(TREES, BIRDS, &[]), import(TREES, TREES, &[])], [[0, 4, 0, 0]; 2]);
    assert_eq!([held(&server, "scans"), held(&server, "scans-list")], [batch(MILLS, MILLS), batch(TREES, TREES)]);
}

#[test]
fn a_shared_title_or_id_does_not_make_two_sources_one() {
    let (server, folder) = (Server::start(), Folder::new());
    let import =
        |name: &str, rows: &str, flags: &[&str]| server.import(&folder.with(name, rows).path(name), flags).counts();
    import("a.csv", "id,title,date\n1,Untitled,1901\n2,Untitled,1902", &[]);
    assert_eq!(import("b.csv", "id,title,date\n1,Untitled,1950\n2,Untitled,1960", &[]), [2, 0, 0, 0]);

    import("c.csv", "id,title\n3,Map\n4,Chart", &[]);
    assert_eq!(import("d.csv", "id,title\n1,Plan\n3,Map\n4,Chart\n5,Globe", &["--update"]), [1, 0, 2, 1]);
    assert_eq!(server.object("scans:1")["dc"], serde_json::json!({ "title": ["Untitled"], "date": ["1901"] }));

    folder.with("will.txt", "Will").with("deed.txt", "Deed");
    import("e.csv", "id,title,file\nMS:1,Will,will.txt", &[]);
    assert_eq!(import("f.csv", "id,title,file\nMS:1,Deed,deed.txt", &[]), [0, 0, 0, 1]);
    assert_eq!(server.public.get("/objects/MS:1/datastreams/OBJ").text(), "Will");
}

#[test]
fn sending_the_first_copy_again_undoes_no_correction_unless_that_is_asked_for() {
    let server = Server::start();
    let staff = Visitor::signed_in(&server, "", TOKEN);
    let import = |rows: &str, master: &str, fields: &[(&str, &str)]| {
        let form = Form::new().text("csrf", staff.token()).text("mode", "import");
        let form = fields.iter().fold(form, |form, (name, value)| form.text(name, *value));
        let rows =
            format!("id,title,Published,file\n1,Weir,yes,1.txt\n{rows}\n3,Wheel,yes,\n4,Sluice,yes,\n5,Leat,yes,");
        staff
            .upload("/staff/import", form.named_file("sheet", "box.csv", rows).named_file("files", "1.txt", master))
            .text()
    };
    import("2,Race,yes,", "With the name", &[]);
    assert!(import("2,Mill race,no,", "With the name", &[]).contains("It stays published until then"));
    import("2,Race,no,", "Without it", &[("update", "on")]);

    assert!(import("2,Race,yes,", "With the name", &[]).contains("2 failed"));
    assert_eq!(server.public.get("/objects/box:1/datastreams/OBJ").text(), "Without it");
    server.public.get("/objects/box:2").expect(404);
}
