//! Runs blocking work away from the threads that serve requests.

use super::problem::{Code, Problem};

pub(super) async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, Problem> {
    tokio::task::spawn_blocking(work).await.map_err(|cause| Code::Internal.because(cause))
}
