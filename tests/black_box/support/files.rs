use std::io::Cursor;

use image::{ImageFormat, Rgb, RgbImage, RgbaImage};

pub(crate) const RED: [u8; 3] = [220, 30, 30];
pub(crate) const GREEN: [u8; 3] = [30, 200, 60];
pub(crate) const BLUE: [u8; 3] = [30, 60, 220];
pub(crate) const YELLOW: [u8; 3] = [240, 220, 40];
/// The colours of an upright test picture's quarters, left to right and then top to bottom.
pub(crate) const UPRIGHT: [[u8; 3]; 4] = [RED, GREEN, BLUE, YELLOW];

/// A picture with one of [`UPRIGHT`] in each quarter.
pub(crate) fn quartered(width: u32, height: u32) -> RgbImage {
    RgbImage::from_fn(
        width,
        height,
        |x, y| Rgb(UPRIGHT[usize::from(x >= width / 2) + 2 * usize::from(y >= height / 2)]),
    )
}

pub(crate) fn encoded(pixels: impl Into<image::DynamicImage>, format: ImageFormat) -> Vec<u8> {
    let mut file = Cursor::new(Vec::new());
    pixels.into().write_to(&mut file, format).unwrap();
    file.into_inner()
}

pub(crate) fn jpeg(width: u32, height: u32) -> Vec<u8> {
    encoded(quartered(width, height), ImageFormat::Jpeg)
}

/// The JPEG with an EXIF block that holds only this orientation.
pub(crate) fn with_orientation(jpeg: &[u8], orientation: u8) -> Vec<u8> {
    let exif = [b"Exif\0\0MM\0\x2a\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0", &[orientation][..], &[0; 6]].concat();
    [&jpeg[..2], &[0xff, 0xe1, 0, exif.len() as u8 + 2], &exif, &jpeg[2..]].concat()
}

/// Which of the four colours is in the middle of each quarter.
#[track_caller]
pub(crate) fn quarters(picture: &RgbaImage) -> [[u8; 3]; 4] {
    [(1, 1), (3, 1), (1, 3), (3, 3)].map(|(x, y)| {
        let found = picture.get_pixel(picture.width() * x / 4, picture.height() * y / 4).0;
        let is_near = |colour: &[u8; 3]| colour.iter().zip(found).all(|(a, b)| a.abs_diff(b) < 16);
        UPRIGHT.into_iter().find(is_near).unwrap_or([found[0], found[1], found[2]])
    })
}

/// Pseudo-random bytes, fixed by `seed`, that match no known file format.
pub(crate) fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes[length.min(16)..]);
    bytes
}

pub(crate) fn mods(title: &str) -> String {
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<mods xmlns=\"http://www.loc.gov/mods/v3\">\n  \
         <titleInfo><title>{title}</title></titleInfo>\n  <name><namePart>Town survey</namePart></name>\n  \
         <recordInfo><recordOrigin>Card 12</recordOrigin></recordInfo>\n</mods>\n"
    )
}

/// An xlsx file with one sheet. `columns` is the markup of its `col` elements, and each row comes with its attributes.
pub(crate) fn workbook(columns: &str, rows: &[(&str, &[&str])]) -> Vec<u8> {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let related = |kind: &str, target: &str| {
        format!(r#"<Relationships><Relationship Id="r1" Type="{KINDS}/{kind}" Target="{target}"/></Relationships>"#)
    };
    let rows = String::from_iter(rows.iter().map(|(attributes, cells)| {
        let cells =
            String::from_iter(cells.iter().map(|text| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#)));
        format!("<row {attributes}>{cells}</row>")
    }));
    let sheets =
        format!(r#"<workbook xmlns:r="{KINDS}"><sheets><sheet name="A &amp; B" r:id="r1"/></sheets></workbook>"#);
    zipped([
        ("_rels/.rels", related("officeDocument", "xl/workbook.xml")),
        ("xl/workbook.xml", sheets),
        ("xl/_rels/workbook.xml.rels", related("worksheet", "worksheets/list.xml")),
        (
            "xl/worksheets/List.xml",
            format!("<worksheet><cols>{columns}</cols><sheetData>{rows}</sheetData></worksheet>"),
        ),
    ])
}

/// A ZIP file of texts, each with its name.
pub(crate) fn zipped<'a>(parts: impl IntoIterator<Item = (&'a str, String)>) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, text) in parts {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut zip, text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// ALTO for a page of 1,000 × 1,000 units. Each word is 100 wide and 50 high, and each line 100 below the last.
pub(crate) fn alto(text: &str) -> String {
    let lines = text.lines().zip(1..).map(|(line, row): (_, u32)| {
        let words = line.split(' ').zip(1..).map(|(word, column): (_, u32)| {
            format!("<String CONTENT='{word}' HPOS='{}' VPOS='{}' WIDTH='100' HEIGHT='50'/>", column * 100, row * 100)
        });
        format!("<TextLine>{}</TextLine>", String::from_iter(words))
    });
    format!(
        "<alto xmlns='http://www.loc.gov/standards/alto/ns-v4#'><Layout><Page WIDTH='1000' HEIGHT='1000'><PrintSpace>\
         <TextBlock>{}</TextBlock></PrintSpace></Page></Layout></alto>",
        String::from_iter(lines)
    )
}

/// Ten seconds of silence.
pub(crate) fn wav() -> Vec<u8> {
    let (rate, length) = (8000_u32.to_le_bytes(), 80_000_u32);
    let format: &[&[u8]] = &[b"fmt \x10\0\0\0\x01\0\x01\0", &rate, &rate, b"\x01\0\x08\0"];
    let data: &[&[u8]] = &[b"data", &length.to_le_bytes(), &vec![128; length as usize]];
    [b"RIFF".to_vec(), (length + 36).to_le_bytes().into(), b"WAVE".into(), format.concat(), data.concat()].concat()
}
