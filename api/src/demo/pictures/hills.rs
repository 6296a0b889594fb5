//! The scenes of the hills series, each drawn from back to front.

use super::canvas::{Canvas, blend, flat, graded};
use super::land::{self, Crag};
use super::{boats, buildings, plants, sky, water};

pub(super) fn ridges_at_dawn(canvas: &mut Canvas) {
    sky::wash(canvas, 460.0, &[0x7f9bb0, 0xd9bdb4, 0xf8cfa6, 0xfbdcae]);
    sky::sun(canvas, (790.0, 262.0), 66.0, 0xe4603f);
    sky::streaks(canvas, (880.0, 236.0), 400.0, 0xfde6c8);
    sky::streaks(canvas, (330.0, 130.0), 520.0, 0xf9dcc4);
    let layers = [
        (21, 335.0, 0xcfa7a8, 0.0),
        (34, 395.0, 0xa592a6, 0.0),
        (13, 465.0, 0x777e9c, 9.0),
        (47, 550.0, 0x4f6787, 17.0),
        (58, 650.0, 0x2f4c68, 34.0),
    ];
    for (seed, level, colour, tree_height) in layers {
        let skyline = land::ridge(seed, level, 48.0);
        if tree_height > 0.0 {
            plants::forest(canvas, skyline, 0.0..1200.0, tree_height, [colour]);
        }
        let ink = graded(
            level - 60.0,
            level + 130.0,
            &[colour, colour, blend(colour, 0xf8dcc4, 0.4), blend(colour, 0xf8dcc4, 0.75)],
        );
        land::ground(canvas, skyline, level + 200.0, ink);
    }
    let near = land::knoll(80.0, 772.0, 400.0, 104.0);
    plants::forest(canvas, near, 420.0..1200.0, 84.0, [0x1f384e]);
    land::ground(canvas, near, 800.0, flat(0x15283a));
    for (x, height) in [(60.0, 330.0), (165.0, 440.0), (268.0, 290.0), (350.0, 180.0), (410.0, 110.0)] {
        plants::pine(canvas, (x, near(x)), height, 0x15283a);
    }
    sky::flock(canvas, (560.0, 225.0), 9, 22.0, 0x3c4460);
}

pub(super) fn autumn_lake(canvas: &mut Canvas) {
    const SHORE: f32 = 490.0;
    let larches = [0xe0a030, 0xcf7a2a, 0xeebd4c, 0xb4532a, 0x2b4f4c];
    sky::wash(canvas, SHORE, &[0x3f8496, 0x9cc6c2, 0xf0e6c8, 0xf6e6c0]);
    sky::streaks(canvas, (220.0, 130.0), 380.0, 0xfdf6e4);
    sky::streaks(canvas, (960.0, 170.0), 440.0, 0xfdf6e4);
    land::peak(canvas, (300.0, 235.0), SHORE, [0x86a0b2, 0xbccbc8]);
    land::peak(canvas, (930.0, 255.0), SHORE, [0x86a0b2, 0xbccbc8]);
    land::peak(canvas, (620.0, 120.0), SHORE, [0x54688e, 0x93adb6]);
    sky::mist(canvas, 470.0, 130.0, 0xf0ead4, 0.8);
    let far = land::ridge(9, 462.0, 16.0);
    plants::forest(canvas, far, 0.0..1200.0, 17.0, [0x5a8484]);
    land::ground(canvas, far, SHORE, graded(450.0, SHORE, &[0x5a8484, 0x86a69c]));
    for (middle, stretch) in [(0.0, 0.0..440.0), (1230.0, 800.0..1200.0)] {
        let banks = [(105.0, 46.0, 0x2f5450), (74.0, 52.0, 0x34523f), (44.0, 58.0, 0x3a4f40), (14.0, 62.0, 0x4a452f)];
        for (rise, height, colour) in banks {
            let bank = land::knoll(middle, SHORE + 1.0, 270.0, rise);
            plants::forest(canvas, |x| bank(x) - 4.0, stretch.clone(), height, larches);
            land::ground(canvas, bank, SHORE, flat(colour));
        }
    }
    water::still(canvas, SHORE, 0x1c5868, 0xf4f0dc);
    boats::skiff(canvas, (800.0, 660.0), 92.0, 0xb8402c);
    sky::flock(canvas, (880.0, 105.0), 5, 16.0, 0x274a58);
}

