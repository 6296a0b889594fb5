//! The samples that are not single pictures: one of each kind that can be made without an outside program.

pub(super) mod gazette;

use std::f64::consts::TAU;
use std::io;

use image::{Rgb, RgbImage, imageops};

use super::pictures::PICTURES;

/// A datastream's ID, its file's name and its bytes.
pub(super) type File = (String, String, Vec<u8>);

pub(super) struct Paper {
    pub(super) slug: &'static str,
    pub(super) title: &'static str,
    pub(super) description: &'static str,
    /// The sample's DCMI type.
    pub(super) kind: &'static str,
    pub(super) files: fn() -> io::Result<Vec<File>>,
}

pub(super) static PAPERS: [Paper; 7] = [
    Paper {
        slug: "by-laws",
        title: "Harbour By-laws",
        description: "Two pages of rules for moorings, speed and dues, as a PDF.",
        kind: "Text",
        files: || only("by-laws.pdf", include_bytes!("by-laws.pdf")),
    },
    Paper {
        slug: "verses",
        title: "Verses from the Lamp Room",
        description: "Three short poems and a preface, encoded in TEI.",
        kind: "Text",
        files: || only("verses.xml", include_bytes!("verses.xml")),
    },
    Paper {
        slug: "pilots-log",
        title: "The Pilot's Log",
        description: "Three days of arrivals and departures, as plain text.",
        kind: "Text",
        files: || only("pilots-log.txt", include_bytes!("pilots-log.txt")),
    },
    Paper {
        slug: "album",
        title: "An Album of the Coast",
        description: "Four prints mounted as a book, with a table of contents and a text for each page.",
        kind: "Text",
        files: album,
    },
    Paper {
        slug: "bell-buoy",
        title: "The Bell Buoy",
        description: "Twelve seconds of a bell that rocks on a swell, computed and not recorded, with captions.",
        kind: "Sound",
        files: || {
            let captions = ("CAPTIONS".into(), "bell-buoy.vtt".into(), include_bytes!("bell-buoy.vtt").into());
            Ok(vec![("OBJ".into(), "bell-buoy.wav".into(), bell()), captions])
        },
    },
    Paper {
        slug: "tides",
        title: "A Week of Tides",
        description: "The height of the water at each hour, computed from a lunar and a solar wave.",
        kind: "Dataset",
        files: || only("tides.csv", tides().as_bytes()),
    },
    Paper {
        slug: "regatta",
        title: "The Harbour Regatta",
        description: "The programme of the races, as a stored web page.",
        kind: "InteractiveResource",
        files: || only("regatta.html", include_bytes!("regatta.html")),
    },
];

fn only(name: &str, bytes: &[u8]) -> io::Result<Vec<File>> {
    Ok(vec![("OBJ".into(), name.into(), bytes.into())])
}

fn album() -> io::Result<Vec<File>> {
    let (mut files, mut contents) = (Vec::new(), String::new());
    for (picture, page) in PICTURES.iter().filter(|picture| picture.series == super::Series::Coast).zip(1..) {
        let print = super::drawn(picture)?;
        let plate = imageops::thumbnail(&print, 720, 720 * print.height() / print.width());
        let mut leaf = RgbImage::from_pixel(960, 1280, Rgb([58, 52, 47]));
        imageops::overlay(&mut leaf, &plate, 120, (1280 - i64::from(plate.height())) * 2 / 5);
        files.push((format!("PAGE{page}"), format!("page-{page}.jpg"), super::jpeg(&leaf)?));
        files.push((format!("TEXT{page}"), format!("page-{page}.txt"), picture.description.into()));
        contents += &format!("{} {page}\n", picture.title);
    }
    files.push(("TOC".into(), "contents.txt".into(), contents.into()));
    Ok(files)
}

/// Synthesises the sound of a bell buoy, as a 16-bit WAV file.
fn bell() -> Vec<u8> {
    const RATE: u32 = 16_000;
    const STROKES: [(f64, f64); 6] = [(0.2, 1.0), (2.6, 0.6), (3.5, 0.85), (6.3, 1.0), (8.4, 0.45), (9.2, 0.7)];
    const PARTIALS: [(f64, f64); 5] = [(220.0, 0.9), (440.0, 1.3), (523.0, 1.7), (659.0, 2.4), (880.0, 3.0)];
    let ring = |since: f64| {
        PARTIALS.map(|(pitch, decay)| (TAU * pitch * since).sin() * (-decay * since).exp()).iter().sum::<f64>()
    };
    let sample = |time: f64| {
        let struck = STROKES.iter().filter(|(at, _)| time >= *at);
        (5000.0 * struck.map(|(at, force)| force * ring(time - at)).sum::<f64>()) as i16
    };
    let samples: Vec<_> =
        (0..12 * RATE).flat_map(|step| sample(f64::from(step) / f64::from(RATE)).to_le_bytes()).collect();
    let length = samples.len() as u32;
    let format = [16, 0x0001_0001, RATE, 2 * RATE, 0x0010_0002].map(u32::to_le_bytes);
    [
        b"RIFF",
        &(length + 36).to_le_bytes()[..],
        b"WAVEfmt ",
        format.as_flattened(),
        b"data",
        &length.to_le_bytes(),
        &samples,
    ]
    .concat()
}

fn tides() -> String {
    let rows = (0..7 * 24).map(|hour| {
        let wave = |hours: f64| (TAU * f64::from(hour) / hours).cos();
        format!("1901-08-{:02} {:02}:00,{:.2}\n", 1 + hour / 24, hour % 24, 3.0 + 1.8 * wave(12.42) + 0.8 * wave(12.0))
    });
    format!("Time,Height of the water (m)\n{}", rows.collect::<String>())
}
