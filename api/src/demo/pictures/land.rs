//! Ridges, fields, peaks and rocks.

use std::f32::consts::PI;

use super::canvas::{Canvas, Ink, Point, Rgb, blend, fading, flat, graded, sheer, trace};
use super::chance::{Chance, rugged, wander};

/// A skyline that rises and falls about the height `level`.
pub(super) fn ridge(seed: u32, level: f32, relief: f32) -> impl Fn(f32) -> f32 + Copy {
    move |x| level + relief * rugged(seed, x / 260.0)
}

/// A rounded hill standing on the height `level`, with its summit above `middle`.
pub(super) fn knoll(middle: f32, level: f32, reach: f32, height: f32) -> impl Fn(f32) -> f32 + Copy {
    move |x| level - height * (-((x - middle) / reach).powi(2)).exp() * (1.0 + 0.08 * rugged(5, x / 90.0))
}

/// Fills from `skyline` down to the height `foot`.
pub(super) fn ground(canvas: &mut Canvas, skyline: impl Fn(f32) -> f32, foot: f32, ink: Ink) {
    let width = canvas.width;
    let mut outline = trace(500, |along| (along * width, skyline(along * width).min(foot)));
    outline.extend([(width, foot), (0.0, foot)]);
    canvas.shape(&outline, ink);
}

/// A field whose furrows fan out from its crest, swept sideways by `sweep`.
pub(super) fn field(canvas: &mut Canvas, crest: impl Fn(f32) -> f32, sweep: f32, [light, dark]: [Rgb; 2]) {
    const DEPTH: f32 = 240.0;
    let middle = canvas.width / 2.0;
    let level = crest(middle);
    ground(canvas, &crest, (level + DEPTH).min(canvas.height), graded(level - 40.0, level + 150.0, &[light, dark]));
    for furrow in -35..105 {
        let edge = |down: f32, side: f32| {
            let start = furrow as f32 * 17.0 + side * (0.4 + 7.0 * down);
            let x = start + (start - middle) * down * 1.7 + sweep * down.powf(0.75);
            (x, crest(x) + 1.0 + down * DEPTH)
        };
        let outline = [trace(24, |down| edge(down, -1.0)), trace(24, |up| edge(1.0 - up, 1.0))].concat();
        canvas.shape(&outline, sheer(blend(dark, 0x303818, 0.4), 0.26));
    }
}

/// A snow-capped mountain, lit from the left.
pub(super) fn peak(canvas: &mut Canvas, (x, y): Point, foot: f32, rock: [Rgb; 2]) {
    let (seed, height) = (x as u32, foot - y);
    let descent = |seed: u32, spread: f32| {
        trace(90, |down| {
            let crag = rugged(seed, down * 7.0) * 0.09 * down.sqrt();
            (x + height * (spread * (0.6 * down + 0.4 * down * down) + crag), y + height * down)
        })
    };
    let face = |left: Vec<Point>, right: Vec<Point>| left.into_iter().rev().chain(right).collect::<Vec<_>>();
    let outline = face(descent(seed, -1.5), descent(seed + 1, 1.5));
    canvas.shape(&outline, graded(y, foot, &rock));
    canvas.within(&outline, |canvas| {
        let mut snow = trace(240, |along| {
            let across = (along - 0.5) * height * 1.6;
            let drop = height * (0.4 + 0.11 * rugged(seed + 2, along * 30.0));
            (x + across * drop / (height * 0.4), y + drop)
        });
        snow.extend([(x + height, y), (x - height, y)]);
        canvas.shape(&snow, flat(0xfdf6e8));
        let shadow = || fading((0.0, y), (0.0, y + height * 2.2), 0x2c4a78, 0.46);
        canvas.shape(&face(descent(seed + 3, 0.05), descent(seed, 3.0)), shadow());
        for (gully, spread) in [(4, -0.95), (5, -0.55)] {
            canvas.shape(&face(descent(seed + gully, spread), descent(seed + gully, spread + 0.13)), shadow());
        }
    });
}

/// A blunt-topped mass of layered rock.
pub(super) struct Crag {
    /// The middle of the top.
    pub(super) top: Point,
    pub(super) foot: f32,
    /// The widths at the top and at the foot.
    pub(super) widths: [f32; 2],
    pub(super) lit: Rgb,
    pub(super) shaded: Rgb,
}

impl Crag {
    pub(super) fn draw(&self, canvas: &mut Canvas) {
        let ((x, y), narrow) = (self.top, self.widths[0]);
        let crown = trace(40, |along| {
            let rise = (along * PI).sin().abs().sqrt() * (7.0 + 4.0 * rugged(x as u32, along * narrow / 30.0));
            (x + (along - 0.5) * narrow, y - rise)
        });
        let outline: Vec<_> = self.edge(0, -1.0).into_iter().rev().chain(crown).chain(self.edge(1, 1.0)).collect();
        canvas.shape(&outline, graded(self.top.1, self.foot, &[self.lit, blend(self.lit, self.shaded, 0.6)]));
        canvas.within(&outline, |canvas| {
            let facets = (self.widths[1] / 60.0) as u32 + 2;
            for facet in 1..=facets {
                let mut shadow = self.edge(facet + 1, 2.0 * facet as f32 / (facets + 1) as f32 - 1.1);
                shadow.extend(self.edge(1, 2.0).iter().rev());
                shadow.push((shadow[0].0 + 20.0, y - 60.0));
                canvas.shape(&shadow, sheer(self.shaded, 1.1 / facets as f32));
            }
            self.strata(canvas);
        });
    }

    /// A broken line from top to foot, where `side` runs from -1 at the left edge to 1 at the right.
    fn edge(&self, seed: u32, side: f32) -> Vec<Point> {
        let ((x, y), [narrow, wide]) = (self.top, self.widths);
        let seed = seed + x as u32;
        let roughness = (wide * 0.065).min(11.0);
        trace(((self.foot - y) / 7.0) as u32 + 3, |down| {
            let level = y + (self.foot - y) * down;
            let half_width = (narrow + (wide - narrow) * (0.5 * down.sqrt() + 0.5 * down.powi(3))) / 2.0;
            (x + side * half_width + roughness * rugged(seed, level / 42.0) * (down * 12.0).min(1.0), level)
        })
    }

    fn strata(&self, canvas: &mut Canvas) {
        let ((x, y), wide) = (self.top, self.widths[1]);
        let mut chance = Chance::new(x as u32);
        for seed in 0..(wide * (self.foot - y) / 260.0) as u32 {
            let (start, level) = (x + chance.between(-0.6, 0.5) * wide, chance.between(y, self.foot));
            let length = chance.between(6.0, 38.0);
            let seam =
                trace(5, |along| (start + along * length, level + along * length * 0.14 + wander(seed, along * 3.0)));
            let colour = chance.pick([self.shaded, self.shaded, blend(self.lit, 0xffffff, 0.12)]);
            canvas.line(&seam, 0.5, sheer(colour, 0.7));
        }
    }
}
