//! Sun, moon, stars, clouds and birds.

use std::f32::consts::PI;

use super::canvas::{Canvas, Point, Rgb, blend, bow, fading, flat, graded, place, sheer, trace};
use super::chance::{Chance, wander};

pub(super) fn wash(canvas: &mut Canvas, horizon: f32, colours: &[Rgb]) {
    canvas.band(0.0, horizon, graded(0.0, horizon, colours));
}

pub(super) fn sun(canvas: &mut Canvas, centre: Point, radius: f32, colour: Rgb) {
    for halo in [2.5, 1.85, 1.35] {
        canvas.disc(centre, radius * halo, sheer(colour, 0.09));
    }
    canvas.disc(centre, radius, flat(colour));
}

pub(super) fn moon(canvas: &mut Canvas, (x, y): Point, radius: f32) {
    sun(canvas, (x, y), radius, 0xf6f0d4);
    for (across, down, size) in [(-0.3, -0.35, 0.3), (-0.48, 0.02, 0.24), (0.2, -0.42, 0.19), (0.38, -0.1, 0.22)] {
        canvas.disc((x + across * radius, y + down * radius), size * radius, sheer(0x9fb0b0, 0.14));
    }
}

/// Stars that grow fainter down to the height `lowest`.
pub(super) fn stars(canvas: &mut Canvas, lowest: f32) {
    let mut chance = Chance::new(3);
    for _ in 0..520 {
        let (x, y) = (chance.between(0.0, canvas.width), chance.between(0.0, lowest));
        let radius = 0.45 + 1.3 * chance.between(0.0, 1.0).powi(6);
        canvas.disc((x, y), radius, sheer(0xfff6dc, 1.0 - y / lowest));
    }
}

/// A bank of long, thin clouds.
pub(super) fn streaks(canvas: &mut Canvas, (x, y): Point, length: f32, colour: Rgb) {
    let seed = (x + y) as u32;
    let mut chance = Chance::new(seed);
    for layer in 0..4 {
        let middle = x + chance.between(-0.3, 0.3) * length;
        let level = y + layer as f32 * length * 0.022;
        let span = length * chance.between(0.5, 1.0);
        let edge = |along: f32, bulge: f32| {
            let swell = (along * PI).sin().powi(2) * (1.0 + 0.4 * wander(seed + layer, along * 7.0));
            (middle + (along - 0.5) * span, level + swell * bulge * span)
        };
        let outline = [trace(60, |along| edge(along, -0.022)), trace(60, |along| edge(1.0 - along, 0.005))].concat();
        canvas.shape(&outline, sheer(colour, 0.55));
    }
}

/// A heaped cloud whose flat underside is centred on `(x, y)`.
pub(super) fn cumulus(canvas: &mut Canvas, (x, y): Point, width: f32, [lit, shaded]: [Rgb; 2]) {
    let mut chance = Chance::new((x + y) as u32);
    let above_base = [(0.0, 0.0), (canvas.width, 0.0), (canvas.width, y), (0.0, y)];
    canvas.within(&above_base, |canvas| {
        for (height, offset) in [(0.3, -0.04), (0.17, 0.1), (0.07, -0.1)] {
            let top = y - width * (height + 0.08);
            let ink = graded(top, y, &[lit, blend(lit, shaded, 0.3), shaded]);
            let mut skyline = Vec::new();
            for puff in 0..=16 {
                let along = puff as f32 / 16.0;
                let heap = (along * PI).sin().abs().powf(1.4);
                let radius = width * (0.04 + heap * chance.between(0.02, 0.075));
                let centre =
                    (x + (along - 0.5 + offset) * width * 0.85, y - width * height * heap * chance.between(0.7, 1.0));
                canvas.disc(centre, radius, ink.clone());
                skyline.push(centre);
            }
            canvas.shape(&skyline, ink);
        }
    });
}

/// Birds strung out around `(x, y)`.
pub(super) fn flock(canvas: &mut Canvas, (x, y): Point, count: u32, wingspan: f32, colour: Rgb) {
    let mut chance = Chance::new(count);
    for index in 0..count {
        let along = (index as f32 - count as f32 / 2.0 + chance.between(-0.3, 0.3)) * wingspan;
        let position = (x + along, y - along * 0.25 + chance.between(-1.5, 1.5) * wingspan);
        let size = wingspan * chance.between(0.32, 0.55);
        let (lift, tilt) = (chance.between(0.05, 0.6), chance.between(-0.25, 0.25));
        for side in [-1.0, 1.0] {
            let tip = (side, side * tilt - lift);
            let wing = [bow((0.0, 0.0), (side * 0.4, -0.62), tip), bow(tip, (side * 0.4, -0.36), (0.0, 0.2))].concat();
            canvas.shape(&place(&wing, position, size), flat(colour));
        }
    }
}

/// Mist that is thickest at the height `level` and clears within `depth` on either side.
pub(super) fn mist(canvas: &mut Canvas, level: f32, depth: f32, colour: Rgb, opacity: f32) {
    canvas.band(level - depth, level, fading((0.0, level), (0.0, level - depth), colour, opacity));
    canvas.band(level, level + depth, fading((0.0, level), (0.0, level + depth), colour, opacity));
}
