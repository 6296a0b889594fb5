//! Masters of every depth, colour model and layout, and masters that cannot be read.

use std::io::Write;

use image::ImageFormat::{Bmp, Gif, Jpeg, Png, WebP};

use crate::support::Server;
use crate::support::files::{UPRIGHT, encoded, jpeg, quartered, quarters};
use crate::support::tiff::{COMPRESSION, EXTRA_SAMPLES, HEIGHT, ORIENTATION, PALETTE, PLANAR, PROFILE, Page, WIDTH};

/// A page of 16 by 16 whose rows are all `pattern`, repeated.
fn flat(photometric: u32, bits: &[u32], pattern: &[u8]) -> Page {
    let length = 32 * bits.iter().sum::<u32>() as usize;
    Page::new((16, 16), photometric, bits, vec![pattern.iter().copied().cycle().take(length).collect()])
}

fn notes(server: &Server, pid: &str) -> String {
    server.public.get(&format!("/objects/{pid}")).json()["datastreams"][1]["notes"].to_string()
}

#[test]
fn every_depth_and_colour_model_gives_its_colour() {
    let server = Server::start();
    let cases = [
        ("one bit, white is zero", flat(0, &[1], &[0xff]), [0, 0, 0, 255]),
        ("two bits", flat(1, &[2], &[0b1010_1010]), [170, 170, 170, 255]),
        ("four bits", flat(1, &[4], &[0x33]), [51, 51, 51, 255]),
        ("twelve bits", flat(1, &[12], &[0x80, 0x08, 0x00]), [128, 128, 128, 255]),
        ("sixteen bits, big-endian", flat(1, &[16], &[0xc0, 0x10]), [192, 192, 192, 255]),
        ("a palette", flat(3, &[1], &[0xff]).with(PALETTE, &[0, 0xffff, 0, 0x8000, 0, 0x4000]), [255, 128, 64, 255]),
        ("grey and alpha", flat(1, &[8, 8], &[60, 100]).with(EXTRA_SAMPLES, &[2]), [60, 60, 60, 100]),
        ("multiplied alpha", flat(2, &[8; 4], &[100, 50, 0, 128]).with(EXTRA_SAMPLES, &[1]), [199, 100, 0, 128]),
        ("a spare sample", flat(2, &[8; 4], &[10, 20, 30, 0]).with(EXTRA_SAMPLES, &[0]), [10, 20, 30, 255]),
        ("no ink", flat(5, &[8; 4], &[0]), [255; 4]),
        ("magenta ink", flat(5, &[16; 4], &[0, 0, 255, 255, 0, 0, 0, 0]), [222, 36, 127, 255]),
        ("Lab", flat(8, &[8; 3], &[138, 81, 70]), [255, 0, 0, 255]),
        ("YCbCr", flat(6, &[8; 3], &[76, 85, 255]).with(530, &[1, 1]), [254, 0, 0, 255]),
        ("a broken profile", flat(2, &[8; 3], &[10, 20, 30]).with(PROFILE, &[7; 200]), [10, 20, 30, 255]),
    ];
    for (n, (name, page, expected)) in cases.into_iter().enumerate() {
        server.admin.ingest(&format!("t:{n}"), page.file());
        for size in ["max", "5,"] {
            let found =
                server.public.get(&format!("/iiif/3/t:{n}/full/{size}/0/default.png")).picture().get_pixel(2, 2).0;
            assert!(found.iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= 3), "{name}: {found:?}");
        }
        assert_eq!(server.public.get(&format!("/objects/t:{n}/methods/getThumbnail")).picture().dimensions(), (16, 16));
    }
}

#[test]
fn every_layout_and_format_gives_the_same_picture() {
    let (server, pixels) = (Server::start(), quartered(64, 48));
    let rgb = |chunks| Page::new((64, 48), 2, &[8; 3], chunks);
    let planes = || (0..3).map(|plane| pixels.pixels().map(|pixel| pixel[plane]).collect()).collect();
    let tile = |x: u32, y: u32| image::RgbImage::from_fn(32, 32, |dx, dy| *pixels.get_pixel(x + dx, (y + dy).min(47)));
    let tiles = || [(0, 0), (32, 0), (0, 32), (32, 32)].map(|(x, y)| tile(x, y)).into_iter();
    let mut deflated = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    deflated.write_all(&pixels).unwrap();
    let packed = pixels.chunks(96).flat_map(|run| [&[128, 95][..], run].concat()).collect();
    let masters = [
        rgb(pixels.chunks(64 * 3 * 5).map(<[u8]>::to_vec).collect()).with(278, &[5]).file(),
        rgb(planes()).with(PLANAR, &[2]).file(),
        rgb(tiles().map(|tile| tile.to_vec()).collect()).in_tiles(32).file(),
        rgb(tiles().map(|tile| encoded(tile, Jpeg)).collect())
            .in_tiles(32)
            .with(262, &[6])
            .with(COMPRESSION, &[7])
            .file(),
        rgb(vec![deflated.finish().unwrap()]).with(COMPRESSION, &[8]).file(),
        rgb(vec![packed]).with(COMPRESSION, &[32773]).file(),
        Page::rgb(&image::imageops::rotate270(&pixels)).with(ORIENTATION, &[6]).file(),
        encoded(pixels.clone(), WebP),
        encoded(pixels.clone(), Bmp),
        encoded(image::DynamicImage::from(pixels.clone()).into_rgb16(), Png),
    ];
    for (n, master) in masters.into_iter().enumerate() {
        assert_eq!(server.admin.ingest(&format!("t:{n}"), master)["model"], "image");
        for (request, size) in [("full/32,", (32, 24)), ("12,9,40,30/max", (40, 30))] {
            let picture = server.public.get(&format!("/iiif/3/t:{n}/{request}/0/default.png")).picture();
            assert_eq!((picture.dimensions(), quarters(&picture)), (size, UPRIGHT), "master {n}");
        }
    }
}

