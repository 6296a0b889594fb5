//! The Image API, its pyramids, and manifests.

use image::ImageFormat::{Jpeg, Png};
use image::metadata::Orientation;
use image::{DynamicImage, Rgb, RgbImage};
use serde_json::json;

use crate::support::files::{BLUE, GREEN, RED, UPRIGHT, YELLOW, encoded, jpeg, quartered, quarters, with_orientation};
use crate::support::tiff::{self, ORIENTATION, Page};
use crate::support::{Answer, Form, Server, column};

#[test]
fn regions_sizes_turns_and_qualities() {
    let server = Server::start();
    server.admin.ingest("t:1", encoded(quartered(300, 200), Png));
    for (request, size, colours) in [
        ("3/t:1/full/max/0/default.jpg?t=1520258543365", (300, 200), UPRIGHT),
        ("2/t:1/full/full/0/color.png", (300, 200), UPRIGHT),
        ("3/t:1/square/50,/0/default.gif", (50, 50), UPRIGHT),
        ("3/t:1/150,100,9999,9999/max/0/default.png", (150, 100), [YELLOW; 4]),
        ("3/t:1/pct:50,0,50,50.0/pct:10/0/default.png", (15, 10), [GREEN; 4]),
        ("3/t:1/full/,100/0/default.png", (150, 100), UPRIGHT),
        ("3/t:1/full/%5E40,80/0/default.png", (40, 80), UPRIGHT),
        ("3/t:1/full/!90,900/0/default.png", (90, 60), UPRIGHT),
        ("3/t:1/full/!900,900/0/default.png", (300, 200), UPRIGHT),
        ("2/t:1/full/!900,900/0/default.png", (300, 200), UPRIGHT),
        ("3/t:1/full/max/90/default.jpg", (200, 300), [BLUE, RED, YELLOW, GREEN]),
        ("3/t:1/full/max/180.0/default.png", (300, 200), [YELLOW, BLUE, GREEN, RED]),
        ("3/t:1/full/max/!0/default.png", (300, 200), [GREEN, RED, YELLOW, BLUE]),
        ("3/t:1/full/max/!270/default.png", (200, 300), [RED, BLUE, GREEN, YELLOW]),
        ("3/t:1/full/max/0/gray.png", (300, 200), [87, 133, 69, 206].map(|grey| [grey; 3])),
        ("3/t:1/full/max/0/bitonal.png", (300, 200), [0, 255, 0, 255].map(|grey| [grey; 3])),
    ] {
        let picture = server.public.get(&format!("/iiif/{request}")).picture();
        assert_eq!((picture.dimensions(), quarters(&picture)), (size, colours), "{request}");
    }
}

#[test]
fn a_bad_request_has_the_status_that_the_specification_gives() {
    let server = Server::with(&["--max-image-size", "600"]);
    server.admin.ingest("t:1", jpeg(900, 200));
    server.admin.ingest("t:text", "words");
    let regions = ["900,0,9,9", "0,0,0,9", "-1,0,9,9", "0,0,9", "pct:inf,0,9,9", "0,0,9,99999999999"]
        .map(|it| format!("{it}/max/0/default.jpg"));
    let sizes = ["full", "0,", ",", "601,", ",201", "pct:101", "pct:0", "!9,", "!!9,9", "1e2,"]
        .map(|it| format!("full/{it}/0/default.jpg"));
    let others = ["-90/default.jpg", "361/default.jpg", "0/native.jpg", "0/default.tif", "0/default"]
        .map(|it| format!("full/max/{it}"));
    for request in regions.into_iter().chain(sizes).chain(others) {
        server.public.get(&format!("/iiif/3/t:1/{request}")).problem(400, "invalid_value");
    }
    for request in ["full/^,400/0", "full/^!999,999/0", "full/max/45"] {
        server.public.get(&format!("/iiif/3/t:1/{request}/default.jpg")).problem(501, "not_implemented");
    }
    for image in ["t:text", "t:1;DC", "t:1;0", "t:1;2", "t:1;OBJ;1;1", "a%2Fb"] {
        server.public.get(&format!("/iiif/3/{image}/info.json")).problem(404, "image_not_found");
    }
    assert_eq!(server.public.get("/iiif/3/t:1/full/max/0/default.jpg").picture().dimensions(), (600, 133));
}

