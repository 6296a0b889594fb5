//! Books, in each of the ways that their pages can be kept.

use image::{ImageFormat, Rgb, RgbImage};
use serde_json::{Value, json};

use crate::support::files::encoded;
use crate::support::{Client, Form, Server, attributes, column, texts, tiff};

const CONTENTS: &str = "Part <one> 1\r\n  The weir .... 2\r\nIndex\t4\r\n";

/// Its shade and its width both tell its number.
fn leaf(number: u8) -> RgbImage {
    RgbImage::from_pixel(100 + u32::from(number), 160, Rgb([50 * number; 3]))
}

fn number_shown(client: &Client, path: &str) -> u32 {
    let picture = client.get(path).picture();
    assert!(u32::from(picture.get_pixel(9, 9)[0]).abs_diff(50 * (picture.width() - 100)) < 4, "{path}");
    picture.width() - 100
}

fn add_page(server: &Server, book: &str, number: u8) {
    let form = Form::titled(&format!("{book}-{}", 9 - number))
        .text("part_of", book)
        .text("sequence", format!("{}", 5 * number));
    let form = form.file("file", encoded(leaf(number), ImageFormat::Png)).file("OCR", format!("Words {number}"));
    server.admin.submit(form).expect(201);
}

/// The same four pages, texts and contents, three times over.
fn shelf() -> (Server, [&'static str; 3]) {
    let server = Server::start();
    let book = |pid| Form::titled(pid).file("TOC", CONTENTS);
    let numbered =
        [1, 2, 3, 4].into_iter().zip(["PAGE1", "page_02", "PAGE-9", "PAGE10"].into_iter().zip([1, 2, 9, 10]));
    let form = numbered.fold(book("t:streams"), |form, (number, (id, own))| {
        form.file(id, encoded(leaf(number), ImageFormat::Png)).file(&format!("TEXT{own}"), format!("Words {number}"))
    });
    assert_eq!(server.admin.submit(form).json()["model"], "book");

    let file = tiff::file((1..=4).map(|number| tiff::Page::rgb(&leaf(number))).collect());
    let form = book("t:tiff").text("model", "book").file("file", file);
    server.admin.submit(form.file("OCR", "Words 1\x0cWords 2\x0cWords 3\x0cWords 4\x0c")).expect(201);

    server.admin.submit(book("t:parts").text("model", "book")).expect(201);
    [3, 1, 4, 2].into_iter().for_each(|number| add_page(&server, "t:parts", number));
    (server, ["t:streams", "t:tiff", "t:parts"])
}

#[test]
fn pages_turn_in_order_with_their_pictures_and_texts() {
    let (server, books) = shelf();
    for pid in books {
        let (mut next, mut seen) = (Some(format!("/objects/{pid}/methods/getPage")), Vec::new());
        while let Some(address) = next {
            let page = server.public.get(&address).text();
            let [screen, service, _] = &attributes(&page, "graphic", "xlink")[..] else { panic!("{page}") };
            let number = number_shown(&server.public, screen);
            assert_eq!(number_shown(&server.public, &format!("{service}/full/max/0/default.png")), number);
            assert_eq!(texts(&page, "p"), [format!("Words {number}")]);
            seen.push(number);
            next = attributes(&page, "div", "next").pop();
        }
        assert_eq!(seen, [1, 2, 3, 4], "{pid}");
        let method = |name: &str| server.public.get(&format!("/objects/{pid}/methods/{name}"));
        assert_eq!(method("getFullText").text(), "Words 1\n\nWords 2\n\nWords 3\n\nWords 4");
        assert!(method("viewPage?pageID=5").problem(404, "part_not_found").contains("it has 4"));
        method("getPageImage?pageID=5").problem(404, "part_not_found");
        method("getPage?pageID=first").problem(400, "invalid_value");
        server.public.get(&format!("/iiif/3/{pid};5/info.json")).problem(404, "image_not_found");
    }
}

#[test]
fn the_contents_lead_to_pages_and_are_the_ranges_of_the_manifest() {
    fn outline(range: &Value) -> Value {
        match range["items"].as_array() {
            Some(items) => [range["label"]["none"][0].clone()].into_iter().chain(items.iter().map(outline)).collect(),
            None => range["id"].as_str().unwrap().rsplit('/').next().into(),
        }
    }
    let (server, books) = shelf();
    for pid in books {
        let contents = server.public.get(&format!("/objects/{pid}/methods/getTOC")).text();
        assert_eq!(texts(&contents, "head"), ["The mill pond", "Part <one>", "The weir", "Index"]);
        let pages = attributes(&contents, "div", "xlink").into_iter().map(|address| server.public.get(&address).text());
        assert_eq!(pages.flat_map(|page| attributes(&page, "div", "n")).collect::<Vec<_>>(), ["1", "2", "4"]);

        let manifest = server.public.get(&format!("/objects/{pid}/manifest")).json();
        assert_eq!(column(&manifest, "width"), json!([101, 102, 103, 104]));
        let ranges = json!([null, ["Part <one>", "1", ["The weir", "2", "3"]], ["Index", "4"]]);
        assert_eq!(outline(&manifest["structures"][0]), ranges);
    }
}

#[test]
fn a_page_that_is_held_back_is_in_no_view_of_its_book_but_the_staffs() {
    let (mut server, _) = shelf();
    assert_eq!(number_shown(&server.public, "/objects/t:parts/methods/getThumb"), 1);
    server.admin.patch("/objects/t:parts-8", json!({ "state": "draft" })).expect(200);
    for _ in 0..2 {
        assert_eq!(number_shown(&server.admin, "/objects/t:parts/methods/getThumb"), 1);
        assert_eq!(number_shown(&server.public, "/objects/t:parts/methods/getThumb"), 2);
        assert_eq!(number_shown(&server.public, "/iiif/3/t:parts;2/full/max/0/default.png"), 2);
        server.public.get("/iiif/3/t:parts/full/max/0/default.png").expect(404);
        assert!(!server.public.get("/objects/t:parts/methods/getFullText").text().contains("Words 1"));
        server.restart(&[]);
    }
    let lost = server.admin.submit(Form::titled("t:lost").text("part_of", "t:nothing"));
    assert!(lost.problem(400, "invalid_value").contains("t:nothing"));
}
