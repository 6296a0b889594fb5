//! The scenes of the coast series, each drawn from back to front.

use super::boats::{self, Sailboat};
use super::canvas::{Canvas, blend, flat, graded};
use super::chance::Chance;
use super::land::{self, Crag};
use super::{buildings, plants, sky, water};

pub(super) fn lighthouse_at_dusk(canvas: &mut Canvas) {
    const HORIZON: f32 = 830.0;
    const FOAM: u32 = 0xf0dcd4;
    let (foot, height) = ((490.0, 730.0), 430.0);
    sky::wash(canvas, HORIZON, &[0x171c44, 0x2f3468, 0x64508a, 0xc8788a, 0xf9c088]);
    sky::stars(canvas, 560.0);
    sky::streaks(canvas, (170.0, 640.0), 400.0, 0xf0a898);
    sky::streaks(canvas, (690.0, 540.0), 320.0, 0xc888a0);
    land::ground(canvas, land::knoll(30.0, HORIZON + 2.0, 150.0, 36.0), HORIZON, flat(0x9a6a8a));
    canvas.band(HORIZON, 1200.0, graded(HORIZON, 960.0, &[0xc08a94, 0x4c4c80]));
    water::ripples(canvas, HORIZON, 500, 0xfbd0a0);
    Sailboat { hull: 0x2c2c50, mainsail: 0x4a3f68, jib: 0x5c4a74, lean: 0.03 }.draw(canvas, (175.0, 856.0), 52.0);

    buildings::beams(canvas, foot, height);
    buildings::house(canvas, (584.0, 730.0), 104.0, 1, [0xd8c4c0, 0x34304e, 0xffd67c]);
    buildings::lighthouse(canvas, foot, height);
    let rock = |top, widths| Crag { top, foot: 1010.0, widths, lit: 0x75587a, shaded: 0x1b1c3c };
    rock((750.0, 790.0), [150.0, 300.0]).draw(canvas);
    rock((535.0, 732.0), [270.0, 450.0]).draw(canvas);
    rock((345.0, 868.0), [44.0, 200.0]).draw(canvas);
    water::spray(canvas, (270.0, 962.0), 85.0, FOAM);
    for (row, level) in [945.0, 968.0, 998.0, 1036.0, 1084.0, 1140.0, 1200.0].into_iter().enumerate() {
        let nearness = row as f32 / 6.0;
        water::swell(canvas, level, 9.0 + nearness * 20.0, blend(0x4c4f88, 0x172450, nearness), FOAM);
    }
    sky::flock(canvas, (240.0, 560.0), 5, 24.0, 0x272648);
}

pub(super) fn fair_wind(canvas: &mut Canvas) {
    const HORIZON: f32 = 480.0;
    const CANVAS_WHITE: u32 = 0xfffaec;
    let cloud = [0xfff8e6, 0xbcd6dc];
    sky::wash(canvas, HORIZON, &[0x2c6ca4, 0x70aed0, 0xdcebe0]);
    sky::cumulus(canvas, (900.0, 410.0), 600.0, cloud);
    sky::cumulus(canvas, (130.0, 430.0), 280.0, cloud);
    sky::streaks(canvas, (230.0, 120.0), 420.0, 0xc4e0e8);
    land::ground(canvas, land::knoll(1120.0, HORIZON + 2.0, 170.0, 42.0), HORIZON, flat(0x6c9ca8));
    canvas.band(HORIZON, 560.0, flat(0x4c94ac));
    // Each boat rides behind the row of waves that it names.
    let fleet = [
        (1, 1040.0, 62.0, 0x27384f, CANVAS_WHITE),
        (2, 130.0, 84.0, 0x27384f, 0xe8b040),
        (4, 690.0, 125.0, 0x1f4c48, 0x2f6c9c),
        (6, 905.0, 215.0, 0x22304c, 0xeeb23c),
        (9, 400.0, 420.0, 0x8c2c28, 0xdc5438),
    ];
    for row in 0..13 {
        let nearness = row as f32 / 12.0;
        let (level, size) =
            (HORIZON + 6.0 + 60.0 * nearness + 250.0 * nearness.powi(2), 2.0 + 26.0 * nearness.powf(1.6));
        for (_, x, height, hull, jib) in fleet.into_iter().filter(|boat| boat.0 == row) {
            Sailboat { hull, mainsail: CANVAS_WHITE, jib, lean: 0.1 }.draw(canvas, (x, level - size * 0.4), height);
        }
        water::swell(canvas, level, size, blend(0x4ca0b8, 0x14508a, nearness), 0xf0f6ec);
    }
    sky::flock(canvas, (700.0, 120.0), 4, 36.0, CANVAS_WHITE);
}

