//! Counts the work on polynomials, whose size is hard to foresee.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::limits::{Monitor, Stop};

/// Why there is no polynomial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Halt {
    Stopped(Stop),
    /// The work allowed is spent, or an exponent passed 65,535.
    TooLarge,
}

pub(super) type Result<T> = std::result::Result<T, Halt>;

impl From<Stop> for Halt {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

/// A unit of work is about one product of two short terms.
pub(crate) struct Meter<'a> {
    monitor: Option<&'a Monitor>,
    left: AtomicU64,
}

impl<'a> Meter<'a> {
    pub fn new(monitor: &'a Monitor, budget: u64) -> Self {
        Self { monitor: Some(monitor), left: budget.into() }
    }

    /// For work that is over too soon to need watching.
    pub fn brief() -> Self {
        Self { monitor: None, left: 1_000_000.into() }
    }

    pub fn at_most(self, budget: u64) -> Self {
        Self { left: self.left.into_inner().min(budget).into(), ..self }
    }

    pub fn spend(&self, work: usize) -> Result<()> {
        let take = |left: u64| left.checked_sub(work as u64);
        self.left.try_update(Ordering::Relaxed, Ordering::Relaxed, take).map_err(|_| Halt::TooLarge)?;
        Ok(self.monitor.map_or(Ok(()), Monitor::check)?)
    }
}
