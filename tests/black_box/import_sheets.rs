//! Importing spreadsheets, and exporting them to edit.

use serde_json::{Value, json};

use crate::support::files::{jpeg, noise};
use crate::support::imports::Folder;
use crate::support::{Server, column, refusal};

const CLEAN: &str =
    "id,title,subject,date,Image type,file\n1,Étang,Mills|Water,14th century,Slide,é.jpg\n2,\"Weir, upper\",,,,\n";

#[test]
fn a_sheet_as_people_save_it_gives_the_objects_of_a_clean_one() {
    let (server, folder) = (Server::start(), Folder::new());
    folder.with("photos/E\u{301}.JPG", jpeg(32, 32)).with("list.csv", CLEAN);
    assert_eq!(server.import(&folder.path("list.csv"), &[]).counts(), [2, 0, 0, 0]);
    let object = server.object("scans:1");
    assert_eq!(object["dc"], json!({ "title": ["Étang"], "subject": ["Mills", "Water"], "date": ["14th century"] }));
    assert_eq!((&object["model"], &object["local"]["image_type"]), (&json!("image"), &json!(["Slide"])));
    assert_eq!(object["date_range"], json!({ "first": "1300-01-01", "last": "1399-12-31" }));

    let messy = "Slides of 1996;;\r\n\r\nID; Title ;SUBJECT;Date;IMAGE TYPE;File;;\r\n1;Étang ;\"Mills; Water\";14th century;Slide;photos\\É.jpg\r\n;;;\r\n2;Weir, upper\r\n";
    for saved in [
        format!("\u{feff}{CLEAN}").into_bytes(),
        format!("\u{feff}{}", messy.replace(';', "\t").replace("Mills\t", "Mills;"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
        encoding_rs::WINDOWS_1252.encode(messy).0.into_owned(),
        CLEAN.replace('\n', "\r").replace('É', "E\u{301}").into_bytes(),
    ] {
        folder.with("list.csv", saved);
        assert_eq!(server.import(&folder.path("list.csv"), &[]).counts(), [0, 0, 2, 0]);
    }
}

#[test]
fn each_problem_has_its_place_and_a_later_run_finishes_the_job() {
    let (server, folder) = (Server::start(), Folder::new());
    folder.with("../secret.txt", "secret").with("a.txt", "A");
    std::os::unix::fs::symlink(folder.path("../secret.txt"), folder.path("link.txt")).unwrap();
    let rows = [
        "id,title,date,file,state,embargo_until",
        "1,\"Two\nlines\",03/04/1901,a.txt,,",
        "",
        "2,Missing,,b.txt,,",
        "3,Outside,,../secret.txt,,",
        "4,Linked,,link.txt,,",
        "5,Twice wrong,,,pubished,01/02/2030",
        "1,Same ID,,,draft,",
        "6,Too,many,cells,in,this,row",
        "7,Fine,,,,",
    ];
    let sheet = folder.with("list.csv", rows.join("\n")).path("list.csv");
    let tried = server.import(&sheet, &["--dry-run"]);
    let places =
        json!([[4, "file"], [5, "file"], [6, "file"], [7, "state"], [7, "embargo_until"], [8, "id"], [9, null]]);
    assert_eq!(
        (tried.counts(), tried.places("error"), tried.places("warning")),
        ([3, 0, 0, 5], places, json!([[2, "date"]]))
    );
    assert_eq!(server.admin.get("/objects").json()["items"], json!([]));

    assert_eq!(server.import(&sheet, &[]).counts(), [3, 0, 0, 5]);
    assert_eq!(column(&server.public.get("/objects").json(), "pid"), json!(["scans:1", "scans:7"]));
    server.admin.patch("/objects/scans:7", json!({ "title": "Mended by staff" })).expect(200);
    folder.with("b.txt", "B");
    assert_eq!(server.import(&sheet, &[]).counts(), [0, 1, 2, 5]);
    assert_eq!(server.public.get("/objects/scans:2/datastreams/OBJ").text(), "B");
    assert_eq!(server.object("scans:7")["label"], "Mended by staff");
}

#[test]
fn a_corrected_cell_undoes_nothing_that_staff_have_done_since() {
    let (server, folder) = (Server::start(), Folder::new());
    let sheet = |subject| {
        folder
            .with("list.csv", format!("id,title,subject,state,access_view\n1,One,{subject},published,public"))
            .path("list.csv")
    };
    server.import(&sheet("Mlils"), &[]);
    server
        .admin
        .patch(
            "/objects/scans:1",
            json!({ "title": "Catalogued", "state": "withdrawn", "access": { "view": "staff" } }),
        )
        .expect(200);
    for (subject, expected) in [("Mills", json!(["Mills"])), ("", Value::Null)] {
        assert_eq!(server.import(&sheet(subject), &["--full", "signed-in"]).counts(), [0, 1, 0, 0]);
        let object = server.object("scans:1");
        assert_eq!(
            json!([object["dc"]["subject"], object["label"], object["state"]]),
            json!([expected, "Catalogued", "withdrawn"])
        );
        assert_eq!(object["access"], json!({ "view": "staff", "full": "signed-in", "embargo_until": null }));
    }
}

#[test]
fn what_could_leave_the_wrong_thing_public_is_reported() {
    let (server, folder) = (Server::start(), Folder::new());
    let rows = "id,parentid,title,embargo_until,Visibility,access_view\n1,,Late,2031,,\n1,,Same,,,\n2,,Loose,,private,\n3,,Box,,,open\n4,3,Child,,,";
    let imported = server.import(&folder.with("list.csv", rows).path("list.csv"), &[]);
    assert_eq!(imported.places("error"), json!([[2, "embargo_until"], [3, "id"]]));
    assert_eq!(imported.places("warning"), json!([[5, null]]));
    assert_eq!(server.object("scans:2")["state"], "draft");
    assert_eq!(server.public.get("/objects").json()["items"], json!([]));
}

#[test]
fn two_sheets_that_number_their_rows_alike_stay_apart_and_one_that_moves_stays_itself() {
    let (server, folder, moved) = (Server::start(), Folder::new(), Folder::new());
    folder.with("maps.csv", "id,title\n1,Map\n2,Chart").with("letters.csv", "id,title\n1,Letter\n2,Card");
    for (name, counts) in [("maps.csv", [2, 0, 0, 0]), ("letters.csv", [2, 0, 0, 0]), ("letters.csv", [0, 0, 2, 0])] {
        assert_eq!(server.import(&folder.path(name), &[]).counts(), counts);
    }
    let sheet = moved.with("maps-2.csv", "id,title\n1,Map\n2,Sea chart").path("maps-2.csv");
    assert_eq!(
        [&[][..], &["--update"]].map(|flags| server.import(&sheet, flags).counts()),
        [[0, 0, 1, 1], [0, 1, 1, 0]]
    );
    assert_eq!(column(&server.admin.get("/objects").json(), "label"), json!(["Letter", "Card", "Map", "Sea chart"]));
}

#[test]
fn a_mapping_overrides_the_guesses_and_parents_hold_their_children() {
    let (server, folder) = (Server::start(), Folder::new());
    let mapping = "separator = '/'\n[columns]\nWhat = 'title'\nlocation = 'local:shelf'\nPrice = 'ignore'\n[defaults]\naccess_full = 'maps, art'";
    let rows = "id,parent_id,What,location,price,state,access,file\nf,b,,,,,,f.jpg\nb,,Card,4/5,9,Idaho,signed-in,\nv,b,Back,,,,,v.jpg\nm,,Mixed,,,,,\nn,m,Note,,,,,n.txt";
    folder
        .with("f.jpg", jpeg(8, 8))
        .with("v.jpg", jpeg(9, 9))
        .with("n.txt", "x")
        .with("list.csv", rows)
        .with("map.toml", mapping);
    let (sheet, mapping) = (folder.path("list.csv"), folder.path("map.toml"));
    let flags = ["--mapping", mapping.to_str().unwrap(), "--collection", "t:c", "--create-collection", "All"];
    assert!(refusal(server.command(&["import"]).arg(&sheet).args(&flags[..4])).contains("--create-collection"));
    assert_eq!(server.import(&sheet, &flags).counts(), [5, 0, 0, 0]);

    let mut book = server.object("scans:b");
    book["local"].as_object_mut().unwrap().remove("adm_import");
    assert_eq!(book["local"], json!({ "id": ["b"], "shelf": ["4", "5"], "state": ["Idaho"], "access": ["signed-in"] }));
    assert_eq!(book["access"], json!({ "view": "signed-in", "full": ["art", "maps"], "embargo_until": null }));
    let canvases = server.admin.get("/objects/scans:b/manifest").json();
    assert_eq!(column(&canvases, "width"), json!([8, 9]));
    assert_eq!(column(&server.admin.get("/objects/t:c/members").json(), "model"), json!(["book", "collection"]));
    assert_eq!(column(&server.public.get("/objects").json(), "pid"), json!(["scans:m", "scans:n", "t:c"]));
}

#[test]
fn an_export_that_is_edited_changes_just_what_was_edited() {
    let (server, folder) = (Server::start(), Folder::new());
    let odd = json!(["=SUM(A1)", "a|b; c", "'quoted'", "back\\slash", "two\nlines"]);
    server.admin.create(
        json!({ "pid": "t:1", "title": "-Pond", "subject": odd, "identifier": "007", "local": { "title": "@own" } }),
    );
    server.admin.create(json!({ "pid": "t:2", "title": "Weir", "creator": "Ada", "rights": "Ours" }));
    server.admin.create(json!({ "pid": "t:3", "title": "Sluice" }));
    let (sheet, first) = (folder.with("out.csv", "").path("out.csv"), server.object("t:1"));
    assert!(server.command(&["export", "--format", "csv"]).arg(&sheet).output().unwrap().status.success());
    let exported = std::fs::read_to_string(&sheet).unwrap();
    let cells = csv::Reader::from_reader(exported.as_bytes()).into_records().map(Result::unwrap).collect::<Vec<_>>();
    assert!(cells.len() == 3 && cells.iter().flatten().all(|cell| !cell.starts_with(['=', '-', '+', '@'])));
    assert_eq!(server.import(&sheet, &[]).counts(), [0, 0, 3, 0]);

    server.admin.patch("/objects/t:2", json!({ "creator": "Bo", "access": { "view": "staff" } })).expect(200);
    server.admin.patch("/objects/t:3", json!({ "title": "Gate" })).expect(200);
    folder.with(
        "out.csv",
        exported.replace("Weir", "Upper weir").replace("Ours", "").replace("Sluice", "Lock").replace("007", "7"),
    );
    let imported = server.import(&sheet, &[]);
    assert_eq!((imported.counts(), imported.places("error")), ([0, 1, 1, 1], json!([[4, Value::Null]])));
    let second = server.object("t:2");
    assert_eq!(
        (&second["dc"], &second["access"]["view"]),
        (&json!({ "title": ["Upper weir"], "creator": ["Bo"] }), &json!("staff"))
    );
    assert_eq!((server.object("t:1"), &server.object("t:3")["label"]), (first, &json!("Gate")));
}

#[test]
fn a_large_file_goes_by_a_resumable_upload() {
    let (server, folder, bytes) = (Server::start(), Folder::new(), noise(3, 65 << 20));
    folder.with("film.bin", &bytes).with("list.csv", "id,title,file\n1,Film,film.bin");
    assert_eq!(server.import(&folder.path(""), &[]).counts(), [1, 0, 0, 0]);
    assert!(server.public.get("/objects/scans:1/datastreams/OBJ").bytes == bytes);
    assert!(server.log().contains("/uploads/") && server.files("blobs/uploads").is_empty());
}

#[test]
fn an_export_replaces_an_earlier_one_and_no_other_file() {
    let (server, dir) = (Server::start(), tempfile::tempdir().unwrap());
    server.admin.ingest("t:1", "Words");
    let [earlier, own, workbook] = ["earlier.csv", "own.csv", "new.XLSX"].map(|name| dir.path().join(name));
    std::fs::write(&own, CLEAN).unwrap();
    for _ in 0..2 {
        assert_eq!(server.succeeds(&[&"export", &"--format", &"csv", &earlier])["objects"], 1);
    }
    let refused = |path| crate::support::refusal(server.command(&["export", "--format", "csv"]).arg(path));
    assert!(refused(&own).contains("not an earlier export") && refused(&workbook).contains(".csv"));
    assert_eq!((std::fs::read_to_string(&own).unwrap().as_str(), workbook.exists()), (CLEAN, false));
}
