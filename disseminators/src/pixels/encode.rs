//! Writes pixels in a format that every browser shows, with no metadata.

use std::io::{self, Cursor};

use bytes::Bytes;
use image::{DynamicImage, ImageFormat, RgbaImage};

use super::Format;

const JPEG_QUALITY: u8 = 85;

pub(super) fn encode(mut pixels: RgbaImage, format: Format) -> io::Result<Bytes> {
    let mut file = Cursor::new(Vec::new());
    match format {
        Format::Jpeg => {
            flatten_on_white(&mut pixels);
            let side = |pixels: u32| u16::try_from(pixels).map_err(io::Error::other);
            jpeg_encoder::Encoder::new(&mut file, JPEG_QUALITY)
                .encode(&pixels, side(pixels.width())?, side(pixels.height())?, jpeg_encoder::ColorType::Rgba)
                .map_err(io::Error::other)?;
        }
        Format::Png if pixels.pixels().all(|pixel| pixel[3] == u8::MAX) => {
            DynamicImage::from(pixels).into_rgb8().write_to(&mut file, ImageFormat::Png).map_err(io::Error::other)?;
        }
        Format::Png => pixels.write_to(&mut file, ImageFormat::Png).map_err(io::Error::other)?,
        Format::Gif => pixels.write_to(&mut file, ImageFormat::Gif).map_err(io::Error::other)?,
    }
    Ok(file.into_inner().into())
}

fn flatten_on_white(pixels: &mut RgbaImage) {
    for pixel in pixels.pixels_mut().filter(|pixel| pixel[3] < u8::MAX) {
        let alpha = u16::from(pixel[3]);
        pixel.0 = pixel.0.map(|channel| 255 - (((255 - u16::from(channel)) * alpha + 127) / 255) as u8);
    }
}
