//! Importing the files that go with pages and recordings.

use serde_json::{Value, json};

use crate::support::files::{alto, jpeg, mods, quartered, wav};
use crate::support::imports::Folder;
use crate::support::tiff::Page;
use crate::support::{Server, column};

const HOCR: &str = "<html><body><div class='ocr_page' title='bbox 0 0 8 8'>\
                    <span class='ocrx_word' title='bbox 1 1 4 4'>weir</span></div></body></html>";
/// The MD5 of "abc", from RFC 1321.
const MD5: &str = "900150983cd24fb0d6963f7d28e17f72";

/// Each datastream that came from a file, as `ID=name`.
fn files_of(object: &Value) -> String {
    let files = object["datastreams"].as_array().unwrap().iter();
    let named = files.filter_map(|it| Some(format!("{}={}", it["id"].as_str()?, it["filename"].as_str()?)));
    Vec::from_iter(named).join(" ")
}

#[test]
fn sidecars_and_copies_join_their_page_or_recording() {
    let (server, folder, tiff) = (Server::start(), Folder::new(), Page::rgb(&quartered(8, 8)).file());
    folder.with("diary/1.tif", &tiff).with("diary/1.jpg", jpeg(8, 8)).with("diary/1.xml", alto("heron"));
    folder.with("diary/2.tif", &tiff).with("diary/2.hocr", HOCR).with("diary/2.txt", "weir");
    folder.with("log/tiff/1.tif", &tiff).with("log/tiff/2.tif", &tiff).with("log/alto/2_alto.xml", alto("otter"));
    folder.with("talk.wav", wav()).with("talk.en.vtt", "WEBVTT\n\n00:01.000 --> 00:02.000\nHello\n");
    assert_eq!(server.import(&folder.path(""), &[]).counts(), [3, 0, 0, 0]);
    assert_eq!(server.import(&folder.path(""), &[]).counts(), [0, 0, 3, 0]);
    assert_eq!(
        ["diary", "log", "talk"].map(|label| files_of(&server.labelled(label))),
        [
            "ALTO1=1.xml HOCR2=2.hocr PAGE1=1.tif PAGE2=2.tif SERVICE1=1.jpg TEXT2=2.txt",
            "ALTO2=2_alto.xml PAGE1=1.tif PAGE2=2.tif",
            "CAPTIONS=talk.en.vtt OBJ=talk.wav",
        ]
    );
}

#[test]
fn the_report_says_once_that_ocr_is_malformed() {
    let (server, folder, whole) = (Server::start(), Folder::new(), alto("The heron"));
    folder.with("a.jpg", jpeg(8, 8)).with("a.xml", &whole[..whole.find("heron").unwrap()]);
    let is_told = || {
        server.import(&folder.path(""), &[]).0["notes"].to_string().contains("ALTO: not all of its words can be used")
    };
    assert_eq!([is_told(), is_told()], [true, false]);
}

#[test]
fn workbench_folders_are_books_in_the_order_of_the_last_number() {
    let (server, folder) = (Server::start(), Folder::new());
    folder.with("b/title-001.jpg", jpeg(8, 8)).with("b/contents-002.jpg", jpeg(9, 9)).with("b/contents-002.hocr", HOCR);
    folder.with("list.csv", "id,title,directory\n1,Ledger,b\n");
    assert_eq!(server.import(&folder.path("list.csv"), &[]).counts(), [1, 0, 0, 0]);
    assert_eq!(
        files_of(&server.labelled("Ledger")),
        "HOCR2=contents-002.hocr PAGE1=title-001.jpg PAGE2=contents-002.jpg"
    );
}

#[test]
fn a_file_that_fails_its_checksum_stops_its_object_and_no_other() {
    let (server, folder) = (Server::start(), Folder::new());
    folder.with("good.txt", "abc").with("bad.txt", "abd").with("lone.txt", "abx").with("lone.txt.md5", MD5);
    folder.with("checksums.md5", format!("\u{feff}{MD5} *good.txt\r\nMD5 (bad.txt) = {MD5}\r\n{MD5}  gone.txt\r\n"));
    for flags in [&["--dry-run"][..], &[]] {
        let imported = server.import(&folder.path(""), flags);
        assert_eq!(imported.counts(), [1, 0, 0, 2]);
        assert!(["bad.txt", "lone.txt", "gone.txt"].iter().all(|name| imported.messages().contains(name)));
    }
    assert_eq!(server.public_labels(), ["good"]);
}

#[test]
fn batches_of_a_newspaper_join_one_serial_and_a_stray_file_is_reported() {
    let server = Server::start();
    for (batch, date) in [("late", "1902-01-04"), ("early", "1901-08-03")] {
        let (folder, issue) = (Folder::new(), format!("<issue lccn='sn1' issueDate='{date}'>i/issue.xml</issue>"));
        let file = |id, name| format!("<file ID='{id}' USE='{id}'><FLocat xlink:href='./{name}'/></file>");
        let mets = format!(
            "<mets xmlns='http://www.loc.gov/METS/' xmlns:xlink='http://www.w3.org/1999/xlink' LABEL='Gazette, {date}'>\
             <fileSec><fileGrp>{}{}</fileGrp></fileSec>\
             <structMap><div><div><fptr FILEID='service'/><fptr FILEID='ocr'/></div></div></structMap></mets>",
            file("service", "1.jpg"),
            file("ocr", "1.xml")
        );
        folder.with("data/batch.xml", format!("<batch xmlns='http://www.loc.gov/ndnp'>{issue}</batch>"));
        folder.with("data/i/issue.xml", mets).with("data/i/1.jpg", jpeg(8, 8)).with("data/i/1.xml", alto("Herring"));
        folder.with("data/i/stray.jpg", jpeg(9, 9));
        let imported = server.import(&folder.path(""), &["--namespace", batch]);
        assert_eq!(imported.counts()[3], 0, "{}", imported.messages());
        assert!(imported.messages().contains("left out") && imported.0.to_string().contains("stray.jpg"));
    }
    let issues = server.public.get("/objects/lccn:sn1/parts").json()["items"].take();
    assert_eq!(column(&issues, "label"), json!(["Gazette, 1901-08-03", "Gazette, 1902-01-04"]));
    assert_eq!(
        server.public.get("/objects/late:sn1-1902-01-04-1/methods/getPageText?pageID=1").text().trim(),
        "Herring"
    );
}

