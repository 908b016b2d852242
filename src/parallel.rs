//! Shares a list of work out among threads.
//!
//! No result depends on the number of threads, or on which comes first.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::Result;

static CORES: AtomicUsize = AtomicUsize::new(1);

/// Sets how many threads `each` and `both` share. They are started when they are first needed.
pub fn allow(cores: usize) {
    CORES.store(cores, Ordering::Relaxed);
}

fn pool() -> Option<&'static ThreadPool> {
    static POOL: OnceLock<Option<ThreadPool>> = OnceLock::new();
    let start = |cores| ThreadPoolBuilder::new().num_threads(cores).stack_size(crate::STACK_SIZE).build().ok();
    POOL.get_or_init(|| Some(CORES.load(Ordering::Relaxed)).filter(|&cores| cores > 1).and_then(start)).as_ref()
}

/// For work that keeps no state from item to item. The results are in the order of the items.
pub fn each<T: Send, R: Send>(items: impl IntoIterator<Item = T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    let items = Vec::from_iter(items);
    match pool().filter(|_| items.len() > 1) {
        // A few items may be most of the work.
        Some(pool) => pool.install(|| items.into_par_iter().with_max_len(8).map(&work).collect()),
        None => items.into_iter().map(work).collect(),
    }
}

pub fn both<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    match pool() {
        Some(pool) => pool.join(first, second),
        None => (first(), second()),
    }
}

/// The results in the order of the items, or the error of the first that has one.
/// Each thread makes its own state with `start`, and passes it to `work`. That can be a whole process, and rayon would make
/// one for each split of the list.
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
