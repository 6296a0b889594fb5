//! Importing folders, files of records and METS.

use serde_json::json;

use crate::support::files::{jpeg, mods};
use crate::support::imports::Folder;
use crate::support::{Server, column, refusal, texts};

fn record(title: &str) -> String {
    format!(
        "<oai_dc:dc xmlns:oai_dc='http://www.openarchives.org/OAI/2.0/oai_dc/' xmlns:dc='http://purl.org/dc/elements/1.1/'><dc:title>{title}</dc:title></oai_dc:dc>"
    )
}

#[test]
fn a_folder_gives_objects_books_and_collections_with_their_sidecars() {
    let (server, folder) = (Server::start(), Folder::new());
    for litter in [".DS_Store", "Thumbs.db", "ledger/._2.jpg", "__MACOSX/x.jpg", "~$list.xlsx", "ledger/desktop.ini"] {
        folder.with(litter, "litter");
    }
    folder
        .with("pond.jpg", jpeg(8, 8))
        .with("POND.mods.xml", mods("The pond"))
        .with("rain.csv", "id,year,mm\n1,1901,4");
    folder
        .with("ledger/10.jpg", jpeg(10, 10))
        .with("ledger/2.jpg", jpeg(2, 2))
        .with("ledger/2.txt", "Flour")
        .with("ledger/dc.xml", record("Ledger"));
    folder
        .with("box/note.txt", "A note")
        .with("box/album/1.jpg", jpeg(4, 4))
        .with("torn.jpg", jpeg(8, 8))
        .with("torn.xml", "<mods>");
    std::os::unix::fs::symlink(folder.path(""), folder.path("box/loop")).unwrap();

    assert_eq!(server.import(&folder.path(""), &["--view", "signed-in"]).counts(), [6, 0, 0, 2]);
    assert_eq!(server.import(&folder.path(""), &["--view", "signed-in"]).counts(), [0, 0, 6, 2]);
    assert_eq!(server.public.get("/objects").json()["items"], json!([]));
    assert_eq!(server.admin.get("/objects/scans:pond.jpg/datastreams/MODS").text(), mods("The pond"));
    assert_eq!(
        ["The pond", "rain", "Ledger", "box"].map(|label| server.labelled(label)["model"].take()),
        ["image", "dataset", "book", "collection"]
    );
    assert_eq!(column(&server.admin.get("/objects/scans:ledger/manifest").json(), "width"), json!([2, 10]));
    assert_eq!(server.admin.get("/objects/scans:ledger/methods/getFullText").text(), "Flour");
    assert_eq!(column(&server.admin.get("/objects/scans:box/members").json(), "model"), json!(["book", "text"]));
}

#[test]
fn a_saved_harvest_gives_an_object_for_each_living_record() {
    let (server, folder) = (Server::start(), Folder::new());
    let harvested = |id: &str, title: &str| {
        format!("<record><header><identifier>{id}</identifier></header><metadata>{}</metadata></record>", record(title))
    };
    let deleted = "<record><header status='deleted'><identifier>oai:x:3</identifier></header></record>";
    let page = |title| {
        format!(
            "<OAI-PMH><ListRecords>{}{deleted}{}</ListRecords></OAI-PMH>",
            harvested("oai:x:1", "Same"),
            harvested("oai:x:2", title)
        )
    };
    assert_eq!(server.import(&folder.with("page.xml", page("Same")).path("page.xml"), &[]).counts(), [2, 0, 0, 0]);
    assert_eq!(server.import(&folder.with("page.xml", page("Mended")).path("page.xml"), &[]).counts(), [0, 1, 1, 0]);
    assert_eq!(server.labelled("Mended")["local"]["oai_identifier"], json!(["oai:x:2"]));
    assert!(
        refusal(server.command(&["import"]).arg(folder.with("a.xml", "<a>\n<b></a>").path("a.xml"))).contains("line 2")
    );
}

#[test]
fn mets_gives_a_book_with_its_best_images_in_order_and_its_contents() {
    let (server, folder) = (Server::start(), Folder::new());
    let file = |id: &str, location: &str| {
        format!("<file ID='{id}' MIMETYPE='image/jpeg'><FLocat xlink:href='{location}'/></file>")
    };
    let mets = format!(
        "<mets xmlns='http://www.loc.gov/METS/' xmlns:xlink='http://www.w3.org/1999/xlink' OBJID='b1'>
           <dmdSec ID='d'><mdWrap><xmlData>{}</xmlData></mdWrap></dmdSec>
           <fileSec><fileGrp USE='THUMBS'>{}</fileGrp><fileGrp USE='MAX'>{}{}</fileGrp></fileSec>
           <structMap TYPE='LOGICAL'><div DMDID='d'><div ID='l1' TYPE='title_page'/><div ID='l2' LABEL='Part 1'/></div></structMap>
           <structMap TYPE='PHYSICAL'><div>
             <div ID='p2' ORDER='2'><fptr FILEID='m2'/></div>
             <div ID='p1' ORDER='1' ORDERLABEL='xii'><fptr FILEID='t1'/><fptr FILEID='m1'/></div></div></structMap>
           <structLink><smLink xlink:from='l1' xlink:to='p1'/><smLink xlink:from='l2' xlink:to='p2'/></structLink></mets>",
        record("Songs"),
        file("t1", "small/1.jpg"),
        file("m1", "max/page%201.jpg"),
        file("m2", "file:///scanner/2.jpg"),
    );
    folder
        .with("mets.xml", mets)
        .with("small/1.jpg", jpeg(4, 4))
        .with("max/page 1.jpg", jpeg(40, 40))
        .with("max/2.jpg", jpeg(50, 50));
    assert_eq!(server.import(&folder.path("mets.xml"), &[]).counts(), [1, 0, 0, 0]);
    assert_eq!(server.import(&folder.path(""), &[]).counts(), [0, 0, 1, 0]);

    let manifest = server.public.get("/objects/scans:b1/manifest").json();
    assert_eq!(
        (column(&manifest, "width"), &manifest["items"][0]["label"]["none"][0]),
        (json!([40, 50]), &json!("xii"))
    );
    assert_eq!(
        texts(&server.public.get("/objects/scans:b1/methods/getTOC").text(), "head"),
        ["Songs", "Title page", "Part 1"]
    );
}
