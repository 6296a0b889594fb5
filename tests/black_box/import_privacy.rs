//! An import publishes nothing that its source marks as private, or leaves in doubt.

use serde_json::json;

use crate::support::Server;
use crate::support::files::{jpeg, workbook};
use crate::support::imports::Folder;

#[test]
fn rows_that_are_marked_as_private_become_drafts() {
    let (server, folder) = (Server::start(), Folder::new());
    let forms = [
        ("Published", "Y", "N"),
        ("published", "ja", "nein"),
        ("Public", "1", "0"),
        ("o:is_public", "true", "FALSE"),
        ("status", "publish", "private"),
        ("Status", "Published", "Draft"),
        ("state", "Published", "Unpublished"),
        ("Private?", "", "x"),
        ("Visibility", "open", "restricted"),
        ("Öffentlich", "WAHR", "FALSCH"),
        ("Embargo", "no", "yes"),
    ];
    for (number, (heading, open, closed)) in forms.iter().enumerate() {
        let sheet = folder.with("list.csv", format!("title,{heading}\nOpen,{open}\nClosed,{closed}")).path("list.csv");
        let imported = server.import(&sheet, &["--namespace", &format!("n{number}")]);
        assert_eq!(server.object(&format!("n{number}:closed"))["state"], "draft", "{heading}");
        assert_eq!((imported.counts(), imported.messages()), ([2, 0, 0, 0], "[]".into()), "{heading}");
        assert_eq!(imported.0["drafts"], 1);
    }
    assert_eq!(server.public_labels(), vec!["Open"; forms.len()]);
}

#[test]
fn a_doubt_makes_a_draft_until_the_sheet_settles_it() {
    let (server, folder) = (Server::start(), Folder::new());
    let import = |rows: &str| server.import(&folder.with("list.csv", rows).path("list.csv"), &[]);
    let imported = import("id,title,Public\n1,One,yes\n2,Two,ask the donor\n3,Three,\n4,Four,no");
    assert_eq!(server.public_labels(), ["One"]);
    assert_eq!(imported.places("warning"), json!([[3, "Public"], [4, "Public"]]));
    assert!(imported.messages().contains("ask the donor") && imported.messages().contains("draft"));

    import("id,title\n1,One\n2,Two\n3,Three\n4,Four");
    assert_eq!(server.public_labels(), ["One"]);
    server.admin.patch("/objects/scans:3", json!({ "state": "withdrawn" })).expect(200);
    import("id,title,Public\n1,One,no\n2,Two,yes\n3,Three,yes\n4,Four,no");
    assert_eq!(server.public_labels(), ["Two"]);

    assert_eq!(import("id,title,Status\n5,Five,On loan").places("warning"), json!([[2, "Status"]]));
    assert_eq!(server.public_labels(), ["Two"]);
    assert_eq!(import("id,title,local:status\n5,Five,On loan").messages(), "[]");
    assert_eq!(server.public_labels(), ["Five", "Two"]);
}

#[test]
fn a_column_that_was_once_taken_for_text_takes_rows_down_and_undoes_no_takedown() {
    let (server, folder) = (Server::start(), Folder::new());
    let import = |heading: &str| {
        let rows = format!("id,title,{heading}\n1,One,Y\n2,Two,N\n3,Three,Y");
        server.import(&folder.with("list.csv", rows).path("list.csv"), &[]);
        server.public_labels()
    };
    assert_eq!(import("local:published"), ["One", "Three", "Two"]);
    server.admin.patch("/objects/scans:3", json!({ "state": "withdrawn" })).expect(200);
    assert_eq!(import("published"), ["One"]);
}

#[test]
fn a_row_that_starts_with_a_hash_is_not_published() {
    let (server, folder) = (Server::start(), Folder::new());
    let imported = server.import(&folder.with("a.csv", "id,title\n1,Open\n#2,Closed").path("a.csv"), &[]);
    assert_eq!((imported.counts(), imported.places("warning")), ([1, 0, 0, 0], json!([[3, null]])));
    let imported = server.import(&folder.with("b.csv", "title,date\n#9 Mill Lane,1901\n# A remark").path("b.csv"), &[]);
    assert_eq!((imported.counts(), imported.places("warning")), ([1, 0, 0, 0], json!([[2, null], [3, null]])));
    let imported = server.import(&folder.with("c.csv", "title,id\nAlso open,7\nMoved,#8").path("c.csv"), &[]);
    assert_eq!((imported.counts(), imported.places("warning")), ([2, 0, 0, 0], json!([[3, null]])));
    assert_eq!(server.public_labels(), ["Also open", "Open"]);
}