pub(super) fn waterfall_by_moonlight(canvas: &mut Canvas) {
    const POOL: f32 = 1010.0;
    sky::wash(canvas, 560.0, &[0x0e1c3c, 0x21456c, 0x6a9ca8]);
    sky::stars(canvas, 440.0);
    sky::moon(canvas, (440.0, 205.0), 68.0);
    sky::streaks(canvas, (540.0, 244.0), 340.0, 0x86a8ba);
    land::ground(canvas, land::ridge(17, 385.0, 50.0), 560.0, graded(340.0, 500.0, &[0x376484, 0x7ba8b2]));
    plants::forest(canvas, |_| 488.0, 200.0..620.0, 48.0, [0x2c5874]);
    canvas.band(484.0, POOL, flat(0x1c3c58));
    water::fall(canvas, (400.0, 484.0), POOL, 210.0);
    let ledges = [
        ((170.0, 455.0), [300.0, 320.0], 0x4c84a0, 84.0),
        ((640.0, 440.0), [310.0, 330.0], 0x5a90a8, 92.0),
        ((50.0, 640.0), [290.0, 430.0], 0x1a3a54, 170.0),
        ((750.0, 730.0), [280.0, 440.0], 0x1a3a54, 150.0),
    ];
    for ((x, y), widths, lit, tree_height) in ledges {
        let reach = widths[0] * 0.45;
        plants::forest(canvas, |_| y - 4.0, x - reach..x + reach, tree_height, [blend(lit, 0x06141f, 0.7)]);
        Crag { top: (x, y), foot: POOL, widths, lit, shaded: blend(lit, 0x081428, 0.7) }.draw(canvas);
    }
    sky::mist(canvas, POOL, 210.0, 0xa8ccd2, 0.6);
    water::spray(canvas, (400.0, POOL), 150.0, 0xf0f8f0);
    water::still(canvas, POOL, 0x0e2c4a, 0xd8ecea);
    water::glitter(canvas, (400.0, POOL), 170.0, 0xe8f4ec);
    let bank = land::knoll(0.0, 1205.0, 260.0, 90.0);
    land::ground(canvas, bank, 1200.0, flat(0x07131f));
    for (x, height) in [(50.0, 330.0), (140.0, 220.0), (205.0, 120.0)] {
        plants::pine(canvas, (x, bank(x)), height, 0x07131f);
    }
}

pub(super) fn summer_fields(canvas: &mut Canvas) {
    let roll = |level: f32, phase: f32, relief: f32| move |x: f32| level + relief * (x / 250.0 + phase).sin();
    let cloud = [0xfffaea, 0xd3ddd0];
    sky::wash(canvas, 440.0, &[0x5c9cba, 0xa6ccce, 0xf4ecc8]);
    sky::cumulus(canvas, (320.0, 290.0), 440.0, cloud);
    sky::cumulus(canvas, (960.0, 190.0), 240.0, cloud);
    sky::cumulus(canvas, (690.0, 312.0), 130.0, cloud);
    land::ground(canvas, land::ridge(31, 372.0, 26.0), 500.0, graded(340.0, 450.0, &[0x8aaeb6, 0xc4d6c0]));
    let far = roll(425.0, 3.8, 22.0);
    plants::hedge(canvas, far, 60.0..520.0, 6.0, 0x5c8672);
    land::field(canvas, far, -420.0, [0xbcca8c, 0x8aac78]);

    let farm = roll(478.0, 1.3, 46.0);
    plants::hedge(canvas, farm, 720.0..990.0, 15.0, 0x3f6a48);
    land::field(canvas, farm, 330.0, [0xf2d272, 0xd9a040]);
    for (x, height) in [(748.0, 105.0), (772.0, 132.0), (940.0, 120.0), (968.0, 92.0), (1000.0, 70.0)] {
        plants::poplar(canvas, (x, farm(x) + 3.0), height, 0x2c5640);
    }
    buildings::house(canvas, (886.0, 442.0), 54.0, 1, [0xf0dcb4, 0xa84a30, 0x44484c]);
    buildings::house(canvas, (830.0, 444.0), 70.0, 2, [0xfdf2d8, 0xc05a36, 0x44484c]);

    let pasture = roll(560.0, 4.2, 48.0);
    land::field(canvas, pasture, -380.0, [0x9fb85c, 0x54823f]);
    plants::hedge(canvas, pasture, 330.0..640.0, 10.0, 0x35603f);
    for (x, height) in [(120.0, 170.0), (172.0, 205.0), (226.0, 160.0), (274.0, 124.0)] {
        plants::poplar(canvas, (x, pasture(x) + 4.0), height, 0x244c38);
    }
    land::field(canvas, roll(640.0, 0.9, 38.0), 460.0, [0xeec055, 0xc4822e]);
    let verge = roll(722.0, 4.0, 26.0);
    land::ground(canvas, verge, 800.0, graded(690.0, 800.0, &[0x5f8038, 0x28482c]));
    plants::meadow(canvas, verge);
    sky::flock(canvas, (690.0, 150.0), 6, 17.0, 0x2f4c5c);
}