#[test]
fn a_finding_aid_is_described_by_itself_and_its_internal_parts_stay_with_staff() {
    let (server, folder) = (Server::start(), Folder::new());
    let ead = "<ead xmlns='urn:isbn:1-931666-22-9'><archdesc><did><unittitle>Mill <emph>papers</emph></unittitle>\
               <unitdate>1900-1910</unitdate></did><acqinfo audience='internal'><p>Paid 90</p></acqinfo></archdesc></ead>";
    let imported = server.import(&folder.with("a.xml", ead).path(""), &[]);
    assert!(imported.messages().contains("only staff can download"));
    let object = server.labelled("Mill papers");
    assert_eq!((&object["dc"]["date"], &object["datastreams"][1]["notes"]), (&json!(["1900-1910"]), &json!([])));
    server.public.get("/objects/scans:a.xml/datastreams/OBJ").expect(401);
    assert!(!server.public.get("/objects/scans:a.xml/methods/getScreen").expect(200).text().contains("Paid"));

    assert!(server.admin.ingest("t:1", ead)["datastreams"][1]["notes"].to_string().contains("marked as internal"));
    server.public.get("/objects/t:1/datastreams/OBJ").expect(401);
    assert!(server.public.get("/objects/t:1/methods/getScreen").expect(200).text().contains("papers"));
    server.admin.ingest("t:2", ead.replace("internal", "external"));
    server.public.get("/objects/t:2/datastreams/OBJ").expect(200);
}

#[test]
fn a_file_that_may_not_be_public_joins_no_other_object() {
    let (server, folder, tiff) = (Server::start(), Folder::new(), Page::rgb(&quartered(8, 8)).file());
    // The copy came first, and is an object that staff have hidden.
    assert_eq!(server.import(&folder.with("a.jpg", jpeg(8, 8)).with("b.tif", &tiff).path(""), &[]).counts()[0], 2);
    std::fs::rename(folder.path("a.jpg"), folder.path(".a.jpg")).unwrap();
    assert_eq!(server.import(&folder.with("a.tif", &tiff).path(""), &[]).counts()[0], 1);
    std::fs::rename(folder.path(".a.jpg"), folder.path("a.jpg")).unwrap();
    for path in ["scans:a.jpg", "scans:b.tif/datastreams/OBJ"] {
        server.admin.restrict(path, json!({ "view": "staff" }));
    }
    let messages = server.import(&folder.with("b.jpg", jpeg(9, 9)).path(""), &[]).messages();
    assert!(messages.contains("is the object scans:a.jpg") && messages.contains("restricted OBJ"), "{messages}");
    assert_eq!(["scans:a.tif", "scans:b.tif"].map(|pid| files_of(&server.object(pid))), ["OBJ=a.tif", "OBJ=b.tif"]);

    let (folder, captions) = (Folder::new(), "WEBVTT\n\n00:01.000 --> 00:02.000\nHello\n");
    folder.with("talk.wav", wav()).with("talk.vtt", captions).with("song.wav", wav()).with("song.vtt", captions);
    folder.with("list.csv", "id,title,file,published\n1,Talk,talk.wav,yes\n2,Raw,talk.vtt,no\n3,Song,song.wav,yes\n");
    server.import(&folder.path("list.csv"), &["--namespace", "sound"]);
    let files = ["Talk", "Song"].map(|label| files_of(&server.labelled(label)));
    assert_eq!(files, ["OBJ=talk.wav", "CAPTIONS=song.vtt OBJ=song.wav"]);
}

#[test]
fn names_that_only_look_alike_join_nothing_and_what_is_left_out_is_reported() {
    let (server, folder, picture) = (Server::start(), Folder::new(), jpeg(8, 8));
    folder.with("photo1.jpg", &picture).with("minutes 1.xml", alto("heron"));
    folder.with("book/a-10.jpg", &picture).with("book/b-9.jpg", &picture);
    folder.with("book/a-10.xml", mods("One")).with("book/a-10.jpg.xml", mods("Two"));
    folder.with("log/img_1.jpg", &picture).with("log/img_2.jpg", &picture);
    folder.with("log/ocr1.xml", alto("one")).with("log/ocr2.xml", alto("two"));
    folder.with("1.txt", "abd").with("checksums.md5", format!("{MD5}  absent/1.txt\n"));
    let imported = server.import(&folder.path(""), &[]);
    assert_eq!(imported.counts(), [4, 0, 0, 0]);
    assert!(["minutes 1.xml", "a-10.jpg.xml", "absent/1.txt"].iter().all(|name| imported.messages().contains(name)));
    assert_eq!(
        ["photo1", "book", "log"].map(|label| files_of(&server.labelled(label))),
        [
            "OBJ=photo1.jpg",
            "PAGE1=a-10.jpg PAGE2=b-9.jpg RECORD1=a-10.xml",
            "ALTO1=ocr1.xml ALTO2=ocr2.xml PAGE1=img_1.jpg PAGE2=img_2.jpg"
        ]
    );
}
