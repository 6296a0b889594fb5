//! A rate limiter for the reads of a fixity audit.

use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

pub(crate) struct RateLimiter {
    /// The rate limit. `None` means no limit, and every core is used.
    pub(crate) bytes_per_second: Option<u64>,
    next_read: Mutex<Instant>,
}

impl RateLimiter {
    /// The least that reading a file is charged, in bytes, to cover the cost of opening it.
    pub(crate) const LEAST_COST: u64 = 32 << 10;

    pub(crate) fn new(bytes_per_second: Option<u64>) -> Self {
        Self { bytes_per_second, next_read: Mutex::new(Instant::now()) }
    }

    /// How many reads may run at once. A single read per core would leave the cores idle while the disk works.
    pub(crate) fn at_once(&self) -> usize {
        self.bytes_per_second.map_or_else(|| 2 * std::thread::available_parallelism().map_or(1, usize::from), |_| 1)
    }

    /// Waits until the rate limit allows another read, and charges `bytes` against the limit.
    pub(crate) async fn take(&self, bytes: u64) {
        let Some(rate) = self.bytes_per_second else { return };
        let turn = {
            let mut next = self.next_read.lock();
            let turn = Instant::now().max(*next);
            *next = turn + Duration::from_millis(bytes.saturating_mul(1000).div_ceil(rate.max(1)));
            turn
        };
        tokio::time::sleep_until(turn).await;
    }
}
