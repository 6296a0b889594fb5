//! An import that is run again brings back nothing that staff have taken out.

use serde_json::json;

use crate::support::Server;
use crate::support::files::{jpeg, mods};
use crate::support::imports::{Folder, Imported};

const OBJ: &str = "/objects/scans:1/datastreams/OBJ";

fn import(server: &Server, folder: &Folder, rows: &str) -> Imported {
    server.import(&folder.with("list.csv", rows).path("list.csv"), &["--update"])
}

#[test]
fn a_file_or_a_column_that_was_left_out_once_is_not_taken_for_changed() {
    let (server, folder) = (Server::start(), Folder::new());
    let whole = "id,title,file,description,Published\n1,Class,a.txt,With Ann Hale,yes";
    import(&server, folder.with("a.txt", "Original"), whole);
    std::fs::remove_file(folder.path("a.txt")).unwrap();
    assert_eq!(import(&server, &folder, "id,title,file\n1,Class,a.txt").counts(), [0, 0, 1, 0]);

    server.admin.put(OBJ, "Redacted").expect(200);
    server.admin.patch("/objects/scans:1", json!({ "description": "Pupils", "state": "withdrawn" })).expect(200);
    let (before, again) = (server.object("scans:1"), import(&server, folder.with("a.txt", "Original"), whole));
    assert_eq!((again.counts(), again.messages()), ([0, 0, 1, 0], "[]".to_owned()));
    assert_eq!(server.object("scans:1"), before);
}

#[test]
fn a_file_that_staff_replaced_stays_when_the_source_has_a_new_scan() {
    let (server, folder) = (Server::start(), Folder::new());
    let rows = |date: &str| format!("id,title,file,date\n1,Class,a.txt,{date}");
    import(&server, folder.with("a.txt", "Original"), &rows("1950"));
    server.admin.put(OBJ, "Redacted").expect(200);
    server.admin.delete(&format!("{OBJ}/versions/1")).expect(204);
    for counts in [[0, 1, 0, 0], [0, 0, 1, 0]] {
        let again = import(&server, folder.with("a.txt", "A better scan"), &rows("1951"));
        assert_eq!((again.counts(), server.public.get(OBJ).text()), (counts, "Redacted".to_owned()));
        assert!(again.messages().contains("staff have changed its file OBJ"), "{}", again.messages());
    }
    assert_eq!(server.object("scans:1")["dc"]["date"], json!(["1951"]));

    // Once the two agree, the source leads again.
    for text in ["Redacted", "Redacted with more care"] {
        assert_eq!(import(&server, folder.with("a.txt", text), &rows("1951")).messages(), "[]");
        assert_eq!(server.public.get(OBJ).text(), text);
    }
}

#[test]
fn a_changed_cell_replaces_an_edit_with_a_warning_unless_it_has_a_word_that_staff_took_out() {
    let (server, folder) = (Server::start(), Folder::new());
    let run = |description: &str, date: &str| {
        let rows = format!("id,title,description,date\n1,Class,{description},{date}");
        (import(&server, &folder, &rows).messages(), server.object("scans:1")["dc"]["description"][0].clone())
    };
    run("Pupils with Ann Hale", "1950");
    server.admin.patch("/objects/scans:1", json!({ "description": "Pupils" })).expect(200);
    assert_eq!(run("Pupils with Ann Hale", "1951"), ("[]".to_owned(), json!("Pupils")));

    let (said, description) = run("Infants and ANN HALE", "1951");
    assert!(said.contains("is left out") && description == "Pupils", "{said}");
    let (said, description) = run("Infants", "1951");
    assert!(said.contains("and this replaces it") && description == "Infants", "{said}");
    assert_eq!(run("Infants at play", "1951"), ("[]".to_owned(), json!("Infants at play")));
}

#[test]
fn a_changed_record_does_not_replace_one_that_staff_have_edited() {
    let (server, folder) = (Server::start(), Folder::new());
    let run =
        |title: &str| server.import(&folder.with("a.pdf", "A").with("a.xml", mods(title)).path(""), &[]).messages();
    assert_eq!([run("Ann Hale"), run("Ann Hale at school")].map(|said| said.contains("staff")), [false; 2]);
    let pid = server.labelled("Ann Hale at school")["pid"].clone();
    server.admin.patch(&format!("/objects/{}", pid.as_str().unwrap()), json!({ "title": "A pupil" })).expect(200);
    assert!(run("Ann Hale in class").contains("staff have changed its file MODS"));
    assert_eq!(server.public_labels(), ["A pupil"]);
}