#[test]
fn a_row_that_a_workbook_hides_is_a_draft_until_it_is_shown() {
    let (server, folder) = (Server::start(), Folder::new());
    let import = |[one, two, three]: [&str; 3]| {
        let rows = [("", &["id", "title"][..]), (one, &["1", "One"]), (two, &["2", "Two"]), (three, &["3", "Three"])];
        server.import(&folder.with("list.xlsx", workbook("", &rows)).path("list.xlsx"), &[])
    };
    let imported = import(["hidden='0'", "hidden='1'", "r='9' ht='0'"]);
    assert_eq!((imported.counts(), imported.places("warning")), ([3, 0, 0, 0], json!([[3, null], [9, null]])));
    assert_eq!(server.public_labels(), ["One"]);
    import(["hidden='true'", "", "hidden='true'"]);
    assert_eq!(server.public_labels(), ["One", "Two"]);

    let rows = [("", &["title", "Public"][..]), ("hidden='1'", &["Said to be public", "yes"])];
    let sheet = folder.with("other.xlsx", workbook("", &rows)).path("other.xlsx");
    assert_eq!(server.import(&sheet, &["--namespace", "other"]).messages(), "[]");
    assert_eq!(server.labelled("Said to be public")["state"], "published");
}

#[test]
fn a_column_that_a_workbook_hides_is_for_staff_until_it_has_another_heading() {
    for [one, two, three] in [["1", "2", "3"], ["t:1", "t:2", "t:3"]] {
        let (server, folder) = (Server::start(), Folder::new());
        let import = |columns: &str, source: &str, added: &[&str]| {
            let rows = [
                ("", &["id", "title", "Shelf", "Given by", source, "access"][..]),
                ("", &[one, "One", "B 12", "Mrs Hale, 4 Mill Lane", "Hale estate", ""]),
                ("", &[two, "Two", "", "", "", "staff"]),
                ("", added),
            ];
            server.import(&folder.with("list.xlsx", workbook(columns, &rows)).path("list.xlsx"), &[])
        };
        let shown = |label: &str| {
            server.public.get(&format!("/objects/{}", server.labelled(label)["pid"].as_str().unwrap())).text()
        };
        let columns =
            "<col min='1' max='2' hidden='1'/><col min='3' max='3' width='9'/><col min='4' max='99999999' width='0'/>";
        let warned = import(columns, "Source", &[]).places("warning");
        assert_eq!(warned, json!([[null, "title"], [null, "Given by"], [null, "Source"]]));
        assert!(shown("One").contains("B 12") && !shown("One").contains("Hale"));
        assert_eq!(server.labelled("One")["local"]["adm_given_by"], json!(["Mrs Hale, 4 Mill Lane"]));
        assert_eq!(server.public_labels(), ["One"]);

        let added = [three, "Three", "", "Mr Hale", "Hale estate"];
        let again = import("", "Source", &added);
        assert_eq!(
            (again.counts(), again.places("warning")),
            ([1, 0, 2, 0], json!([[null, "Given by"], [null, "Source"]]))
        );
        assert!(!shown("One").contains("Hale") && !shown("Three").contains("Hale"));

        import("", "dc.source", &added);
        assert!(shown("One").contains("Hale estate") && !shown("One").contains("Mill Lane"));
    }
}

#[test]
fn a_published_description_that_is_hidden_later_can_still_be_corrected() {
    let (server, folder) = (Server::start(), Folder::new());
    let hidden = "<col min='3' max='3' hidden='1'/>";
    for (columns, text) in [("", "A weir"), (hidden, "The weir"), ("", "The old weir")] {
        let rows = [("", &["id", "title", "Description"][..]), ("", &["1", "One", text])];
        let said = server.import(&folder.with("list.xlsx", workbook(columns, &rows)).path("list.xlsx"), &[]).messages();
        assert_eq!(said.contains("the public sees its values"), columns == hidden);
        assert_eq!(server.public.get("/objects/scans:1").json()["dc"]["description"], json!([text]));
    }
}

#[test]
fn the_files_of_a_dspace_item_are_drafts() {
    let (server, folder) = (Server::start(), Folder::new());
    let record =
        "<dublin_core><dcvalue element='description' qualifier='provenance'>jo@example.org</dcvalue></dublin_core>";
    folder.with("item_1/dublin_core.xml", record).with("item_1/contents", "thesis.pdf").with("item_1/thesis.pdf", "A");
    let said = server.import(&folder.with("open.txt", "Open").path(""), &[]).messages();
    assert!(said.contains("from a DSpace item"), "{said}");
    assert_eq!(server.public_labels(), ["item_1", "open"]);
}

#[test]
fn columns_for_staff_are_not_shown() {
    let (server, folder) = (Server::start(), Folder::new());
    let rows = "id,title,dc.description.provenance[en],Internal notes,Donor e-mail,Provenance\n1,One,Secret 1,Secret 2,Secret 3,Bought in 1901";
    // As an import that showed them would have left it.
    let shown = rows.replace("dc.description.provenance[en]", "local:dc_description_provenance_en");
    for rows in [&*shown, rows] {
        server.import(&folder.with("list.csv", rows).path("list.csv"), &[]);
    }
    assert_eq!(
        server.public.get("/objects/scans:1").json()["local"],
        json!({ "id": ["1"], "provenance": ["Bought in 1901"] })
    );
    assert_eq!(server.object("scans:1")["local"].to_string().matches("Secret").count(), 3);
}

