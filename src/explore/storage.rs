//! Growing large arrays within the limits of memory and of 32-bit places.

use crate::limits::{Monitor, Stop};

/// Makes sure that `extra` more items fit.
#[inline]
pub(super) fn make_room<T>(items: &mut Vec<T>, extra: usize, monitor: &Monitor) -> Result<(), Stop> {
    if extra <= items.capacity() - items.len() { Ok(()) } else { grow(items, extra, monitor) }
}

/// By a quarter, since doubling would be refused long before memory is full.
#[cold]
fn grow<T>(items: &mut Vec<T>, extra: usize, monitor: &Monitor) -> Result<(), Stop> {
    let extra = extra.max(items.len() / 4).max(64);
    monitor.check()?;
    monitor.reserve(extra.saturating_mul(size_of::<T>()) as u64)?;
    items.try_reserve_exact(extra).map_err(|_| Stop::Memory)
}

pub(super) fn as_place(count: usize) -> Result<u32, Stop> {
    u32::try_from(count).map_err(|_| Stop::Memory)
}
