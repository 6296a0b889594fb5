//! Pictures and views.

use image::ImageFormat::{Gif, Jpeg, Png};
use image::metadata::Orientation;
use image::{DynamicImage, Rgba, RgbaImage};
use serde_json::json;

use crate::support::files::{UPRIGHT, encoded, jpeg, quartered, quarters, with_orientation};
use crate::support::tiff::Page;
use crate::support::{Answer, Form, Server, attributes, texts, wait_until};

fn run(server: &Server, pid: &str, method: &str) -> Answer {
    server.public.get(&format!("/objects/{pid}/methods/{method}"))
}

#[test]
fn each_format_gives_each_size_and_is_never_enlarged() {
    let server = Server::start();
    for format in [Jpeg, Png, Gif] {
        let pid = format!("t:{format:?}");
        server.admin.ingest(&pid, encoded(quartered(1600, 800), format));
        for (method, size) in [
            ("getThumbnail", (200, 100)),
            ("getThumb", (200, 100)),
            ("getPreview", (200, 100)),
            ("default/getPreview", (200, 100)),
            ("getScreenSize", (1280, 640)),
            ("getScreen", (1280, 640)),
            ("getMaxSize", (1600, 800)),
            ("getThumbSized?width=90&height=90", (90, 45)),
            ("getPreviewSized?height=300&t=1520258543365", (600, 300)),
            ("getThumbSized?width=5000&height=5000", (1600, 800)),
        ] {
            let picture = run(&server, &pid, method).picture();
            assert_eq!((picture.dimensions(), quarters(&picture)), (size, UPRIGHT), "{format:?} {method}");
        }
    }
    for query in ["width=0", "width=-1", "height=tall", "width=99999999999"] {
        run(&server, "t:Png", &format!("getThumbSized?{query}")).problem(400, "invalid_value");
    }
    run(&server, "t:Png", "getOpera").problem(404, "method_not_found");
}

#[test]
fn every_orientation_comes_out_upright_and_without_exif() {
    let server = Server::start();
    for tag in 1..=8 {
        // Each orientation undoes itself, but for the two quarter turns, which undo each other.
        let undo = Orientation::from_exif([1, 2, 3, 4, 5, 8, 7, 6][usize::from(tag) - 1]).unwrap();
        let mut stored = DynamicImage::from(quartered(600, 400));
        stored.apply_orientation(undo);
        server.admin.ingest(&format!("t:{tag}"), with_orientation(&encoded(stored, Jpeg), tag));
        for (method, size) in [("getThumbnail", (200, 133)), ("getMaxSize", (600, 400))] {
            let answer = run(&server, &format!("t:{tag}"), method);
            assert!(!answer.bytes.windows(4).any(|window| window == b"Exif"));
            let picture = answer.picture();
            assert_eq!((picture.dimensions(), quarters(&picture)), (size, UPRIGHT), "orientation {tag}");
        }
    }
}

#[test]
fn alpha_is_kept_in_png_and_flattened_on_white_in_jpeg() {
    let (server, clear) = (Server::start(), RgbaImage::from_pixel(400, 400, Rgba([0; 4])));
    server.admin.ingest("t:png", encoded(clear.clone(), Png));
    server.admin.ingest("t:tiff", Page::new((400, 400), 2, &[8; 4], vec![clear.to_vec()]).file());
    assert_eq!(run(&server, "t:png", "getThumbnail").picture().get_pixel(9, 9)[3], 0);
    assert_eq!(run(&server, "t:tiff", "getThumbnail").picture().get_pixel(9, 9).0, [255; 4]);
}

#[test]
fn a_supplied_thumbnail_is_used_and_made_to_fit() {
    let (server, supplied) = (Server::start(), encoded(quartered(60, 90), Gif));
    server
        .admin
        .submit(Form::titled("t:1").file("file", jpeg(800, 400)).file("thumbnail", supplied.clone()))
        .expect(201);
    for method in ["getThumbnail", "getThumb", "getPreview", "default/getPreview"] {
        assert_eq!(run(&server, "t:1", method).bytes, supplied);
    }
    assert_eq!(run(&server, "t:1", "getScreenSize").picture().dimensions(), (800, 400));
    server.admin.put("/objects/t:1/datastreams/TN", jpeg(500, 1000)).expect(200);
    assert_eq!(run(&server, "t:1", "getThumbnail").picture().dimensions(), (100, 200));
    server.admin.put("/objects/t:1/datastreams/TN", &supplied[..20]).expect(200);
    assert_eq!(run(&server, "t:1", "getThumbnail").picture().dimensions(), (200, 100));
}

