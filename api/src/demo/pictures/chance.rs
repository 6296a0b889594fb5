//! Repeatable randomness, so that a picture comes out the same every time.

/// A seeded sequence of numbers that look random.
pub(super) struct Chance(u32);

impl Chance {
    pub(super) fn new(seed: u32) -> Self {
        Self(seed.wrapping_mul(0x9e37_79b9))
    }

    pub(super) fn between(&mut self, low: f32, high: f32) -> f32 {
        self.0 = self.0.wrapping_add(1);
        low + (high - low) * scatter(self.0)
    }

    pub(super) fn pick<T: Copy, const N: usize>(&mut self, choices: [T; N]) -> T {
        choices[self.between(0.0, N as f32) as usize % N]
    }
}

/// A number from 0 up to 1 that bears no visible relation to those of neighbouring keys.
pub(super) fn scatter(key: u32) -> f32 {
    let mixed = (key ^ (key >> 16)).wrapping_mul(0x85eb_ca6b);
    let mixed = (mixed ^ (mixed >> 13)).wrapping_mul(0xc2b2_ae35);
    (mixed >> 8) as f32 / (1 << 24) as f32
}

/// A smooth curve between -1 and 1 that turns about once in each unit of `position`.
pub(super) fn wander(seed: u32, position: f32) -> f32 {
    let knot = |index: f32| scatter(seed.wrapping_mul(7919).wrapping_add_signed(index as i32)) * 2.0 - 1.0;
    let index = position.floor();
    let along = position - index;
    knot(index) + (knot(index + 1.0) - knot(index)) * along * along * (3.0 - 2.0 * along)
}

/// [`wander`] with ever finer detail on top, like the edge of a rock.
pub(super) fn rugged(seed: u32, position: f32) -> f32 {
    (0..5).map(|level| wander(seed + 101 * level as u32, position * 2.1_f32.powi(level)) * 0.46_f32.powi(level)).sum()
}
