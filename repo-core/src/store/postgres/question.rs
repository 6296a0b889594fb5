//! Coalesces concurrent runs of one query. No caller gets a result from a run that began before its call.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use tokio::sync::Mutex;

#[derive(Default)]
pub(super) struct CoalescedQuery<T> {
    times_put: AtomicU64,
    /// The sequence number of the last successful run, and its result.
    answer: Mutex<(u64, T)>,
}

impl<T: Copy> CoalescedQuery<T> {
    /// Returns a fresh result, running `put` if needed. Callers that arrive during one run share
    /// the result of the next.
    pub(super) async fn ask<E>(&self, put: impl Future<Output = Result<T, E>>) -> Result<T, E> {
        let (too_early, mut answer) = (self.times_put.load(SeqCst), self.answer.lock().await);
        if answer.0 <= too_early {
            *answer = (self.times_put.fetch_add(1, SeqCst) + 1, put.await?);
        }
        Ok(answer.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn nobody_gets_an_answer_to_a_question_that_was_put_before_they_came() {
        let (question, asked) = (CoalescedQuery::default(), AtomicU64::new(0));
        let ask = || {
            question.ask(async {
                let count = asked.fetch_add(1, SeqCst) + 1;
                tokio::task::yield_now().await;
                Ok::<_, ()>(count)
            })
        };
        assert_eq!(tokio::try_join!(biased; ask(), ask(), ask()), Ok((1, 2, 2)));
        assert_eq!(ask().await, Ok(3));
    }
}
