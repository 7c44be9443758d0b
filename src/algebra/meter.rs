//! Counts the work on polynomials, whose size is hard to foresee.

use std::cell::Cell;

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
    left: Cell<u64>,
}

impl<'a> Meter<'a> {
    pub fn new(monitor: &'a Monitor, budget: u64) -> Self {
        Self { monitor: Some(monitor), left: Cell::new(budget) }
    }

    /// For work that is over too soon to need watching.
    pub fn brief() -> Self {
        Self { monitor: None, left: Cell::new(1_000_000) }
    }

    pub fn at_most(self, budget: u64) -> Self {
        self.left.set(self.left.get().min(budget));
        self
    }

    pub fn spend(&self, work: usize) -> Result<()> {
        self.left.set(self.left.get().checked_sub(work as u64).ok_or(Halt::TooLarge)?);
        Ok(self.monitor.map_or(Ok(()), Monitor::check)?)
    }
}