#[test]
fn a_reduced_copy_is_a_level_and_not_a_page() {
    let server = Server::start();
    let grey = |side: u32, shade| Page::new((side, side), 1, &[8], vec![vec![shade; (side * side) as usize]]);
    server
        .admin
        .ingest("t:1", crate::support::tiff::file(vec![grey(64, 10), grey(32, 200).with(254, &[1]), grey(32, 90)]));
    let shade =
        |request: &str| server.public.get(&format!("/iiif/3/{request}/0/default.png")).picture().get_pixel(0, 0)[0];
    assert_eq!(["t:1/full/33,", "t:1/full/32,", "t:1;2/full/max"].map(shade), [10, 200, 90]);
    server.public.get("/iiif/3/t:1;3/info.json").problem(404, "image_not_found");
}

#[test]
fn an_unreadable_page_spares_the_others() {
    let server = Server::start();
    server.admin.ingest("t:1", crate::support::tiff::file(vec![flat(1, &[40], &[0]), flat(1, &[8], &[77])]));
    assert!(server.public.get("/iiif/3/t:1/full/max/0/default.png").problem(422, "undecodable").contains("40 bits"));
    assert_eq!(server.public.get("/iiif/3/t:1;2/full/max/0/default.png").picture().get_pixel(0, 0)[0], 77);
}

#[test]
fn an_unreadable_image_is_kept_and_says_why() {
    let (server, page) = (Server::start(), || flat(1, &[8], &[0]));
    let mut vast = jpeg(8, 8);
    let frame = vast.windows(2).position(|marker| marker == [0xff, 0xc0]).unwrap();
    vast[frame + 5..frame + 9].copy_from_slice(&[0xea, 0x60, 0xea, 0x60]);
    let cases = [
        (vast, "60000 by 60000 pixels, over the limit of 2000000000"),
        (page().with(WIDTH, &[4_000_000_000]).with(HEIGHT, &[4_000_000_000]).file(), "over the limit"),
        ([b"GIF89a\x40\x9c\x40\x9c", &encoded(quartered(8, 8), Gif)[10..]].concat(), "more than a worker's 2048 MiB"),
        (page().with(COMPRESSION, &[6]).file(), "old-style JPEG data has no tables"),
        (page().with(COMPRESSION, &[34_925]).file(), "LZMA"),
        (page().with(339, &[3]).file(), "floating-point"),
        (page().file()[..200].to_vec(), "cut short"),
        (b"\0\0\0\x0cjP  \r\n\x87\n\0\0\0\x14ftypjp2 \0\0\0\0jp2 ".to_vec(), "cut short"),
    ];
    for (n, (master, cause)) in cases.into_iter().enumerate() {
        let pid = format!("t:{n}");
        let created = server.admin.ingest(&pid, master.clone());
        assert!(created["datastreams"][1]["notes"].to_string().contains(cause), "{created}");
        assert!(server.public.get(&format!("/iiif/3/{pid}/info.json")).problem(422, "undecodable").contains(cause));
        assert_eq!(
            server.public.get(&format!("/objects/{pid}/methods/getThumbnail")).picture().dimensions(),
            (160, 200)
        );
        assert_eq!(server.public.get(&format!("/objects/{pid}/datastreams/OBJ")).bytes, master);
    }
}

#[test]
fn damage_behind_a_sound_header_is_noted_once_it_is_met() {
    let (mut server, png) = (Server::start(), encoded(quartered(900, 900), Png));
    server.admin.ingest("t:1", [&png[..png.len() / 2], &png[png.len() - 12..]].concat());
    assert_eq!(notes(&server, "t:1"), "[]");
    assert_eq!(server.public.get("/objects/t:1/methods/getThumbnail").picture().dimensions(), (160, 200));
    server.restart(&[]);
    assert!(notes(&server, "t:1").contains("cannot be decoded"));
    server.admin.put("/objects/t:1/datastreams/OBJ", png).expect(200);
    assert_eq!(notes(&server, "t:1"), "[]");
}

#[test]
fn a_mangled_image_gives_a_picture_or_a_reason() {
    let (server, mut chance, pixels) =
        (Server::with(&["--max-pixels", "1000000"]), fastrand::Rng::with_seed(7), quartered(24, 24));
    let mut sound = [Jpeg, Png, Gif, WebP, Bmp].map(|format| encoded(pixels.clone(), format)).to_vec();
    sound.extend(
        [1, 4, 5, 6, 7, 8, 32773, 50000]
            .map(|scheme| flat(2, &[8; 3], &[128, 1]).in_tiles(16).with(COMPRESSION, &[scheme]).file()),
    );
    server.admin.ingest("t:1", jpeg(8, 8));
    for round in 0..220 {
        let mut master = sound[round % sound.len()].clone();
        for _ in 0..chance.usize(1..4) {
            let near_an_end = chance.usize(16..master.len().min(160));
            let at = if chance.bool() { near_an_end } else { master.len() - near_an_end + 15 };
            master[at] = [0, 255, chance.u8(..)][chance.usize(..3)];
        }
        server.admin.put("/objects/t:1/datastreams/X", master).text();
        server.public.get("/objects/t:1/methods/getThumb?ds=X").picture();
    }
    assert!(!server.log().contains("worker was lost"));
}
