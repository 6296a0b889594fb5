//! The words of files as Word and PowerPoint write them. The interoperability suite has LibreOffice's files.

use crate::support::files::{workbook, zipped};
use crate::support::{Form, Server};

/// A package whose main part links to each of the others, which come with their kind. A link's ID is its kind.
fn package(main: &str, content: &str, others: &[(&str, &str)]) -> Vec<u8> {
    let link = |kind: &str, target: &str| format!(r#"<Relationship Id="{kind}" Type="x/{kind}" Target="{target}"/>"#);
    let links = String::from_iter(others.iter().map(|(kind, _)| link(kind, &format!("/{kind}.xml"))));
    let (list, names) =
        (main.replace('/', "/_rels/") + ".rels", Vec::from_iter(others.iter().map(|(kind, _)| format!("{kind}.xml"))));
    let own = [
        ("[Content_Types].xml", "<Types/>".into()),
        ("_rels/.rels", format!("<Relationships>{}</Relationships>", link("officeDocument", main))),
        (main, content.into()),
        (&list, format!("<Relationships>{links}</Relationships>")),
    ];
    zipped(own.into_iter().chain(names.iter().zip(others).map(|(name, (_, text))| (&**name, text.to_string()))))
}

fn answer(server: &Server, pid: &str, method: &str) -> String {
    server.public.get(&format!("/objects/{pid}/methods/{method}")).expect(200).text()
}

#[test]
fn a_text_gives_its_headings_notes_and_letterhead_but_nothing_that_a_style_hides() {
    let styles = r#"<w:styles><w:style w:styleId="Titre1"><w:pPr><w:outlineLvl w:val="0"/></w:pPr></w:style>
        <w:style w:styleId="Aside"><w:basedOn w:val="Unseen"/></w:style>
        <w:style w:styleId="Unseen"><w:basedOn w:val="Aside"/><w:rPr><w:vanish/></w:rPr></w:style></w:styles>"#;
    let text = r#"<w:document><w:body><w:p><w:pPr><w:pStyle w:val="Titre1"/></w:pPr><w:r><w:t>Tolls</w:t></w:r></w:p>
        <w:p><w:pPr><w:pStyle w:val="Aside"/></w:pPr><w:r><w:t>secret</w:t></w:r></w:p>
        <w:p><w:r><w:t>Fer</w:t></w:r><w:ins><w:r><w:t>ry &amp; bridge</w:t></w:r></w:ins>
          <w:r><w:rPr><w:rStyle w:val="Unseen"/></w:rPr><w:t>secret</w:t></w:r>
          <w:moveFrom><w:r><w:t>secret</w:t></w:r></w:moveFrom><w:r><w:instrText>PAGE</w:instrText></w:r>
          <w:r><w:footnoteReference w:id="1"/></w:r><w:r><w:rPr><w:vanish/></w:rPr><w:footnoteReference w:id="2"/></w:r></w:p>
        </w:body></w:document>"#;
    let [note, header, comment] =
        ["A note", "Mill House", "secret"].map(|it| format!("<w:p><w:r><w:t>{it}</w:t></w:r></w:p>"));
    let notes = format!(r#"<w:footnote w:id="1">{note}</w:footnote><w:footnote w:id="2">{comment}</w:footnote>"#);
    let others = [("styles", styles), ("header", &header), ("footnotes", &notes), ("comments", &comment)];
    let server = Server::start();

    assert_eq!(server.admin.ingest("t:1", package("word/document.xml", text, &others))["model"], "document");
    assert_eq!(answer(&server, "t:1", "getFullText"), "Tolls\n\nFerry & bridge\n\nA note\n\nMill House");
    assert!(answer(&server, "t:1", "getScreen").contains(">Tolls</h2>"));
}

#[test]
fn hidden_shapes_rows_and_columns_are_left_out() {
    let shape = |hidden, words| {
        format!(
            r#"<p:sp><p:nvSpPr><p:cNvPr hidden="{hidden}"/></p:nvSpPr><a:p><a:r><a:t>{words}</a:t></a:r></a:p></p:sp>"#
        )
    };
    let slide = format!("<p:sld>{}{}</p:sld>", shape(1, "secret"), shape(0, "Tolls"));
    let talk = package(
        "ppt/presentation.xml",
        r#"<p:presentation><p:sldId id="256" r:id="slide"/></p:presentation>"#,
        &[("slide", &slide)],
    );
    let rows: [(&str, &[&str]); 2] = [("", &["Ferry", "secret", "2d"]), (r#"hidden="1""#, &["secret"])];
    let server = Server::start();
    server.admin.ingest("t:talk", talk);
    server.admin.ingest("t:list", workbook(r#"<col min="2" max="2" hidden="1"/>"#, &rows));

    assert_eq!(answer(&server, "t:talk", "getFullText"), "Tolls");
    assert_eq!(answer(&server, "t:list", "getFullText"), "A & B\n\nFerry\t2d");
}

#[test]
fn a_note_in_opendocument_follows_its_paragraph() {
    let text = "<office:text><text:p>The mill<text:note><text:note-citation>1</text:note-citation>\
        <text:p>Now a house.</text:p></text:note> stood here.</text:p></office:text>";
    let server = Server::start();
    let file = zipped([("content.xml", text.into())]);
    server.admin.submit(Form::titled("t:1").named_file("file", "mill.odt", file)).expect(201);

    assert_eq!(answer(&server, "t:1", "getFullText"), "The mill stood here.\n\nNow a house.");
}
