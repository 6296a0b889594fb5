//! Masters that scanners, fax machines and scientists write, and masters that have lost their end.

use image::ImageFormat::{Bmp, Gif, Jpeg, Png, WebP};

use crate::support::Server;
use crate::support::files::{UPRIGHT, encoded, jpeg, quartered, quarters};
use crate::support::tiff::{self, COMPRESSION, PROFILE, Page};

const SAMPLE_FORMAT: u16 = 339;
const ROWS_PER_STRIP: u16 = 278;

#[track_caller]
fn check_each_is_upright(server: &Server, masters: Vec<Vec<u8>>) {
    for (n, master) in masters.into_iter().enumerate() {
        let object = server.admin.ingest(&format!("t:{n}"), master);
        assert_eq!(
            (&object["model"], object["datastreams"][1]["notes"].to_string()),
            (&"image".into(), "[]".into()),
            "{n}"
        );
        for (request, size) in [("full/max", (64, 48)), ("full/32,", (32, 24)), ("13,9,40,30/max", (40, 30))] {
            let picture = server.public.get(&format!("/iiif/3/t:{n}/{request}/0/default.png")).picture();
            assert_eq!((picture.dimensions(), quarters(&picture)), (size, UPRIGHT), "master {n}");
        }
    }
}

/// The content of each segment of a JPEG file that has this marker, and the coded data.
fn segments(jpeg: &[u8], marker: u8) -> (Vec<&[u8]>, &[u8]) {
    let (mut found, mut rest) = (Vec::new(), &jpeg[2..]);
    loop {
        let (segment, after) = rest.split_at(2 + usize::from(u16::from_be_bytes([rest[2], rest[3]])));
        found.extend((segment[1] == marker).then(|| &segment[4..]));
        if segment[1] == 0xda {
            return (found, after);
        }
        rest = after;
    }
}

#[test]
fn a_tiff_that_resembles_a_raw_file_is_a_picture() {
    let (page, preview) = (Page::rgb(&quartered(64, 48)), Page::rgb(&quartered(8, 6)).with(254, &[1]));
    let many_tags = (40_000..40_021).fold(page.clone().with(254, &[0]), |page, tag| page.with(tag, &[1]));
    check_each_is_upright(&Server::start(), vec![many_tags.file(), tiff::file(vec![preview, page])]);
}

#[test]
fn measurements_and_rarer_compressions_give_the_same_picture() {
    let pixels = quartered(64, 48);
    let deep = |bits, format, sample: &dyn Fn(u8) -> Vec<u8>| {
        Page::new((64, 48), 2, &[bits; 3], vec![pixels.iter().flat_map(|it| sample(*it)).collect()])
            .with(SAMPLE_FORMAT, &[format])
    };
    let ycc = |x, y| {
        let [r, g, b] = pixels.get_pixel(x, y).0.map(f64::from);
        let luma = 0.299 * r + 0.587 * g + 0.114 * b;
        [luma, 128.0 + (b - luma) / 1.772, 128.0 + (r - luma) / 1.402].map(|it| it.round() as u8)
    };
    let subsampled = |across: u32, down: u32| {
        let corners = (0..48 / down).flat_map(|y| (0..64 / across).map(move |x| ycc(x * across, y * down)));
        let blocks =
            Vec::from_iter(corners.flat_map(|[y, cb, cr]| [vec![y; (across * down) as usize], vec![cb, cr]].concat()));
        let strips = blocks.chunks(blocks.len() / 3).map(<[u8]>::to_vec).collect();
        Page::new((64, 48), 6, &[8; 3], strips).with(ROWS_PER_STRIP, &[16]).with(530, &[across, down])
    };
    let masters = [
        deep(32, 3, &|it| (f32::from(it) / 255.0).to_be_bytes().into()),
        deep(64, 3, &|it| f64::from(it).to_be_bytes().into()),
        deep(32, 1, &|it| (u32::from(it) * 257).to_be_bytes().into()),
        Page::new((64, 48), 2, &[8; 3], vec![zstd::encode_all(pixels.as_raw().as_slice(), 1).unwrap()])
            .with(COMPRESSION, &[50_000]),
        subsampled(2, 2),
        subsampled(4, 1),
    ];
    let server = Server::start();
    check_each_is_upright(&server, masters.map(Page::file).into());

    let heights = [-40.0f32, 360.0, f32::NAN, 760.0].map(f32::to_be_bytes).concat();
    server.admin.ingest("t:map", Page::new((4, 1), 1, &[32], vec![heights]).with(SAMPLE_FORMAT, &[3]).file());
    let map = server.public.get("/iiif/3/t:map/full/max/0/default.png").picture();
    assert_eq!(Vec::from_iter(map.pixels().map(|pixel| pixel[0])), [0, 128, 0, 255]);
}

