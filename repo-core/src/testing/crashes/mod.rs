//! Tests of what survives: crashes, power cuts, failed syncs, and any order of operations.

#[cfg(target_os = "linux")]
mod disk;
mod model;
mod operations;
#[cfg(target_os = "linux")]
mod trials;
mod world;

use std::cell::RefCell;
use std::panic::Location;

type Line = (&'static str, u32);

thread_local! {
    static SITES: RefCell<Vec<Line>> = const { RefCell::new(Vec::new()) };
}

/// A temporary folder. On Linux it is in memory, where fsync costs nothing.
fn scratch() -> tempfile::TempDir {
    if cfg!(target_os = "linux") { tempfile::tempdir_in("/dev/shm") } else { tempfile::tempdir() }.unwrap()
}

/// While this guard lives, each fsync on this thread is attributed to the source line that asked for it.
pub(crate) struct Site;

impl Site {
    #[track_caller]
    pub(crate) fn enter() -> Self {
        let caller = Location::caller();
        SITES.with_borrow_mut(|sites| sites.push((caller.file(), caller.line())));
        Self
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        SITES.with_borrow_mut(Vec::pop);
    }
}
