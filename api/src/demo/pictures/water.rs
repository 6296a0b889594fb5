//! Still water, waves and falls.

use std::f32::consts::PI;

use super::canvas::{Canvas, Point, Rgb, blend, bow, fading, flat, graded, sheer, trace};
use super::chance::{Chance, wander};
use super::land;

/// Calm water below `shore` that mirrors everything drawn so far.
pub(super) fn still(canvas: &mut Canvas, shore: f32, tint: Rgb, glint: Rgb) {
    let bottom = canvas.height;
    canvas.mirror(shore, |depth| wander(2, depth.powf(0.8) * 0.9) * (1.2 + depth * 0.04));
    canvas.band(shore, bottom, sheer(tint, 0.24));
    canvas.band(shore, bottom, fading((0.0, bottom), (0.0, shore - 100.0), tint, 0.8));
    canvas.band(shore, shore + 1.0, sheer(glint, 0.5));
    ripples(canvas, shore, 260, glint);
}

/// Slivers of `colour` that lengthen and thin out from the horizon towards the viewer.
pub(super) fn ripples(canvas: &mut Canvas, horizon: f32, count: u32, colour: Rgb) {
    let mut chance = Chance::new(count);
    for _ in 0..count {
        let nearness = chance.between(0.05, 1.0).powi(2);
        let middle = (chance.between(0.0, canvas.width), horizon + nearness * (canvas.height - horizon));
        let reach = chance.between(6.0, 26.0) * (1.0 + nearness * 2.0);
        sliver(canvas, middle, reach, 0.6 + nearness * 1.4, colour, chance.between(0.15, 0.5));
    }
}

/// The path of light that a low sun or moon lays on the water below `(x, horizon)`.
pub(super) fn glitter(canvas: &mut Canvas, (x, horizon): Point, width: f32, colour: Rgb) {
    let mut chance = Chance::new(6);
    for _ in 0..240 {
        let nearness = chance.between(0.05, 1.0).powi(2);
        let stray = chance.between(-1.0, 1.0) * chance.between(0.2, 1.0) * width * (0.5 + nearness * 0.6);
        let middle = (x + stray, horizon + nearness * (canvas.height - horizon));
        let reach = chance.between(0.05, 0.26) * width * (0.6 + nearness);
        sliver(canvas, middle, reach, 0.9 + nearness * 2.2, colour, 0.85 - nearness * 0.45);
    }
}

/// One row of waves about the height `level`, combed with lines and capped with foam.
pub(super) fn swell(canvas: &mut Canvas, level: f32, size: f32, colour: Rgb, foam: Rgb) {
    let (seed, width) = (level as u32, canvas.width);
    let phase = move |x: f32| x / (size * 4.2) + level + wander(seed, x / (size * 12.0)) * 1.3;
    // Folding the sine gives pointed crests between round troughs.
    let crest = move |x: f32| 1.0 - (phase(x).sin().powi(2) + 0.02).sqrt();
    let surface = move |x: f32| level - size * (crest(x) * 1.3 + 0.45 * wander(seed + 1, x / (size * 9.0)));
    let ink = graded(level - size, level + size * 2.0, &[blend(colour, 0x0a1c3c, 0.22), blend(colour, foam, 0.14)]);
    land::ground(canvas, surface, (level + size * 4.0 + 6.0).min(canvas.height), ink);
    for comb in 1..=(size / 4.0) as u32 {
        let line = trace(300, |along| (along * width, surface(along * width + comb as f32 * 2.0) + comb as f32 * 6.0));
        canvas.line(&line, 0.5, sheer(foam, 0.5 / (comb as f32).sqrt()));
    }
    let froth = |x: f32| size * (0.03 + crest(x).powi(2) * (0.36 + 0.2 * wander(seed + 2, x / (size * 0.3))));
    let upper = trace(600, |along| (along * width, surface(along * width)));
    let lower = upper.iter().rev().map(|&(x, y)| (x, y + froth(x)));
    canvas.shape(&upper.iter().copied().chain(lower).collect::<Vec<_>>(), sheer(foam, 0.9));
}

/// A sheet of water that falls from the middle of its lip down to the height `foot`.
pub(super) fn fall(canvas: &mut Canvas, (x, lip): Point, foot: f32, width: f32) {
    let mut chance = Chance::new(12);
    canvas.block((x - width / 2.0, lip), (x + width / 2.0, foot), graded(lip, foot, &[0x5f98b0, 0xb9d8dc, 0xe8f2ec]));
    for _ in 0..300 {
        let across = x + chance.between(-0.5, 0.5) * width;
        let start = chance.between(lip - 80.0, foot).max(lip);
        let end = (start + chance.between(30.0, 190.0)).min(foot);
        let colour = chance.pick([0xf8fbf2, 0xf8fbf2, 0x3f7898]);
        canvas.line(&[(across, start), (across, end)], chance.between(0.5, 1.8), sheer(colour, 0.45));
    }
}

/// A cloud of spray thrown up where water strikes at `(x, y)`.
pub(super) fn spray(canvas: &mut Canvas, (x, y): Point, reach: f32, colour: Rgb) {
    let mut chance = Chance::new(x as u32);
    for drop in 0..900 {
        let (angle, distance) = (chance.between(0.0, PI), chance.between(0.0, reach));
        let centre = (x + angle.cos() * distance, y - angle.sin() * distance * 0.55);
        if drop % 12 == 0 {
            let radius = (reach - distance) * 0.2;
            canvas.disc((centre.0, centre.1.min(y - radius)), radius, sheer(colour, 0.2));
        } else {
            canvas.disc(centre, chance.between(0.4, 1.2), flat(colour));
        }
    }
}

pub(super) fn sliver(canvas: &mut Canvas, (x, y): Point, reach: f32, thickness: f32, colour: Rgb, opacity: f32) {
    let (left, right) = ((x - reach, y), (x + reach, y));
    let outline = [bow(left, (x, y - thickness), right), bow(right, (x, y + thickness), left)].concat();
    canvas.shape(&outline, sheer(colour, opacity));
}