#[test]
fn the_description_is_upright_and_keeps_an_escaped_identifier() {
    let server = Server::start();
    server.admin.ingest("t:a%2Fb%2B", with_orientation(&jpeg(1100, 300), 6));
    let address = |api| format!("{}/iiif/{api}/t:a%252Fb%252B", server.url);
    let (third, second) = (server.public.get(&address(3)), server.public.get(&format!("{}/info.json", address(2))));
    assert_eq!((third.media_type(), second.media_type()), ("application/ld+json", "application/json"));
    assert_eq!([&third.json()["id"], &second.json()["@id"]], [&address(3), &address(2)]);
    for description in [third.json(), second.json()] {
        assert_eq!([&description["width"], &description["height"]], [300, 1100]);
        assert_eq!(description["tiles"], json!([{ "width": 512, "height": 512, "scaleFactors": [1, 2, 4] }]));
        assert_eq!(column(&description["sizes"], "height"), json!([275, 550, 1100]));
    }
}

const LARGE: (u32, u32) = (2101, 1031);

/// Each pixel's colour says where it is.
fn map() -> RgbImage {
    RgbImage::from_fn(LARGE.0, LARGE.1, |x, y| Rgb([(x / 9) as u8, (y / 5) as u8, 128]))
}

/// Asks for a region of [`map`] at a width, and checks the colours near its corners.
#[track_caller]
fn check_region(server: &Server, pid: &str, [x, y, width, height]: [u32; 4], shown: u32) -> Answer {
    let get = || server.public.get(&format!("/iiif/2/{pid}/{x},{y},{width},{height}/{shown},/0/default.jpg"));
    let picture = get().picture();
    for (column, row) in [(0, 0), (picture.width() - 1, picture.height() - 1)] {
        let expected = [(x + column * width / picture.width()) / 9, (y + row * height / picture.height()) / 5];
        let found = picture.get_pixel(column, row).0;
        assert!(found.iter().zip(expected).all(|(a, b)| u32::from(*a).abs_diff(b) <= 6), "{pid} at {x},{y}: {found:?}");
    }
    get()
}

fn pyramids(server: &Server) -> Vec<std::path::PathBuf> {
    let is_pyramid = |bytes: Vec<u8>| bytes.starts_with(b"\xff\xd8");
    server.files("cache").into_iter().filter(|file| std::fs::read(file).is_ok_and(is_pyramid)).collect()
}

#[test]
fn tiles_come_as_stored_and_other_regions_from_them_in_every_orientation() {
    let server = Server::start();
    for (tag, undo) in [(1, 1), (3, 3), (5, 5), (6, 8), (8, 6)] {
        let (pid, mut stored) = (format!("t:{tag}"), DynamicImage::from(map()));
        stored.apply_orientation(Orientation::from_exif(undo).unwrap());
        server.admin.ingest(&pid, Page::rgb(&stored.into_rgb8()).with(ORIENTATION, &[tag]).file());
        let mut tiles = Vec::new();
        for side in [512, 1024, 2048] {
            for (x, y) in (0..LARGE.0).step_by(side).flat_map(|x| (0..LARGE.1).step_by(side).map(move |y| (x, y))) {
                let (width, height) = ((LARGE.0 - x).min(side as u32), (LARGE.1 - y).min(side as u32));
                tiles.push(check_region(&server, &pid, [x, y, width, height], width.div_ceil(side as u32 / 512)).bytes);
            }
        }
        let stored: Vec<_> = pyramids(&server).iter().map(|file| std::fs::read(file).unwrap()).collect();
        assert!(tiles.iter().all(|tile| stored.iter().any(|file| file.windows(tile.len()).any(|part| part == tile))));

        // With the master gone, only the pyramid can answer.
        server.remove_all_blobs();
        for (region, shown) in
            [([500, 490, 600, 541], 600), ([1001, 3, 1100, 1000], 400), ([0, 0, LARGE.0, LARGE.1], 150)]
        {
            check_region(&server, &pid, region, shown);
        }
        assert_eq!(
            server.public.get(&format!("/objects/{pid}/methods/getThumbnail")).picture().dimensions(),
            (200, 98)
        );
    }
}

