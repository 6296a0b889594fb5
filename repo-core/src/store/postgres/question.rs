//! A question that many ask at once, and whose answer must be no older than the asking.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use tokio::sync::Mutex;

#[derive(Default)]
pub(super) struct Question<T> {
    times_put: AtomicU64,
    /// After the count of the putting that gave it.
    answer: Mutex<(u64, T)>,
}

impl<T: Copy> Question<T> {
    /// All who come while it is being put share the next answer.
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
        let (question, asked) = (Question::default(), AtomicU64::new(0));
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
