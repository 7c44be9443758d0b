//! Time, memory and interruption. Long computations poll a [`Monitor`] and tell it how far they are.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

/// Why a computation ended early.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Stop {
    Timeout = 1,
    Memory = 2,
    Interrupt = 3,
}

impl Stop {
    pub fn numbered(number: u8) -> Self {
        match number {
            1 => Self::Timeout,
            2 => Self::Memory,
            _ => Self::Interrupt,
        }
    }
}

/// What a progress bar shows.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Status {
    pub phase: &'static str,
    /// The share of the phase that is done, where it can be told.
    pub fraction: Option<f64>,
    /// The best bounds so far.
    pub bounds: Option<(f64, f64)>,
}

pub(crate) struct Monitor {
    stop: AtomicU8,
    memory_limit: u64,
    status: Mutex<Status>,
}

impl Monitor {
    pub fn new(memory_limit: u64) -> Self {
        Self { stop: AtomicU8::new(0), memory_limit, status: Mutex::default() }
    }

    /// Asks every computation to end. The first reason stands.
    pub fn stop(&self, reason: Stop) {
        _ = self.stop.compare_exchange(0, reason as u8, Ordering::Relaxed, Ordering::Relaxed);
    }

    pub fn check(&self) -> Result<(), Stop> {
        #[cfg(feature = "tripwires")]
        if tripwires::POLL.trips() {
            self.stop(Stop::Timeout);
        }
        match self.stop.load(Ordering::Relaxed) {
            0 => Ok(()),
            number => Err(Stop::numbered(number)),
        }
    }

    pub fn memory_limit(&self) -> u64 {
        self.memory_limit
    }

    /// How many more bytes the process may use.
    pub fn memory_left(&self) -> u64 {
        self.memory_limit.saturating_sub(resident_bytes()).min(address_space_left())
    }

    /// Whether an allocation fits, asked before it is made. A refusal stops nothing else.
    pub fn reserve(&self, bytes: u64) -> Result<(), Stop> {
        const NOT_WORTH_A_SYSTEM_CALL: u64 = 1 << 20;
        #[cfg(feature = "tripwires")]
        if tripwires::RESERVATION.trips() {
            return Err(Stop::Memory);
        }
        if bytes < NOT_WORTH_A_SYSTEM_CALL || bytes <= self.memory_left() { Ok(()) } else { Err(Stop::Memory) }
    }

    pub fn report(&self, status: Status) {
        *locked(&self.status) = status;
    }

    pub fn begin(&self, phase: &'static str) {
        self.report(Status { phase, ..Status::default() });
    }

    pub fn status(&self) -> Status {
        *locked(&self.status)
    }
}

/// Each variable gives the number of calls that pass before one fails.
#[cfg(feature = "tripwires")]
mod tripwires {
    use std::sync::LazyLock;
    use std::sync::atomic::{AtomicI64, Ordering};

    pub static POLL: LazyLock<Tripwire> = LazyLock::new(|| Tripwire::new("ODDSMITH_POLLS"));
    pub static RESERVATION: LazyLock<Tripwire> = LazyLock::new(|| Tripwire::new("ODDSMITH_RESERVATIONS"));

    pub struct Tripwire(Option<AtomicI64>);

    impl Tripwire {
        fn new(variable: &str) -> Self {
            Self(std::env::var(variable).ok().and_then(|count| count.parse().ok()).map(AtomicI64::new))
        }

        pub fn trips(&self) -> bool {
            self.0.as_ref().is_some_and(|left| left.fetch_sub(1, Ordering::Relaxed) == 0)
        }
    }
}

/// Work that meets a limit unwinds, which leaves what it had locked in order.
pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

static IS_OUT_OF_MEMORY: AtomicBool = AtomicBool::new(false);

thread_local! {
    static HANDLES_FAILURE: Cell<bool> = const { Cell::new(false) };
}

/// For an allocation whose failure the caller deals with.
pub(crate) fn fallibly<T>(allocate: impl FnOnce() -> T) -> T {
    HANDLES_FAILURE.set(true);
    let outcome = allocate();
    HANDLES_FAILURE.set(false);
    outcome
}

/// Gives whether this thread can go on without the memory. If not, [`is_out_of_memory`] holds from now on.
pub(crate) fn note_failed_allocation() -> bool {
    IS_OUT_OF_MEMORY.fetch_or(!HANDLES_FAILURE.get(), Ordering::Relaxed);
    HANDLES_FAILURE.get()
}

pub(crate) fn is_out_of_memory() -> bool {
    IS_OUT_OF_MEMORY.load(Ordering::Relaxed)
}

/// The memory that the process holds; 0 where the system does not say.
pub(crate) fn resident_bytes() -> u64 {
    resident_bytes_of("self").unwrap_or(0)
}

pub(crate) fn resident_bytes_of(process: impl std::fmt::Display) -> Option<u64> {
    status_bytes(process, "VmRSS:")
}

fn status_bytes(process: impl std::fmt::Display, field: &str) -> Option<u64> {
    Some(first_number(&format!("/proc/{process}/status"), field)? * 1024)
}

/// From the line of a file that has this title.
pub(crate) fn first_number(file: &str, title: &str) -> Option<u64> {
    let text = std::fs::read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(title))?.split_whitespace().next()?.parse().ok()
}

/// What `ulimit -v` and `ulimit -d` leave. They count memory that is reserved and never used, too.
pub(crate) fn address_space_left() -> u64 {
    static LIMITS: LazyLock<[Option<u64>; 2]> =
        LazyLock::new(|| ["Max address space", "Max data size"].map(|title| first_number("/proc/self/limits", title)));
    let left = |(limit, field): (&Option<u64>, &str)| Some((*limit)?.saturating_sub(status_bytes("self", field)?));
    LIMITS.iter().zip(["VmSize:", "VmData:"]).filter_map(left).min().unwrap_or(u64::MAX)
}
