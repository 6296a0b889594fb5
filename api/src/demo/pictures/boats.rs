//! Boats, each placed by the middle of its waterline.

use super::canvas::{Canvas, Point, Rgb, blend, bow, flat, place, sheer};
use super::water;

const TIMBER: Rgb = 0x33262a;

pub(super) struct Sailboat {
    pub(super) hull: Rgb,
    pub(super) mainsail: Rgb,
    pub(super) jib: Rgb,
    /// How far the wind pushes the masthead forward, as a share of the mast's height.
    pub(super) lean: f32,
}

impl Sailboat {
    pub(super) fn draw(&self, canvas: &mut Canvas, waterline: Point, height: f32) {
        let put = |figure: &[Point]| {
            let leaning: Vec<_> = figure.iter().map(|&(x, y)| (x - y * self.lean, y)).collect();
            place(&leaning, waterline, height)
        };
        let (masthead, boom_end, tack) = ((0.04, -1.0), (-0.38, -0.18), (0.04, -0.16));
        let (jib_head, bow_tip, clew) = ((0.05, -0.88), (0.44, -0.11), (0.08, -0.14));

        let leech = bow(masthead, (-0.26, -0.68), boom_end);
        canvas.shape(&put(&[leech.as_slice(), &[tack]].concat()), flat(self.mainsail));
        let belly = [bow(masthead, (-0.12, -0.5), (-0.06, -0.165)), vec![tack]].concat();
        canvas.shape(&put(&belly), sheer(0x30406a, 0.12));
        for &(x, y) in leech.iter().skip(2).step_by(2) {
            canvas.line(&put(&[(x, y), (tack.0, y + 0.02)]), height * 0.003, sheer(TIMBER, 0.22));
        }
        let jib = [bow(jib_head, (0.4, -0.5), bow_tip), bow(clew, (0.18, -0.48), jib_head)].concat();
        canvas.shape(&put(&jib), flat(self.jib));
        canvas.line(&put(&[(0.04, -0.06), (0.04, -1.06)]), height * 0.009, flat(TIMBER));
        canvas.line(&put(&[tack, boom_end]), height * 0.009, flat(TIMBER));
        canvas.line(&put(&[boom_end, (-0.35, -0.08)]), height * 0.003, flat(TIMBER));
        canvas.shape(&put(&[(0.04, -1.06), (0.15, -1.035), (0.04, -1.01)]), flat(0xd0482f));
        for seat in [-0.27, -0.17] {
            sitter(canvas, (waterline.0 + seat * height, waterline.1 - 0.06 * height), height * 0.085);
        }

        let gunwale = bow((-0.42, -0.085), (0.0, -0.055), (0.48, -0.115));
        let hull = [gunwale.clone(), bow((0.48, -0.115), (0.42, -0.03), (0.32, 0.01)), vec![(-0.36, 0.01)]].concat();
        canvas.shape(&put(&hull), flat(self.hull));
        canvas.line(&put(&gunwale), height * 0.008, flat(blend(self.hull, 0xfff6e0, 0.7)));
    }

    /// Draws the boat on calm water, above its broken reflection.
    pub(super) fn draw_becalmed(&self, canvas: &mut Canvas, (x, y): Point, height: f32) {
        for ripple in 1..18 {
            let depth = ripple as f32 / 18.0;
            let colour = if ripple < 4 { self.hull } else { self.mainsail };
            let middle = (x + (ripple as f32 * 2.4).sin() * height * 0.04, y + depth * height * 0.6);
            water::sliver(canvas, middle, height * 0.44 * (1.05 - depth), height * 0.022, colour, 0.6 - depth * 0.3);
        }
        self.draw(canvas, (x, y), height);
    }
}

/// A rowing boat with an angler in it.
pub(super) fn skiff(canvas: &mut Canvas, (x, y): Point, length: f32, colour: Rgb) {
    let put = |figure: &[Point]| place(figure, (x, y), length);
    for (depth, reach) in [(0.02, 0.46), (0.06, 0.36), (0.1, 0.22)] {
        water::sliver(canvas, (x, y + depth * length), reach * length, length * 0.035, TIMBER, 0.45);
    }
    sitter(canvas, (x - length * 0.1, y - length * 0.07), length * 0.26);
    canvas.line(&put(&bow((-0.08, -0.16), (0.3, -0.5), (0.72, -0.48))), 0.9, flat(TIMBER));
    canvas.line(&put(&[(0.72, -0.48), (0.73, 0.04)]), 0.4, flat(TIMBER));
    let gunwale = bow((-0.48, -0.13), (0.0, -0.06), (0.52, -0.17));
    canvas.shape(&put(&[gunwale.as_slice(), &[(0.38, 0.0), (-0.42, 0.0)]].concat()), flat(colour));
    canvas.line(&put(&gunwale), 1.2, flat(0xf4e6c8));
}

fn sitter(canvas: &mut Canvas, (x, y): Point, height: f32) {
    let body = [(-0.28, 0.0), (-0.18, -0.58), (0.0, -0.7), (0.18, -0.58), (0.3, 0.0)];
    canvas.shape(&place(&body, (x, y), height), flat(TIMBER));
    canvas.disc((x, y - height * 0.8), height * 0.15, flat(TIMBER));
    canvas.shape(&place(&[(-0.3, -0.85), (0.0, -1.05), (0.3, -0.85)], (x, y), height), flat(0xe2c078));
}
