//! Writes any TIFF, valid or not, from its tags and its stored bytes.

pub(crate) const WIDTH: u16 = 256;
pub(crate) const HEIGHT: u16 = 257;
pub(crate) const COMPRESSION: u16 = 259;
pub(crate) const ORIENTATION: u16 = 274;
pub(crate) const PLANAR: u16 = 284;
pub(crate) const PALETTE: u16 = 320;
pub(crate) const EXTRA_SAMPLES: u16 = 338;
pub(crate) const PROFILE: u16 = 34675;

#[derive(Clone)]
pub(crate) struct Page {
    tags: std::collections::BTreeMap<u16, Vec<u32>>,
    chunks: Vec<Vec<u8>>,
}

impl Page {
    /// `bits` has an entry for each sample of a pixel.
    pub(crate) fn new((width, height): (u32, u32), photometric: u32, bits: &[u32], chunks: Vec<Vec<u8>>) -> Self {
        let page = Self { tags: Default::default(), chunks }.with(WIDTH, &[width]).with(HEIGHT, &[height]);
        page.with(258, bits).with(262, &[photometric]).with(277, &[bits.len() as u32])
    }

    pub(crate) fn rgb(pixels: &image::RgbImage) -> Self {
        Self::new(pixels.dimensions(), 2, &[8; 3], vec![pixels.to_vec()])
    }

    pub(crate) fn with(mut self, tag: u16, values: &[u32]) -> Self {
        self.tags.insert(tag, values.to_vec());
        self
    }

    pub(crate) fn in_tiles(self, side: u32) -> Self {
        self.with(322, &[side]).with(323, &[side])
    }

    pub(crate) fn file(self) -> Vec<u8> {
        file(vec![self])
    }
}

/// Encodes the pages as a big-endian TIFF, with every value a LONG.
pub(crate) fn file(pages: Vec<Page>) -> Vec<u8> {
    let (mut file, mut link) = (b"MM\0\x2a\0\0\0\0".to_vec(), 4);
    for Page { mut tags, chunks } in pages {
        let (offsets, lengths) = if tags.contains_key(&322) { (324, 325) } else { (273, 279) };
        for chunk in chunks {
            tags.entry(offsets).or_default().push(file.len() as u32);
            tags.entry(lengths).or_default().push(chunk.len() as u32);
            file.extend(chunk);
        }
        let mut directory = (tags.len() as u16).to_be_bytes().to_vec();
        for (tag, values) in tags {
            let value = if let [only] = values[..] { only } else { file.len() as u32 };
            directory.extend([tag.to_be_bytes(), [0, 4]].concat());
            directory.extend([values.len() as u32, value].map(u32::to_be_bytes).concat());
            file.extend(values.into_iter().flat_map(u32::to_be_bytes));
        }
        let start = file.len() as u32;
        file[link..link + 4].copy_from_slice(&start.to_be_bytes());
        file.extend(directory);
        link = file.len();
        file.extend([0; 4]);
    }
    file
}
