//! Shares work among the processes of an MPI job. All of them run the same command and come to the same results; only
//! the first prints them. Without the feature `mpi`, or without a launcher, there is just this process.

use std::ops::Range;

use crate::limits::{Monitor, Stop};
use crate::model::error::{Error, Result};

#[cfg(feature = "mpi")]
mod world {
    use std::sync::{Mutex, OnceLock};

    use mpi::datatype::PartitionMut;
    use mpi::environment::Universe;
    use mpi::topology::SimpleCommunicator;
    use mpi::traits::{Communicator, CommunicatorCollectives};

    /// What Open MPI, MPICH and SLURM's PMI plugins give each process.
    const LAUNCHED: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK"];

    static PLACE: OnceLock<(usize, usize)> = OnceLock::new();
    /// MPI is called by one thread at a time.
    static TURN: Mutex<()> = Mutex::new(());

    pub(crate) struct Membership {
        _universe: Option<Universe>,
    }

    pub(crate) fn join() -> Membership {
        let is_launched = LAUNCHED.iter().any(|name| std::env::var_os(name).is_some());
        let universe = is_launched.then(|| mpi::initialize_with_threading(mpi::Threading::Serialized)).flatten();
        if let Some((universe, _)) = &universe {
            PLACE.get_or_init(|| (universe.world().rank() as usize, universe.world().size() as usize));
        }
        Membership { _universe: universe.map(|(universe, _)| universe) }
    }

    pub(crate) fn place() -> (usize, usize) {
        PLACE.get().copied().unwrap_or((0, 1))
    }

    pub(crate) fn exchange(message: Vec<u8>) -> Vec<Vec<u8>> {
        if place().1 == 1 {
            return vec![message];
        }
        let (_turn, world, mut lengths) = (TURN.lock(), SimpleCommunicator::world(), vec![0i32; place().1]);
        world.all_gather_into(&(message.len() as i32), &mut lengths[..]);
        let starts: Vec<_> =
            lengths.iter().scan(0, |start, length| Some(std::mem::replace(start, *start + length))).collect();
        let mut all = vec![0u8; lengths.iter().sum::<i32>() as usize];
        world.all_gather_varcount_into(&message[..], &mut PartitionMut::new(&mut all[..], &lengths[..], &starts[..]));
        starts.iter().zip(&lengths).map(|(&start, &length)| all[start as usize..][..length as usize].to_vec()).collect()
    }
}

#[cfg(not(feature = "mpi"))]
mod world {
    pub(crate) struct Membership;

    pub(crate) fn join() -> Membership {
        Membership
    }

    pub(crate) fn place() -> (usize, usize) {
        (0, 1)
    }

    pub(crate) fn exchange(message: Vec<u8>) -> Vec<Vec<u8>> {
        vec![message]
    }
}

/// Gives every process's message, in the order of their ranks.
pub(crate) use world::exchange;
/// Takes part in the job for as long as the result lives.
pub(crate) use world::join;
/// This process's rank from 0, and the number of processes.
pub(crate) use world::place;

/// The results of some numbered jobs, in order. Each process does a run of them. All must call this together.
pub(crate) fn share<T: bytemuck::Pod>(
    jobs: Range<u64>,
    monitor: &Monitor,
    work: impl Fn(Range<u64>) -> Result<Vec<T>>,
) -> Result<Vec<T>> {
    const DONE: u8 = 0;
    const FAULTY: u8 = u8::MAX;
    let (rank, count) = place();
    if count == 1 {
        return work(jobs);
    }
    let part = |rank: usize| {
        let start = |rank: usize| jobs.start + (jobs.end - jobs.start) * rank as u64 / count as u64;
        start(rank)..start(rank + 1)
    };
    let message = match work(part(rank)) {
        Ok(results) => [&[DONE], bytemuck::cast_slice(&results)].concat(),
        Err(Error::Stopped(stop)) => vec![stop as u8],
        Err(Error::Refused(_)) => vec![FAULTY],
    };
    let mut results = Vec::new();
    for (rank, message) in exchange(message).into_iter().enumerate() {
        match message[0] {
            DONE => results.extend(message[1..].chunks(size_of::<T>()).map(bytemuck::pod_read_unaligned::<T>)),
            // The same jobs meet the same fault here.
            FAULTY => {
                return Err(work(part(rank)).err().unwrap_or_else(|| {
                    Error::new(None, format!("process {rank} met a fault that this one does not"))
                }));
            }
            code => {
                let stop = Stop::numbered(code);
                monitor.stop(stop);
                return Err(stop.into());
            }
        }
    }
    Ok(results)
}
