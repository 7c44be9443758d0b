//! Breadth-first search in batches. Workers expand a batch against a table that nobody writes, and what they did not
//! find is then inserted in order. So there are no locks, and the numbering is that of a search on one thread.

use std::ops::Range;

use rayon::prelude::*;

use super::program::Program;
use super::table::StateTable;
use super::worker::{Output, Worker};
use crate::limits::{Monitor, Status};
use crate::model::error::Result;

pub(super) const PHASE: &str = "exploring the states";

/// A batch aims at this many outcomes. More would leave the caches, and be absent from the table more often.
const BATCH_OUTCOMES: usize = 1 << 17;
/// Fewer outcomes than this are not worth waking another thread.
const WORKER_OUTCOMES: usize = 1 << 10;
/// Several, so that a thread that is ahead finds more to do.
const WORKERS_PER_THREAD: usize = 4;

/// Expands every state in the table, and every state that this adds to it.
pub(super) fn search(program: &Program, table: &mut StateTable, monitor: &Monitor) -> Result<Output> {
    let most_workers = match rayon::current_num_threads() {
        1 => 1,
        threads => threads * WORKERS_PER_THREAD,
    };
    let mut workers = Vec::new();
    let mut output = Output::new();

    let (mut done, mut outcomes_per_state) = (0, BATCH_OUTCOMES);
    while done < table.len() {
        let count = (table.len() - done).min(BATCH_OUTCOMES.div_ceil(outcomes_per_state));
        let needed = (count * outcomes_per_state / WORKER_OUTCOMES).clamp(1, most_workers.min(count));
        workers.resize_with(needed.max(workers.len()), || Worker::new(program, monitor));
        let outcomes = run_batch(done..done + count, &mut workers[..needed], table, &mut output, monitor)?;
        outcomes_per_state = outcomes.div_ceil(count);
        done += count;
        monitor.report(Status { phase: PHASE, fraction: Some(done as f64 / table.len() as f64), bounds: None });
    }
    Ok(output)
}

/// Gives the number of outcomes.
fn run_batch(
    states: Range<usize>,
    workers: &mut [Worker],
    table: &mut StateTable,
    output: &mut Output,
    monitor: &Monitor,
) -> Result<usize> {
    if let [worker] = workers {
        worker.expand(states, table)?;
        let outcomes = worker.outcomes();
        worker.insert(table)?;
        worker.merge();
        worker.append_to(output)?;
        return Ok(outcomes);
    }
    let shares = workers.len();
    let start_of = |share: usize| states.start + states.len() * share / shares;
    let expand = |(share, worker): (usize, &mut Worker)| worker.expand(start_of(share)..start_of(share + 1), table);
    // All finish, so that the fault reported is the first in the order of the states.
    workers.par_iter_mut().with_max_len(1).enumerate().map(expand).reduce(|| Ok(()), Result::and)?;
    let outcomes = workers.iter().map(Worker::outcomes).sum();
    // While one thread inserts, the others merge the rows that it is done with.
    let mut prepared = Ok(());
    rayon::scope(|scope| {
        scope.spawn(|_| prepared = output.prepare(outcomes, monitor));
        workers.iter_mut().try_for_each(|worker| worker.insert(table).map(|()| scope.spawn(|_| worker.merge())))
    })?;
    prepared?;
    workers.iter_mut().try_for_each(|worker| worker.append_to(output))?;
    Ok(outcomes)
}
