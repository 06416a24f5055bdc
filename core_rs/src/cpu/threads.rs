//! Runs a kernel's tasks on several threads, up to the limit that the user set.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use rayon::{ThreadPool, ThreadPoolBuilder};

const MAX_THREADS: usize = 256;
/// A thread is woken only for at least this many samples, a few hundred microseconds of work.
const SAMPLES_PER_THREAD: usize = 1 << 17;

static LIMIT: AtomicUsize = AtomicUsize::new(1);
/// The pool, and the process that started it.
static POOL: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);

pub fn limit() -> usize {
    LIMIT.load(Relaxed)
}

pub fn set_limit(count: usize) {
    LIMIT.store(count.clamp(1, MAX_THREADS), Relaxed);
}

/// Calls `work` on every task, with a workspace that `prepare` makes once for each thread.
///
/// `samples` is the size of the whole job. A small job stays on the calling thread.
pub fn for_each_parallel<Task, Workspace>(
    samples: usize,
    tasks: impl Iterator<Item = Task> + Send,
    prepare: impl Fn() -> Workspace + Sync,
    work: impl Fn(&mut Workspace, Task) + Sync,
) {
    let most_tasks = tasks.size_hint().1.unwrap_or(usize::MAX);
    let queue = Mutex::new(tasks);
    let next = || queue.lock().ok()?.next();
    run_on(limit().min(most_tasks).min(samples / SAMPLES_PER_THREAD), &|| {
        let mut workspace = None;
        while let Some(task) = next() {
            work(workspace.get_or_insert_with(&prepare), task);
        }
    });
}

fn run_on(threads: usize, worker: &(dyn Fn() + Sync)) {
    match (threads > 1).then(pool).flatten() {
        None => worker(),
        Some(pool) => pool.in_place_scope(|scope| {
            for _ in 1..threads {
                scope.spawn(|_| worker());
            }
            worker();
        }),
    }
}

/// The pool of extra threads, or `None` if it is locked or cannot be started.
fn pool() -> Option<Arc<ThreadPool>> {
    // Never wait: after a fork, the thread that holds the lock may not exist.
    let mut slot = POOL.try_lock().ok()?;
    let (process, size) = (std::process::id(), limit().max(2) - 1);
    // A fork copies the pool but not its threads, so the copy can be neither used nor shut down.
    std::mem::forget(slot.take_if(|(owner, _)| *owner != process));
    if slot.as_ref().is_none_or(|(_, pool)| pool.current_num_threads() != size) {
        let builder =
            ThreadPoolBuilder::new().num_threads(size).thread_name(|index| format!("ictal-{index}"));
        *slot = Some((process, Arc::new(builder.build().ok()?)));
    }
    slot.as_ref().map(|(_, pool)| Arc::clone(pool))
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn tasks_run_at_the_same_time_and_once_each() {
        set_limit(3);
        let (barrier, mut runs) = (Barrier::new(3), [0; 30]);
        for_each_parallel(usize::MAX, runs.iter_mut(), || barrier.wait(), |_, count| *count += 1);
        assert_eq!(runs, [1; 30]);
    }
}