#[test]
fn a_thin_dark_edge_stays_thin_in_a_pyramid() {
    let server = Server::start();
    for (width, height) in [(2057, 1033), (2073, 1049)] {
        let page =
            RgbImage::from_fn(width, height, |x, y| Rgb([if x == width - 1 || y == height - 1 { 0 } else { 255 }; 3]));
        server.admin.ingest(&format!("t:{width}"), Page::rgb(&page).file());
        server.public.get(&format!("/iiif/3/t:{width}/0,0,9,9/max/0/default.jpg")).expect(200);
        let top = server.public.get(&format!("/iiif/3/t:{width}/full/{},/0/default.jpg", width.div_ceil(8))).picture();
        for (x, y) in [(top.width() - 1, 50), (50, top.height() - 1)] {
            assert!(top.get_pixel(x, y)[0].abs_diff(223) < 10, "{:?}", top.get_pixel(x, y));
        }
    }
}

#[test]
fn the_master_answers_when_a_pyramid_is_damaged_or_cannot_be_kept() {
    let mut server = Server::start();
    server.admin.ingest("t:1", encoded(map(), Jpeg));
    server.public.get("/objects/t:1/methods/getThumbnail").expect(200);
    assert_eq!(pyramids(&server).len(), 0);
    check_region(&server, "t:1", [0, 0, 512, 512], 512);

    let file = pyramids(&server).remove(0);
    let mut bytes = std::fs::read(&file).unwrap();
    let most = bytes.len() - 1000;
    bytes[..most].fill(0);
    std::fs::write(&file, bytes).unwrap();
    check_region(&server, "t:1", [512, 0, 512, 512], 512);
    check_region(&server, "t:1", [1024, 0, 512, 512], 512);
    assert_eq!(pyramids(&server), [file]);

    server.restart(&["--cache-size", "20kB"]);
    check_region(&server, "t:1", [512, 512, 512, 512], 512);
    assert_eq!(pyramids(&server).len(), 0);
}

#[test]
fn a_manifest_has_a_canvas_for_each_page_of_each_image() {
    let server = Server::start();
    let pages = tiff::file(vec![Page::rgb(&quartered(40, 30)), Page::rgb(&quartered(20, 50)).with(ORIENTATION, &[8])]);
    let form = Form::titled("t:1").text("description", "<b>1 < 2</b>").file("file", pages).file("BACK", jpeg(60, 70));
    server.admin.submit(form.file("TN", jpeg(8, 8)).file("TORN", &jpeg(8, 8)[..30]).file("NOTE", "words")).expect(201);
    let manifest = server.public.get("/objects/t:1/manifest").json();
    assert_eq!(manifest["summary"], json!({ "none": ["<span>&lt;b&gt;1 &lt; 2&lt;/b&gt;</span>"] }));
    assert_eq!(column(&manifest["items"], "width"), json!([40, 50, 60]));
    for (canvas, image) in manifest["items"].as_array().unwrap().iter().zip(["t:1", "t:1;2", "t:1;BACK"]) {
        let body = &canvas["items"][0]["items"][0]["body"];
        assert_eq!(body["service"][0]["id"], format!("{}/iiif/3/{image}", server.url));
        assert_eq!(server.public.get(body["id"].as_str().unwrap()).picture().height(), canvas["height"]);
    }
}

#[test]
fn a_collection_lists_its_public_members_that_have_images_in_parts() {
    let server = Server::start();
    server.admin.create(json!({ "pid": "c:1", "title": "Town", "model": "collection" }));
    server.admin.create(json!({ "pid": "a:part", "title": "Mills", "model": "collection", "collection": "c:1" }));
    for (pid, state) in [("a:draft", "draft"), ("z:last", "published")] {
        server
            .admin
            .submit(
                Form::new()
                    .text("pid", pid)
                    .text("title", "Weir")
                    .text("collection", "c:1")
                    .text("state", state)
                    .file("file", jpeg(8, 8)),
            )
            .expect(201);
    }
    std::thread::scope(|scope| {
        for _ in 0..20 {
            scope.spawn(|| {
                (0..25).for_each(|_| drop(server.admin.create(json!({ "title": "No image", "collection": "c:1" }))))
            });
        }
    });
    let first = server.public.get("/objects/c:1/manifest").json();
    assert_eq!(column(&first["items"], "label"), json!([{ "none": ["Mills"] }, { "en": ["More"] }]));
    let rest = server.public.get(first["items"][1]["id"].as_str().unwrap()).json();
    assert_eq!(column(&rest["items"], "id"), json!([format!("{}/objects/z:last/manifest", server.url)]));
}