#[test]
fn old_style_jpeg_is_read_wherever_it_keeps_its_header() {
    let (pixels, whole) = (quartered(64, 48), jpeg(64, 48));
    let old = |chunks| Page::new((64, 48), 6, &[8; 3], chunks).with(COMPRESSION, &[6]).with(530, &[1, 1]);
    let bands = [0, 16, 32].map(|y| encoded(image::imageops::crop_imm(&pixels, 0, y, 64, 16).to_image(), Jpeg));
    let strips = || old(bands.iter().map(|band| segments(band, 0).1.to_vec()).collect()).with(ROWS_PER_STRIP, &[16]);
    // Tables go after the directory, whose length does not depend on where they are.
    let with_tables = |tables: &[(u16, Vec<&[u8]>)]| {
        let blank = tables.iter().fold(strips(), |page, (tag, all)| page.with(*tag, &vec![0; all.len()]));
        let (start, mut after) = (blank.file().len(), Vec::new());
        let page = tables.iter().fold(strips(), |page, (tag, all)| {
            let place = |table: &&[u8]| {
                after.extend_from_slice(table);
                (start + after.len() - table.len()) as u32
            };
            page.with(*tag, &Vec::from_iter(all.iter().map(place)))
        });
        [page.file(), after].concat()
    };
    let tables = |marker, class| {
        Vec::from_iter(segments(&whole, marker).0.iter().filter(|it| it[0] >> 4 == class).map(|it| &it[1..]))
    };
    let header = &whole[..whole.len() - segments(&whole, 0).1.len()];
    let masters = vec![
        old(vec![whole.clone()]).file(),
        with_tables(&[(513, vec![header])]),
        with_tables(&[(519, tables(0xdb, 0)), (520, tables(0xc4, 0)), (521, tables(0xc4, 1))]),
    ];
    check_each_is_upright(&Server::start(), masters);
}

#[test]
fn unequal_resolutions_give_square_pixels() {
    let resolved = |width, height, across, down| {
        Page::rgb(&quartered(width, height)).with(282, &[across]).with(283, &[down]).file()
    };
    let mut anamorphic = jpeg(32, 48);
    anamorphic[14..18].copy_from_slice(&[0, 100, 0, 200]);
    let masters = vec![resolved(64, 24, 200, 100), resolved(16, 48, 75, 300), anamorphic, resolved(64, 48, 72, 1)];
    check_each_is_upright(&Server::start(), masters);
}

/// An ICC profile for grey whose values are proportional to light.
fn linear_grey() -> Vec<u8> {
    let mut profile = vec![0; 128];
    profile[8..24].copy_from_slice(b"\x02\x10\0\0mntrGRAYXYZ ");
    profile[36..40].copy_from_slice(b"acsp");
    profile.extend(
        [&[0, 0, 0, 1][..], b"kTRC", &[0, 0, 0, 144, 0, 0, 0, 16], b"curv\0\0\0\0\0\0\0\x01\x01\0\0\0"].concat(),
    );
    profile[3] = profile.len() as u8;
    profile
}

#[test]
fn a_profile_is_applied_to_all_sixteen_bits() {
    let server = Server::start();
    // Each is less than one step of 8 bits.
    let shadows = [20u16, 100, 200].map(u16::to_be_bytes).concat();
    let profile = Vec::from_iter(linear_grey().as_chunks().0.iter().map(|bytes| u32::from_be_bytes(*bytes)));
    server.admin.ingest("t:1", Page::new((3, 1), 1, &[16], vec![shadows]).with(PROFILE, &profile).file());
    let picture = server.public.get("/iiif/3/t:1/full/max/0/default.png").picture();
    assert_eq!(Vec::from_iter(picture.pixels().map(|pixel| pixel[0])), [1, 5, 10]);
}

#[test]
fn a_file_that_is_cut_short_has_a_note_at_once_and_one_with_more_after_its_end_has_none() {
    let (server, mut chance) = (Server::start(), fastrand::Rng::with_seed(1));
    let pixels = image::RgbImage::from_fn(200, 200, |_, _| image::Rgb([chance.u8(..); 3]));
    let two_pages = tiff::file(vec![Page::rgb(&quartered(8, 8)), Page::rgb(&pixels)]);
    let masters = [Jpeg, Png, Gif, WebP, Bmp].map(|format| encoded(pixels.clone(), format));
    for (n, master) in masters.into_iter().chain([two_pages]).enumerate() {
        let notes = |name, content: &[u8]| {
            server.admin.ingest(&format!("t:{name}{n}"), content)["datastreams"][1]["notes"].to_string()
        };
        assert!(notes("cut", &master[..master.len() * 2 / 3]).contains("cut short"), "master {n}");
        assert_eq!(notes("padded", &[&master[..], &[0; 100]].concat()), "[]", "master {n}");
    }
}
