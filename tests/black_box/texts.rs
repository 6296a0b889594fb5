//! TEI, plain text and tables, read a part at a time.

use crate::support::{Answer, Form, Server, attributes, texts};

const P5: &str = "<TEI xmlns='http://www.tei-c.org/ns/1.0'><teiHeader><fileDesc><titleStmt><title>Café &lt;b></title></titleStmt>\
    </fileDesc></teiHeader><text><front><div type='abstract'><p>In short.</p></div></front><body><p>Loose words.</p>\
    <div xml:id='one'><head>One</head><div type='canto' n='2'><p>Été.</p></div></div></body></text></TEI>";
const P4: &str = "<!DOCTYPE TEI.2 SYSTEM 'tei2.dtd' [<!ENTITY % lat1 SYSTEM 'lat1.ent'> %lat1; <!ENTITY short 'In short.'>]>\
    <TEI.2><teiHeader><fileDesc><titleStmt><title>Caf&eacute; &lt;b></title></titleStmt></fileDesc></teiHeader>\
    <text><front><div1 type='abstract'><p>&short;</p></div1></front><body><p>Loose words.</p>\
    <div1 id='one'><head>One</head><div2 type='canto' n='2'><p>&Eacute;t&eacute;.</p></div2></div1></body></text></TEI.2>";

fn run(server: &Server, pid: &str, method: &str) -> Answer {
    server.public.get(&format!("/objects/{pid}/methods/{method}"))
}

#[test]
fn p4_and_p5_give_the_same_contents_header_and_chunks() {
    let server = Server::start();
    for (pid, source) in [("t:p5", P5), ("t:p4", P4)] {
        assert_eq!(server.admin.ingest(pid, source)["model"], "tei");
        let text = |method: &str| run(&server, pid, method).text();
        assert_eq!(text("getPreview"), "In short.");
        assert_eq!(text("getFullText"), "In short.\n\nLoose words.\n\nOne\n\nÉté.");
        assert_eq!(texts(&text("getTOC"), "head"), ["The mill pond", "Abstract", "Loose words.", "One", "Canto 2"]);
        assert_eq!(attributes(&text("getHeader"), "div", "type"), ["header"]);
        assert_eq!([texts(&text("getHeader"), "title"), texts(&text("viewHeader"), "td")], [["Café <b>"]; 2]);

        let follow = |addresses: Vec<String>| {
            addresses.iter().flat_map(|it| texts(&server.public.get(it).text(), "p")).collect::<Vec<_>>()
        };
        let links = attributes(&text("viewTOC"), "a", "href").into_iter().filter(|link| link.contains("viewChunk"));
        let paragraphs = ["In short.", "Loose words.", "Été.", "Été."];
        assert_eq!([follow(attributes(&text("getTOC"), "div", "xlink")), follow(links.collect())], [paragraphs; 2]);
        assert_eq!(texts(&text("getChunk?chunkID=one"), "head"), ["One"]);
        assert!(run(&server, pid, "getChunk?chunkID=two").problem(404, "part_not_found").contains("two"));
    }
    assert_eq!(run(&server, "t:p4", "getThumb").bytes, run(&server, "t:p5", "getThumb").bytes);
}

#[test]
fn a_text_that_is_cut_short_says_why_and_still_has_its_default_actions() {
    let server = Server::start();
    server.admin.ingest("t:torn", &P5[..200]);
    assert!(run(&server, "t:torn", "getTOC").problem(422, "undecodable").contains("not well-formed"));
    assert!(texts(&run(&server, "t:torn", "getScreen").text(), "p")[0].contains("not well-formed"));
    assert_eq!(run(&server, "t:torn", "default/getPreview").text(), "The mill pond");
    assert_eq!(run(&server, "t:torn", "getThumb").picture().dimensions(), (160, 200));
    run(&server, "t:torn", "getWebView").expect(200);
}

#[test]
fn plain_text_stays_text_in_every_form() {
    let (server, line) = (Server::start(), "<script>1 & 2]]></script>");
    server.admin.ingest("t:1", format!("CHAPTER 1\r\n\r\n{line}\u{ffff}\r\n\r\nCHAPTER 2\r\n\r\nEnd"));
    assert_eq!(texts(&run(&server, "t:1", "getChunk").text(), "div"), [format!("CHAPTER 1\n\n{line}\n\n")]);
    assert_eq!(texts(&run(&server, "t:1", "viewChunk?chunkID=1").text(), "p"), [line]);
    assert_eq!(texts(&run(&server, "t:1", "getScreen").text(), "h2"), ["CHAPTER 1", "CHAPTER 2"]);
    assert_eq!(attributes(&run(&server, "t:1", "getHeader").text(), "file", "lines"), ["7"]);
}

#[test]
fn the_pages_of_a_table_hold_each_row_once() {
    let (server, cells) = (Server::start(), (1..=250).map(|row| format!("<td>{row}\nb")).collect::<Vec<_>>());
    let file: String = cells.iter().map(|cell| format!("\"{cell}\"\t1\n")).collect();
    server.admin.submit(Form::titled("t:1").named_file("file", "A.TSV", format!("<b>\tCount\n{file}"))).expect(201);
    let pages = [1, 2, 3].map(|page| run(&server, "t:1", &format!("viewTable?page={page}")).text());
    assert_eq!(texts(&pages[2], "th"), ["<b>", "Count"]);
    assert_eq!(pages.iter().flat_map(|page| texts(page, "td")).step_by(2).collect::<Vec<_>>(), cells);
    assert_eq!(pages.map(|page| attributes(&page, "a", "rel").join(" ")), ["next", "prev next", "prev"]);
    run(&server, "t:1", "viewTable?page=4").problem(404, "part_not_found");
}
