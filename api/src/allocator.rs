//! mimalloc for the server and the commands, where it saves about a sixth of the CPU time of a write.
//!
//! Workers keep the C library's allocator: mimalloc reserves a gigabyte at a time, which would count against their
//! memory limit.
#![expect(unsafe_code, reason = "an allocator cannot be written without it")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::OnceLock;

use mimalloc::MiMalloc;

pub(crate) struct Allocator;

/// Whether this process is a worker. Decided at the first allocation, before `main` and before any other thread.
fn is_worker() -> bool {
    static IS_WORKER: OnceLock<bool> = OnceLock::new();
    // SAFETY: the name ends in a zero, and nothing changes the environment. `std::env` would allocate.
    *IS_WORKER.get_or_init(|| !unsafe { libc::getenv(disseminators::SYSTEM_ALLOCATOR_VARIABLE.as_ptr()) }.is_null())
}

// SAFETY: every call of one process goes, unchanged, to the same allocator.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe { if is_worker() { System.alloc(layout) } else { MiMalloc.alloc(layout) } }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { if is_worker() { System.alloc_zeroed(layout) } else { MiMalloc.alloc_zeroed(layout) } }
    }

    unsafe fn realloc(&self, old: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe { if is_worker() { System.realloc(old, layout, size) } else { MiMalloc.realloc(old, layout, size) } }
    }

    unsafe fn dealloc(&self, old: *mut u8, layout: Layout) {
        unsafe { if is_worker() { System.dealloc(old, layout) } else { MiMalloc.dealloc(old, layout) } }
    }
}
