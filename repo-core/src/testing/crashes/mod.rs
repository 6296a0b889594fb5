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

/// In memory, where syncs cost nothing.
fn scratch() -> tempfile::TempDir {
    if cfg!(target_os = "linux") { tempfile::tempdir_in("/dev/shm") } else { tempfile::tempdir() }.unwrap()
}

/// While it lives, a sync on this thread is known to come from the line that called for it.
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