#[test]
fn new_cells_hide_more_than_staff_have_and_never_less() {
    let (server, folder) = (Server::start(), Folder::new());
    for pid in ["t:sealed", "t:slides"] {
        server.admin.create(json!({ "pid": pid, "title": pid, "model": "collection" }));
    }
    import(&server, &folder, "id,title\n1,Class");
    let rule = json!({ "view": "signed-in", "full": "staff", "embargo_until": "2090-01-01" });
    let edit = json!({ "state": "withdrawn", "access": rule, "collection": "t:sealed" });
    server.admin.patch("/objects/scans:1", edit).expect(200);
    let run = |cells: &str| {
        let rows = format!("id,title,state,access_view,access_full,embargo_until,collection\n1,Class,{cells},t:slides");
        let (warnings, object) = (import(&server, &folder, &rows).0["warnings"].clone(), server.object("scans:1"));
        let mut collections = object["collections"].as_array().unwrap().clone();
        collections.sort_by_key(ToString::to_string);
        json!([warnings, object["state"], object["access"], collections])
    };
    assert_eq!(run("published,public,signed-in,2030-01-01"), json!([4, "withdrawn", rule, ["t:sealed", "t:slides"]]));
    let narrower = json!({ "view": "staff", "full": "staff", "embargo_until": "2095-01-01" });
    assert_eq!(run("withdrawn,staff,staff,2095-01-01"), json!([2, "withdrawn", narrower, ["t:sealed", "t:slides"]]));
}

#[test]
fn a_restricted_page_does_not_move_out_from_under_its_rule() {
    let (server, folder) = (Server::start(), Folder::new());
    let run = |files: &str| import(&server, &folder, &format!("id,title,file\n1,Diary,{files}"));
    let page = |number: u32| server.public.get(&format!("/objects/scans:1/datastreams/PAGE{number}"));
    for (name, width) in [("a", 60), ("b", 70), ("c", 80), ("d", 90)] {
        folder.with(&format!("{name}.jpg"), jpeg(width, 50));
    }
    run("a.jpg|c.jpg|b.jpg");
    assert_eq!(run("a.jpg|b.jpg|c.jpg").counts(), [0, 1, 0, 0]);
    server.admin.restrict("scans:1/datastreams/PAGE3", json!({ "view": "staff" }));

    assert_eq!(run("lost.jpg|b.jpg|c.jpg").counts(), [0, 0, 1, 0]);
    folder.with("rescan.jpg", jpeg(160, 100));
    for files in
        ["d.jpg|a.jpg|b.jpg|c.jpg", "a.jpg|b.jpg|d.jpg|rescan.jpg", "a.jpg|rescan.jpg", "a.jpg|b.jpg|c.jpg|c.jpg"]
    {
        assert!(run(files).messages().contains("staff have restricted PAGE3"), "{files}");
        assert_eq!((page(2).bytes, page(4).status), (jpeg(70, 50), 404));
    }
    // The page that is now restricted was once PAGE2.
    server.public.get("/objects/scans:1/datastreams/PAGE2?version=1").expect(404);
    for files in ["a.jpg|b.jpg|rescan.jpg", "a.jpg|b.jpg|rescan.jpg|d.jpg"] {
        assert_eq!((run(files).counts(), page(3).status), ([0, 1, 0, 0], 404));
    }
    assert!(run("a.jpg|b.jpg|rescan.jpg").messages().contains("it no longer gives PAGE4"));
}

#[test]
fn new_numbers_undo_no_redaction_and_no_page_order() {
    let (server, folder) = (Server::start(), Folder::new());
    let run = |photograph: &str, book: &str| {
        import(&server, &folder, &format!("id,title,file\n1,Class,{photograph}\n2,Diary,{book}"))
    };
    for (name, width) in [("a", 60), ("b", 70), ("c", 80), ("front", 90), ("rescan", 180), ("back", 100)] {
        folder.with(&format!("{name}.jpg"), jpeg(width, 50));
    }
    run("front.jpg", "a.jpg|c.jpg");
    server.admin.put(OBJ, jpeg(90, 40)).expect(200);
    server.admin.patch("/objects/scans:2", json!({ "local": { "adm_page_order": ["PAGE2", "PAGE1"] } })).expect(200);
    let before = ["scans:1", "scans:2"].map(|pid| server.object(pid));
    let said = run("rescan.jpg|back.jpg", "a.jpg|b.jpg|c.jpg").messages();
    assert!(said.contains("replaced or deleted OBJ") && said.contains("put its pages in order"), "{said}");
    assert_eq!(["scans:1", "scans:2"].map(|pid| server.object(pid)), before);
}