#[test]
fn a_row_is_not_published_outside_the_collection_that_it_names() {
    let (server, folder) = (Server::start(), Folder::new());
    let rule = json!({ "view": "staff", "apply_to_members": true });
    server.admin.create(json!({ "pid": "t:closed", "title": "Closed papers", "model": "collection", "access": rule }));
    let sheet = folder
        .with("list.csv", "id,title,Collection\n1,One,closed papers\n2,Two,closed\n3,Three,Maps")
        .path("list.csv");
    assert_eq!(server.import(&sheet, &[]).places("warning"), json!([[4, "Collection"]]));
    assert_eq!(server.public_labels(), [""; 0]);
    assert_eq!(["scans:1", "scans:2"].map(|pid| server.object(pid)["collections"][0].take()), ["t:closed"; 2]);

    server.admin.create(json!({ "pid": "t:maps", "title": "Maps", "model": "collection" }));
    assert_eq!(server.import(&sheet, &[]).counts(), [0, 1, 2, 0]);
    assert_eq!(server.public.get("/objects/scans:3").json()["collections"], json!(["t:maps"]));
}

#[test]
fn the_children_of_a_private_row_wait_for_it() {
    let (server, folder) = (Server::start(), Folder::new());
    let import = |status: &str| {
        let rows = format!("id,parentid,title,status\n1,,Box,{status}\n2,1,Folder,\n3,2,Letter,\n4,1,Diary,private");
        server.import(&folder.with("list.csv", rows).path("list.csv"), &[]);
        server.public_labels()
    };
    assert_eq!(import("private"), [""; 0]);
    assert_eq!(import("public"), ["Box", "Folder", "Letter"]);
    assert_eq!(import("draft"), [""; 0]);
}

#[test]
fn records_and_folders_that_warn_of_privacy_give_drafts() {
    let (server, folder) = (Server::start(), Folder::new());
    let mods = |title: &str, rest: &str| format!("<mods><titleInfo><title>{title}</title></titleInfo>{rest}</mods>");
    let condition = |text: &str| format!("<accessCondition type='restriction on access'>{text}</accessCondition>");
    let records = [
        mods(
            "Open",
            &(condition("No restrictions.")
                + "<subject><hierarchicalGeographic><state>NE</state></hierarchicalGeographic></subject>"),
        ),
        mods("Closed", &condition("Closed until the donor's death")),
        mods("Flagged", "<extension><is_public>false</is_public></extension>"),
        mods("Logged", "<note type='provenance'>Submitted by Bo (bo@example.org)</note>"),
    ];
    let terms = "<dc xmlns:t='http://purl.org/dc/terms/'><t:title>Embargoed</t:title><t:accessRights>embargoedAccess</t:accessRights></dc>";
    let mets = format!(
        "<mets OBJID='m'><dmdSec><mdWrap><xmlData>{}</xmlData></mdWrap></dmdSec><structMap><div/></structMap>
         <amdSec><rightsMD><RightsDeclarationMD><Context CONTEXTCLASS='MANAGED GRP'/></RightsDeclarationMD></rightsMD></amdSec></mets>",
        mods("Packaged", "")
    );
    folder.with("all.xml", format!("<modsCollection>{}</modsCollection>", records.concat())).with("m.xml", mets);
    folder.with("a.jpg", jpeg(8, 8)).with("a.xml", terms).with("Private Smith.jpg", jpeg(9, 9));
    folder.with("Private/will.txt", "x").with("deed DO NOT PUBLISH.txt", "y");
    folder.with("box/list.csv", "file,title,public\nb.txt,B,no").with("box/b.txt", "z");
    let imported = server.import(&folder.path(""), &[]);
    assert_eq!(server.public_labels(), ["Open", "Private Smith", "box"]);
    assert_eq!((imported.counts(), &imported.0["warnings"]), ([13, 0, 0, 0], &json!(10)), "{}", imported.messages());
}

#[test]
fn a_closure_in_a_cataloguers_own_words_makes_a_draft() {
    let (server, folder) = (Server::start(), Folder::new());
    let forms = [
        ("Notes", "The pier was closed until 1950", "DO NOT PUBLISH - donor request"),
        ("Staff notes", "Bought in 1901", "Not for the public - the family objects"),
        ("Comments", "His confidential clerk", "Confidential: names a patient"),
        ("OPAC", "Y", "N"),
        ("Remarks", "Published in the Gazette", "Closed until 2990"),
        ("Rights", "No known copyright", "Restricted - not for publication"),
        ("Closed by donor", "No", "Yes"),
        ("Closed until", "1999", "2990"),
        ("OK for web", "Y", "N"),
        ("Permission to publish", "Granted", "Refused"),
    ];
    for (number, (heading, open, closed)) in forms.iter().enumerate() {
        let sheet = folder.with("list.csv", format!("title,{heading}\nOpen,{open}\nShut,{closed}")).path("list.csv");
        server.import(&sheet, &["--namespace", &format!("n{number}")]);
        let state = |id: &str| server.object(&format!("n{number}:{id}"))["state"].clone();
        assert_eq!([state("open"), state("shut")], ["published", "draft"], "{heading}");
    }
}
