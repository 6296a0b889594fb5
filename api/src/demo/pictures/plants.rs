//! Trees, grasses and flowers.

use std::f32::consts::PI;
use std::ops::Range;

use super::canvas::{Canvas, Point, Rgb, blend, bow, flat, place, sheer, trace};
use super::chance::{Chance, wander};

/// A conifer rooted at `root`; the taller it is, the more detail it gets.
pub(super) fn pine(canvas: &mut Canvas, root: Point, height: f32, colour: Rgb) {
    let mut chance = Chance::new((root.0 * 7.0 + root.1) as u32);
    canvas.shape(&place(&[(-0.016, 0.06), (0.0, -1.0), (0.016, 0.06)], root, height), flat(colour));
    let tiers = (height.sqrt() * 1.25) as u32 + 2;
    let teeth = (height / 22.0) as u32 + 1;
    let spacing = 0.86 / tiers as f32;
    for tier in 1..=tiers {
        let level = tier as f32 * spacing - 1.0;
        let mut boughs = vec![(0.0, (level - spacing * 1.8).max(-1.0))];
        for side in [-1.0, 1.0] {
            let reach = side * (level + 1.03) * chance.between(0.17, 0.28);
            let mut bough = vec![(reach * 0.45, level - spacing * 0.45), (reach, level)];
            for tooth in (0..teeth).rev() {
                let inward = reach * (tooth as f32 + 0.5) / teeth as f32;
                bough.push((inward, level - spacing * 0.1));
                bough.push((inward * 0.96, level + spacing * chance.between(0.15, 0.6)));
            }
            if side > 0.0 {
                bough.reverse();
            }
            boughs.extend(bough);
        }
        canvas.shape(&place(&boughs, root, height), flat(colour));
    }
}

/// Conifers of up to `height` along a stretch of skyline.
pub(super) fn forest<const N: usize>(
    canvas: &mut Canvas,
    skyline: impl Fn(f32) -> f32,
    stretch: Range<f32>,
    height: f32,
    colours: [Rgb; N],
) {
    let seed = (height + skyline(stretch.start)) as u32;
    let mut chance = Chance::new(seed);
    let mut x = stretch.start;
    while x < stretch.end {
        let vigour = chance.between(0.65, 1.0) * (0.8 + 0.2 * wander(seed, x / 70.0));
        pine(canvas, (x, skyline(x) + height * 0.12), height * vigour, chance.pick(colours));
        x += height * chance.between(0.08, 0.32);
    }
}

pub(super) fn poplar(canvas: &mut Canvas, root: Point, height: f32, colour: Rgb) {
    canvas.line(&place(&[(0.0, 0.03), (0.0, -0.2)], root, height), height * 0.025, flat(0x3d3626));
    for (side, shade) in [(-1.0, blend(colour, 0xc8d070, 0.22)), (1.0, colour)] {
        let half = trace(40, |up| {
            let girth = (up.powf(0.62) * PI).sin() * (0.105 + 0.012 * wander(root.0 as u32, up * 22.0 + side * 9.0));
            (side * girth, -0.07 - up * 0.93)
        });
        canvas.shape(&place(&half, root, height), flat(shade));
    }
}

/// A line of round bushes along a stretch of skyline.
pub(super) fn hedge(canvas: &mut Canvas, skyline: impl Fn(f32) -> f32, stretch: Range<f32>, size: f32, colour: Rgb) {
    let mut chance = Chance::new(stretch.end as u32);
    let mut x = stretch.start;
    while x < stretch.end {
        let radius = size * chance.between(0.45, 1.0);
        let leaves = blend(colour, 0xc8d070, chance.between(0.0, 0.2));
        canvas.disc((x, skyline(x) - radius * chance.between(0.0, 0.7)), radius, flat(leaves));
        x += radius * 0.9;
    }
}

/// Long grass and poppies, growing from `skyline` down to the bottom of the sheet.
pub(super) fn meadow(canvas: &mut Canvas, skyline: impl Fn(f32) -> f32) {
    const STEMS: u32 = 3600;
    let mut chance = Chance::new(8);
    for stem in 0..STEMS {
        let nearness = stem as f32 / STEMS as f32;
        let x = chance.between(0.0, canvas.width);
        let y = skyline(x) + 3.0 + nearness * (canvas.height - skyline(x));
        let height = chance.between(8.0, 22.0) * (1.0 + nearness);
        let tip = (x + height * chance.between(-0.15, 0.45), y - height);
        let colour = chance.pick([0x35552f, 0x6f8a3c, 0xa9ae52, 0xd9c468]);
        canvas.line(&bow((x, y), (x, y - height * 0.6), tip), 0.5, flat(colour));
        if stem % 7 == 0 && wander(4, x / 110.0) > chance.between(-1.2, 0.6) {
            let radius = chance.between(1.6, 2.8) * (1.0 + nearness);
            canvas.disc((tip.0 - radius * 0.4, tip.1), radius, flat(0xc53a28));
            canvas.disc((tip.0 + radius * 0.4, tip.1 + radius * 0.2), radius * 0.9, flat(0xe2573a));
            canvas.disc(tip, radius * 0.3, sheer(0x2c1c1c, 0.85));
        }
    }
}
