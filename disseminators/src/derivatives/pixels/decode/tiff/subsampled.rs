//! YCbCr that is stored in blocks: the luma of each of a block's pixels, and then one Cb and one Cr for them all.

use std::io::{self, Read};

/// Gives rows of three samples to a pixel. It must be asked for whole rows.
pub(super) struct Upsampled<R> {
    stored: R,
    /// A block's width and height in pixels.
    block: (usize, usize),
    width: usize,
    blocks: Vec<u8>,
    /// The next row within `blocks`.
    line: usize,
}

/// The number of bytes in one row of blocks.
pub(super) fn stored_bytes(width: u32, (across, down): (u32, u32)) -> usize {
    (width.div_ceil(across) * (across * down + 2)) as usize
}

impl<R: Read> Upsampled<R> {
    /// `line` is the first row to give, within the first row of blocks.
    pub(super) fn new(mut stored: R, width: u32, block: (u32, u32), line: u32) -> io::Result<Self> {
        let mut blocks = vec![0; stored_bytes(width, block)];
        stored.read_exact(&mut blocks)?;
        Ok(Self {
            stored,
            block: (block.0 as usize, block.1 as usize),
            width: width as usize,
            blocks,
            line: line as usize,
        })
    }
}

impl<R: Read> Read for Upsampled<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let ((across, down), Some(row)) = (self.block, buffer.get_mut(..3 * self.width)) else { return Ok(0) };
        if self.line == down {
            self.stored.read_exact(&mut self.blocks)?;
            self.line = 0;
        }
        for (pixels, block) in row.as_chunks_mut().0.chunks_mut(across).zip(self.blocks.chunks(across * down + 2)) {
            let (lumas, chroma) = block.split_at(across * down);
            pixels
                .iter_mut()
                .zip(&lumas[self.line * across..])
                .for_each(|(pixel, luma)| *pixel = [*luma, chroma[0], chroma[1]]);
        }
        self.line += 1;
        Ok(row.len())
    }
}