pub(super) fn sea_stacks_at_sunset(canvas: &mut Canvas) {
    const HORIZON: f32 = 540.0;
    sky::wash(canvas, HORIZON, &[0x5c3454, 0xb84c50, 0xee8c4c, 0xfbcc74]);
    sky::sun(canvas, (690.0, 508.0), 92.0, 0xfff0bc);
    sky::streaks(canvas, (730.0, 424.0), 420.0, 0xe87c4c);
    sky::streaks(canvas, (880.0, 180.0), 560.0, 0xf09c64);
    sky::streaks(canvas, (300.0, 105.0), 460.0, 0xd06c5c);
    land::ground(canvas, land::knoll(1200.0, HORIZON + 2.0, 260.0, 70.0), HORIZON, flat(0xd47c58));
    let stacks = [
        ((520.0, 440.0), [16.0, 60.0], 0.45, 0.0),
        ((965.0, 405.0), [26.0, 84.0], 0.35, 24.0),
        ((1040.0, 478.0), [14.0, 62.0], 0.25, 0.0),
        ((410.0, 325.0), [44.0, 125.0], 0.15, 42.0),
        ((225.0, 225.0), [92.0, 205.0], 0.0, 70.0),
        ((45.0, 360.0), [90.0, 190.0], 0.0, 56.0),
    ];
    for ((x, y), widths, haze, tree_height) in stacks {
        let [lit, shaded] = [0x74384a, 0x281a32].map(|colour| blend(colour, 0xe88c58, haze));
        if tree_height > 0.0 {
            plants::forest(canvas, |_| y - 8.0, x - widths[0] * 0.35..x + widths[0] * 0.4, tree_height, [shaded]);
        }
        // The sun is to the right, so the facets on that side take the lighter colour.
        Crag { top: (x, y), foot: HORIZON, widths, lit: shaded, shaded: lit }.draw(canvas);
    }
    water::still(canvas, HORIZON, 0x7a2840, 0xf8b070);
    water::ripples(canvas, HORIZON, 420, 0x3c2448);
    water::glitter(canvas, (690.0, HORIZON), 130.0, 0xffe8a8);
    Sailboat { hull: 0x281a32, mainsail: 0x3f2238, jib: 0x582c40, lean: 0.02 }.draw_becalmed(
        canvas,
        (880.0, 660.0),
        104.0,
    );
    sky::flock(canvas, (520.0, 245.0), 11, 23.0, 0x35203a);
}

pub(super) fn harbour_morning(canvas: &mut Canvas) {
    const WATERLINE: f32 = 520.0;
    const QUAY: f32 = 500.0;
    sky::wash(canvas, WATERLINE, &[0x84b4b4, 0xcfe0cc, 0xfae8c8, 0xf8d0b0]);
    sky::sun(canvas, (960.0, 240.0), 44.0, 0xfffbe8);
    sky::streaks(canvas, (1000.0, 272.0), 330.0, 0xfff6e4);
    sky::streaks(canvas, (620.0, 105.0), 460.0, 0xf4f4e0);
    land::ground(canvas, land::ridge(44, 440.0, 34.0), WATERLINE, graded(400.0, WATERLINE, &[0xb0c0bc, 0xeedcc4]));
    land::ground(
        canvas,
        land::knoll(520.0, WATERLINE, 330.0, 210.0),
        WATERLINE,
        graded(300.0, WATERLINE, &[0x84a8a4, 0xc4d0bc]),
    );
    let hill = land::knoll(170.0, QUAY + 14.0, 370.0, 300.0);
    plants::forest(canvas, hill, 0.0..640.0, 44.0, [0x3c6c60, 0x4a7a68]);
    land::ground(canvas, hill, QUAY, graded(220.0, QUAY, &[0x4f8068, 0x7c9c70]));
    village(canvas, hill, QUAY);
    buildings::lighthouse(canvas, (850.0, QUAY), 112.0);
    buildings::quay(canvas, 880.0, QUAY, WATERLINE);
    water::still(canvas, WATERLINE, 0x2c7880, 0xfdf4dc);
    let lugger = |hull, mainsail| Sailboat { hull, mainsail, jib: 0xfbf0d8, lean: 0.0 };
    lugger(0x34505c, 0xfbf0d8).draw_becalmed(canvas, (1110.0, 545.0), 58.0);
    lugger(0x2c5c58, 0xe0a848).draw_becalmed(canvas, (765.0, 612.0), 112.0);
    lugger(0x263c50, 0xbc5438).draw_becalmed(canvas, (985.0, 680.0), 205.0);
    boats::skiff(canvas, (640.0, 735.0), 84.0, 0xe8d8b4);
    sky::flock(canvas, (740.0, 215.0), 7, 20.0, 0x486468);
}

/// Terraces of painted houses, from near the top of `hill` down to the height `quay`.
fn village(canvas: &mut Canvas, hill: impl Fn(f32) -> f32, quay: f32) {
    let mut chance = Chance::new(5);
    for terrace in (0..6).rev() {
        let level = quay - terrace as f32 * 43.0;
        let mut x = chance.between(10.0, 60.0);
        while x < 720.0 {
            let size = chance.between(46.0, 60.0) - terrace as f32 * 3.0;
            if terrace == 0 || hill(x) < level - 28.0 {
                let wall = chance.pick([0xfbf2dc, 0xfbf2dc, 0xf0c468, 0xe8947c, 0x9cc4cc, 0xf4d8b4, 0xcc6450]);
                let roof = chance.pick([0xa84c38, 0xc06840, 0x4c5868]);
                let foot = level - chance.between(0.0, 3.0) * terrace as f32;
                plants::poplar(canvas, (x + size * 0.62, foot), size * chance.between(0.7, 1.2), 0x2f5c4c);
                buildings::house(canvas, (x, foot), size, chance.pick([1, 2, 2]), [wall, roof, 0x384858]);
                if terrace > 0 {
                    plants::hedge(canvas, |_| foot + 4.0, x - size * 0.6..x + size * 0.6, 6.0, 0x3c6c54);
                }
            }
            x += size * chance.between(1.02, 1.15 + terrace as f32 * 0.2);
        }
    }
}
