//! The queue of a pool. Clients take turns, so that one who asks for much does not keep the others waiting.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};

use parking_lot::{Condvar, Mutex};

tokio::task_local! {
    static REQUESTER: Requester;
}

/// The client for whom derivatives are made. The default stands for the server's own background work.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Requester(u64);

impl Requester {
    /// The client that something identifies, such as a user's name or an address.
    pub fn known_by(identity: impl Hash) -> Self {
        let mut hasher = DefaultHasher::new();
        identity.hash(&mut hasher);
        Self(hasher.finish())
    }

    /// Runs `work` so that whatever it asks of the worker processes waits in this client's turn.
    pub fn asking<F: Future>(self, work: F) -> impl Future<Output = F::Output> {
        REQUESTER.scope(self, work)
    }

    pub(crate) fn current() -> Self {
        REQUESTER.try_with(|requester| *requester).unwrap_or_default()
    }
}

pub(super) struct Queue<T> {
    /// Each client's tasks, in the order of the clients' turns. `None` once the queue is closed.
    turns: Mutex<Option<Turns<T>>>,
    has_task: Condvar,
    capacity: usize,
}

type Turns<T> = VecDeque<(Requester, VecDeque<T>)>;

impl<T> Queue<T> {
    pub(super) fn new(capacity: usize) -> Self {
        Self { turns: Some(Turns::new()).into(), has_task: Condvar::new(), capacity }
    }

    /// Adds a task. If that overfills the queue, the newest task of the client with the most is dropped.
    pub(super) fn push(&self, requester: Requester, task: T) {
        let Some(turns) = &mut *self.turns.lock() else { return };
        match turns.iter_mut().find(|(other, _)| *other == requester) {
            Some((_, tasks)) => tasks.push_back(task),
            None => turns.push_back((requester, [task].into())),
        }
        if turns.iter().map(|(_, tasks)| tasks.len()).sum::<usize>() > self.capacity {
            let most = turns.iter_mut().max_by_key(|(other, tasks)| (tasks.len(), *other == requester));
            most.map(|(_, tasks)| tasks.pop_back());
            turns.retain(|(_, tasks)| !tasks.is_empty());
        }
        self.has_task.notify_one();
    }

    /// Waits for the next task. Returns `None` once the queue is closed.
    pub(super) fn pop(&self) -> Option<T> {
        let mut turns = self.turns.lock();
        self.has_task.wait_while(&mut turns, |turns| turns.as_ref().is_some_and(Turns::is_empty));
        let (requester, mut tasks) = turns.as_mut()?.pop_front()?;
        let task = tasks.pop_front();
        turns.as_mut()?.extend((!tasks.is_empty()).then_some((requester, tasks)));
        task
    }

    pub(super) fn close(&self) {
        self.turns.lock().take();
        self.has_task.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clients_take_turns_and_a_full_queue_refuses_the_one_who_has_asked_for_most() {
        let queue = Queue::new(5);
        for task in ["a1", "a2", "a3", "a4", "a5", "a6", "b1", "c1", "b2", "b3"] {
            queue.push(Requester::known_by(&task[..1]), task);
        }
        assert_eq!([(); 5].map(|()| queue.pop().unwrap()), ["a1", "b1", "c1", "a2", "b2"]);
        queue.close();
        assert_eq!(queue.pop(), None);
    }
}