#[test]
fn what_has_no_picture_gets_a_card_that_follows_its_label() {
    let (server, torn) = (Server::start(), encoded(quartered(400, 400), Png)[..60].to_vec());
    server.admin.ingest("t:zip", b"PK\x03\x04\0\0");
    server.admin.ingest("t:torn", torn.clone());
    for pid in ["t:zip", "t:torn"] {
        let before = run(&server, pid, "getThumb");
        server.admin.patch(&format!("/objects/{pid}"), json!({ "title": "Another" })).expect(200);
        let after =
            server.public.with("If-None-Match", before.header("etag")).get(&format!("/objects/{pid}/methods/getThumb"));
        assert_ne!(after.bytes, before.bytes);
        assert_eq!(after.picture().dimensions(), (160, 200));
    }
    assert_eq!(run(&server, "t:torn", "getDefaultContent").bytes, torn);
}

#[test]
fn a_derivative_is_cached_by_its_plan() {
    let mut server = Server::start();
    server.admin.ingest("t:1", jpeg(800, 400));
    server.admin.ingest("t:2", jpeg(800, 400));
    let first = run(&server, "t:1", "getThumbnail");
    assert_eq!(run(&server, "t:2", "getThumbSized?height=200&width=200").header("etag"), first.header("etag"));
    let holds_it = |file: &std::path::PathBuf| {
        std::fs::read(file).is_ok_and(|entry| entry.windows(first.bytes.len()).any(|part| part == first.bytes))
    };
    wait_until("it is on the disk", || server.files("cache").iter().filter(|file| holds_it(file)).count() == 1);

    // With the master gone, only the cache can answer.
    server.stop();
    server.remove_all_blobs();
    server.start_again(&[]);
    assert_eq!(run(&server, "t:1", "getThumbnail").bytes, first.bytes);
    assert!(!run(&server, "t:1", "getScreen").problem(500, "content_damaged").contains("blobs"));

    let holder = server.public.with("If-None-Match", first.header("etag"));
    holder.get("/objects/t:1/methods/getThumbnail").expect(304);
    server.admin.put("/objects/t:1/datastreams/OBJ", jpeg(400, 800)).expect(200);
    assert_eq!(holder.get("/objects/t:1/methods/getThumbnail").picture().dimensions(), (100, 200));
}

#[test]
fn a_view_has_the_markup_of_the_grammar_and_its_links_work() {
    let server = Server::start();
    server.admin.submit(Form::titled("t:1").file("file", jpeg(800, 400)).file("BACK", jpeg(300, 600))).expect(201);
    let view = run(&server, "t:1", "viewThumb?ds=BACK").text();
    assert_eq!(attributes(&view, "div", "class"), ["viewThumb", "getThumb", "getThumbOptions"]);
    assert_eq!(attributes(&view, "div", "id"), ["viewThumbt:1BACK", "getThumbt:1BACK", "getThumbOptionst:1BACK"]);
    assert_eq!(
        [attributes(&view, "img", "class"), attributes(&view, "img", "id")],
        [["getThumbImg"], ["getThumbt:1BACKImg"]]
    );
    for option in ["getThumbOptionScreent:1BACK", "getThumbOptionDescriptiont:1BACK"] {
        assert!(attributes(&view, "span", "id").iter().any(|id| id == option));
    }
    assert_eq!(server.public.get(&attributes(&view, "img", "src")[0]).picture().dimensions(), (100, 200));
    attributes(&view, "a", "href").iter().for_each(|link| drop(server.public.get(link).expect(200)));

    let sized = run(&server, "t:1", "viewThumbSized?width=90&height=90").text();
    assert_eq!(server.public.get(&attributes(&sized, "img", "src")[0]).picture().dimensions(), (90, 45));
    for method in ["getDescription", "viewDescription", "viewDescMetadata", "getRecord", "viewRecord"] {
        let fragment = run(&server, "t:1", method).text();
        assert_eq!(texts(&fragment, "td")[0], "The mill pond");
        assert_eq!(attributes(&fragment, "img", "alt").len(), usize::from(method.ends_with("Record")));
    }
    run(&server, "t:1", "getThumb?ds=NONE").problem(404, "datastream_not_found");
}
