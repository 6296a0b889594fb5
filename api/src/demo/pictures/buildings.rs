//! Houses, a quay and a lighthouse.

use super::canvas::{Canvas, Point, Rgb, blend, bow, fading, flat, place, sheer};
use super::chance::Chance;

const IRON: Rgb = 0x232840;
const LAMPLIGHT: Rgb = 0xffe9a8;

/// A house with its gable to the left, standing on `foot`.
pub(super) fn house(canvas: &mut Canvas, foot: Point, size: f32, storeys: u8, [wall, roof, glass]: [Rgb; 3]) {
    let put = |figure: &[Point]| place(figure, foot, size);
    let panel = |left: f32, top: f32, width: f32, height: f32| {
        put(&[(left, top), (left + width, top), (left + width, top + height), (left, top + height)])
    };
    let eaves = -0.1 - 0.28 * f32::from(storeys);
    let ridge = eaves - 0.26;
    canvas.shape(&panel(0.2, ridge - 0.09, 0.08, 0.12), flat(blend(roof, IRON, 0.4)));
    canvas.shape(&panel(-0.1, eaves, 0.6, -eaves), flat(blend(wall, IRON, 0.2)));
    canvas.shape(&put(&[(-0.5, 0.0), (-0.5, eaves), (-0.26, ridge), (-0.02, eaves), (-0.02, 0.0)]), flat(wall));
    canvas.shape(&put(&[(-0.27, ridge), (0.36, ridge), (0.55, eaves + 0.02), (-0.02, eaves + 0.02)]), flat(roof));
    canvas.line(&put(&[(-0.53, eaves + 0.03), (-0.26, ridge)]), size * 0.025, flat(roof));
    for course in [0.25, 0.5, 0.75] {
        let level = ridge + course * 0.28;
        canvas.line(&put(&[(course * 0.25 - 0.26, level), (0.35 + course * 0.19, level)]), 0.4, sheer(IRON, 0.3));
    }
    for storey in 0..storeys {
        let top = eaves + 0.09 + 0.28 * f32::from(storey);
        for left in [-0.42, -0.2, 0.08, 0.3] {
            let is_door = storey + 1 == storeys && left == 0.08;
            canvas.shape(&panel(left - 0.015, top - 0.015, 0.13, 0.17), sheer(0xfff8e8, 0.6));
            canvas.shape(&panel(left, top, 0.1, if is_door { -top } else { 0.14 }), flat(glass));
        }
    }
}

/// A stone wall from the left of the sheet to `end`, between the heights `top` and `waterline`.
pub(super) fn quay(canvas: &mut Canvas, end: f32, top: f32, waterline: f32) {
    let mut chance = Chance::new(2);
    let course_height = (waterline - top) / 4.0;
    canvas.block((0.0, top), (end, waterline), flat(0x5c5a5c));
    for course in 0..4 {
        let level = top + course as f32 * course_height;
        let mut left = 0.0;
        while left < end {
            let right = (left + chance.between(7.0, 16.0)).min(end);
            let stone = blend(0xc9b99e, 0x63666a, course as f32 * 0.18 + chance.between(0.0, 0.35));
            canvas.block((left, level), (right, level + course_height - 0.5), flat(stone));
            left = right + 0.5;
        }
    }
}

pub(super) fn lighthouse(canvas: &mut Canvas, foot: Point, height: f32) {
    let put = |figure: &[Point]| place(figure, foot, height);
    let slab = |half: f32, top: f32, bottom: f32| put(&[(-half, top), (half, top), (half, bottom), (-half, bottom)]);
    let half_width = |level: f32| 0.115 + level * 0.062;
    for (stripe, colour) in [0xf3e6d2, 0xc4483c].into_iter().cycle().take(5).enumerate() {
        let (bottom, top) = (stripe as f32 * -0.156, (stripe + 1) as f32 * -0.156);
        let (wide, narrow) = (half_width(bottom), half_width(top));
        canvas.shape(&put(&[(-wide, bottom), (-narrow, top), (narrow, top), (wide, bottom)]), flat(colour));
        for edge in [0.15, 0.6] {
            let shadow = [(wide * edge, bottom), (narrow * edge, top), (narrow, top), (wide, bottom)];
            canvas.shape(&put(&shadow), sheer(IRON, 0.2));
        }
    }
    for (half, top, bottom) in [(0.022, -0.075, 0.0), (0.011, -0.41, -0.365), (0.011, -0.72, -0.68)] {
        canvas.shape(&slab(half, top, bottom), flat(IRON));
    }
    canvas.shape(&slab(0.05, -0.91, -0.79), flat(LAMPLIGHT));
    canvas.disc((foot.0, foot.1 - height * 0.865), height * 0.022, flat(0xffffff));
    canvas.shape(&put(&[(-0.1, -0.797), (0.1, -0.797), (0.068, -0.768), (-0.068, -0.768)]), flat(IRON));
    canvas.shape(&put(&bow((-0.064, -0.908), (0.0, -1.02), (0.064, -0.908))), flat(IRON));
    let mut bar = |from: Point, to: Point| canvas.line(&put(&[from, to]), height * 0.004, flat(IRON));
    bar((0.0, -0.95), (0.0, -1.0));
    bar((-0.096, -0.832), (0.096, -0.832));
    for post in -4..=4 {
        bar((post as f32 * 0.024, -0.832), (post as f32 * 0.024, -0.79));
    }
    for mullion in [-0.05, -0.024, 0.024, 0.05] {
        bar((mullion, -0.91), (mullion, -0.79));
    }
}

/// The beams of the [`lighthouse`] that has the same foot and height.
pub(super) fn beams(canvas: &mut Canvas, foot: Point, height: f32) {
    let lamp = (foot.0, foot.1 - height * 0.865);
    for reach in [-1100.0, 800.0] {
        let end = lamp.0 + reach;
        for spread in [125.0, 70.0] {
            let beam = [lamp, (end, lamp.1 - spread), (end, lamp.1 + spread)];
            canvas.shape(&beam, fading(lamp, (end, lamp.1), LAMPLIGHT, 0.55));
        }
    }
    for halo in [0.09, 0.14, 0.21] {
        canvas.disc(lamp, height * halo, sheer(LAMPLIGHT, 0.12));
    }
}