#[test]
fn a_renamed_column_brings_back_no_value_that_staff_took_out() {
    let (server, folder) = (Server::start(), Folder::new());
    let run =
        |heading: &str| import(&server, &folder, &format!("id,title,{heading}\n1,Class,Hale; Schools\n2,Mill,Mills"));
    run("Subject");
    server.admin.patch("/objects/scans:1", json!({ "subject": "Schools" })).expect(200);
    assert_eq!(run("Keywords used").places("warning"), json!([[2, null]]));
    assert!(!server.public.get("/objects/scans:1").text().contains("Hale"));
    assert_eq!(server.object("scans:2")["local"]["keywords_used"], json!(["Mills"]));
}

#[test]
fn a_copy_of_a_sheet_of_whole_pids_spares_edits_and_a_list_of_changes_does_not() {
    let (server, folder) = (Server::start(), Folder::new());
    let run = |name: &str, rows: &str| server.import(&folder.with(name, rows).path(name), &[]).counts();
    run("list.csv", "pid,title,description\nt:1,Class,With Ann Hale");
    server.admin.patch("/objects/t:1", json!({ "description": "Pupils", "state": "withdrawn" })).expect(200);
    assert_eq!(run("fixed.csv", "pid,title,description,state\nt:1,Class,With Miss Hale,published"), [0, 0, 1, 0]);
    assert_eq!(run("reopen.csv", "pid,state\nt:1,published"), [0, 1, 0, 0]);
    assert_eq!(server.public.get("/objects/t:1").json()["dc"]["description"], json!(["Pupils"]));
}

#[test]
fn a_scan_in_another_format_is_a_draft_if_staff_have_changed_the_first() {
    let (server, folder) = (Server::start(), Folder::new());
    let run = |ending: &str| {
        for (name, width) in [("ward", 60), ("ward-2", 70), ("Old box/Class of 1950", 80)] {
            folder.with(&format!("{name}.{ending}"), jpeg(width + ending.len() as u32, 50));
        }
        server.import(&folder.with("Old box/list.pdf", "A list").path(""), &[])
    };
    run("jpg");
    for label in ["ward", "Class of 1950"] {
        server.admin.restrict(server.labelled(label)["pid"].as_str().unwrap(), json!({ "view": "staff" }));
    }
    assert!(run("jpeg").messages().contains("it may be another scan of scans:ward.jpg"));
    assert_eq!(run("jpeg").counts()[..2], [0, 0]);
    assert_eq!(server.public_labels(), ["Old box", "list", "ward-2", "ward-2"]);
}

#[test]
fn a_renamed_file_or_row_is_a_draft_if_staff_have_changed_what_it_was() {
    let (server, folder) = (Server::start(), Folder::new());
    let run = |rows: &str| import(&server, &folder, &format!("id,title,description,file\n{rows}")).0["drafts"].clone();
    folder
        .with("a.txt", "With the name")
        .with("b.txt", "Open")
        .with("c.txt", "Mill")
        .with("renamed.txt", "With the name");
    run("1,Class,,a.txt\n2,Weir,,b.txt\n3,Ward,Ann Hale,\n4,Mill,,c.txt\n5,Untitled,,");
    server.admin.put(OBJ, "Redacted").expect(200);
    server.admin.delete("/objects/scans:3").expect(204);
    server.admin.patch("/objects/scans:5", json!({ "date": "1901" })).expect(200);

    let rows =
        "11,Pupils,,renamed.txt\n2,Weir,,a.txt\n13,A ward,Ann Hale,\n14,The mill,,c.txt\n5,Untitled,,\n6,Untitled,,";
    assert_eq!([run(rows), run(rows)], [3, 3]);
    assert_eq!(server.public_labels(), ["Class", "Mill", "The mill", "Untitled", "Untitled"]);
}
