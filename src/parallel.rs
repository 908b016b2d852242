//! Shares a list of work out among threads.
//!
//! The state of a thread can be a whole process, and rayon would make one for each split of the list.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use crate::error::Result;

/// The results in the order of the items, or the error of the first that has one.
/// Each thread makes its own state with `start`, and passes it to `work`.
pub fn map<T: Sync, S, R: Send>(
    items: &[T],
    jobs: usize,
    start: impl Fn() -> Result<S> + Sync,
    work: impl Fn(&mut S, &T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let next = AtomicUsize::new(0);
    let take_turns = || -> Result<Vec<(usize, Result<R>)>> {
        let mut state = start()?;
        let mut results = Vec::new();
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(item) = items.get(index) else { return Ok(results) };
            let result = work(&mut state, item);
            if result.is_err() {
                next.store(items.len(), Ordering::Relaxed);
            }
            results.push((index, result));
        }
    };
    let shares: Result<Vec<_>> = thread::scope(|scope| {
        let spawn = |_| thread::Builder::new().stack_size(crate::STACK_SIZE).spawn_scoped(scope, take_turns);
        let threads = (0..jobs.min(items.len())).map(spawn).collect::<std::io::Result<Vec<_>>>()?;
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    });
    let mut results: Vec<_> = shares?.into_iter().flatten().collect();
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}
