//! Loops over dense vectors, compiled for each instruction set and chosen at run time.
//!
//! They all add in the same order and never fuse a multiplication with an addition, so every machine and every
//! number of threads gives the same bits.

use std::array::from_fn;
use std::ops::{Deref, DerefMut};

use rayon::prelude::*;

use crate::limits::{Monitor, Stop};
use crate::pages::ask_for_huge_pages;

/// How many doubles are handled at once: one AVX-512 register, two of AVX2, or four of SSE2 or NEON.
pub(crate) const LANES: usize = 8;
/// The stretch of a vector that one thread takes at a time.
const CHUNK: usize = 1 << 14;

/// Runs a closure, which must be marked `#[inline(always)]`, with the widest instructions that the processor has.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// The greater, or NaN if the second is: a vector that holds a NaN must not pass a test.
#[inline(always)]
pub(crate) fn greater(a: f64, b: f64) -> f64 {
    if a >= b || a.is_nan() { a } else { b }
}

#[inline(always)]
pub(crate) fn add(a: f64, b: f64) -> f64 {
    a + b
}

/// Sets each entry from its old value and the inputs' entries. The rule must own what it captures: a
/// reference might point into `out`, and that keeps the loop from being vectorised.
#[inline]
pub(crate) fn update<const N: usize>(
    out: &mut [f64],
    inputs: [&[f64]; N],
    rule: impl Fn(f64, [f64; N]) -> f64 + Copy + 'static,
) {
    vectorised(
        #[inline(always)]
        move || {
            let rule = rule;
            let inputs = inputs.map(|input| &input[..out.len()]);
            for index in 0..out.len() {
                out[index] = rule(out[index], from_fn(|input| inputs[input][index]));
            }
        },
    );
}

/// Combines one term for each index. `start` must be neutral.
#[inline]
pub(crate) fn fold<const N: usize>(
    inputs: [&[f64]; N],
    start: f64,
    combine: impl Fn(f64, f64) -> f64,
    term: impl Fn([f64; N]) -> f64,
) -> f64 {
    vectorised(
        #[inline(always)]
        || {
            let length = inputs[0].len();
            let inputs = inputs.map(|input| input[..length].as_chunks::<LANES>());
            let mut lanes = [start; LANES];
            for index in 0..length / LANES {
                let loaded = inputs.map(|input| input.0[index]);
                lanes = from_fn(|lane| combine(lanes[lane], term(from_fn(|input| loaded[input][lane]))));
            }
            let tail = (0..length % LANES).map(|index| term(inputs.map(|input| input.1[index])));
            lanes.into_iter().chain(tail).fold(start, &combine)
        },
    )
}

/// [`update`] on all cores.
pub(crate) fn update_all<const N: usize>(
    out: &mut [f64],
    inputs: [&[f64]; N],
    rule: impl Fn(f64, [f64; N]) -> f64 + Copy + 'static + Sync,
) {
    let chunks = out.par_chunks_mut(CHUNK).enumerate();
    chunks.for_each(|(index, chunk)| update(chunk, inputs.map(|input| &input[index * CHUNK..]), rule));
}

/// [`fold`] on all cores.
pub(crate) fn fold_all<const N: usize>(
    inputs: [&[f64]; N],
    start: f64,
    combine: impl Fn(f64, f64) -> f64 + Sync,
    term: impl Fn([f64; N]) -> f64 + Sync,
) -> f64 {
    let chunks = inputs[0].par_chunks(CHUNK).enumerate();
    let fold_chunk = |(index, chunk): (usize, &[f64])| {
        fold(inputs.map(|input| &input[index * CHUNK..][..chunk.len()]), start, &combine, &term)
    };
    chunks.map(fold_chunk).collect::<Vec<_>>().into_iter().fold(start, &combine)
}

/// A vector that starts at a cache line.
pub(crate) struct Dense {
    storage: Vec<f64>,
    start: usize,
}

impl Deref for Dense {
    type Target = [f64];
    fn deref(&self) -> &[f64] {
        &self.storage[self.start..]
    }
}

impl DerefMut for Dense {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.start..]
    }
}

/// Vectors of zeros, if they all fit in the memory that is left.
pub(crate) fn zeros<const N: usize>(length: usize, monitor: &Monitor) -> Result<[Dense; N], Stop> {
    monitor.reserve((N * size_of::<f64>()) as u64 * length as u64)?;
    Ok(from_fn(|_| {
        let mut storage = vec![0.0; length + LANES];
        ask_for_huge_pages(&mut storage);
        let start = storage.as_ptr().align_offset(LANES * size_of::<f64>()).min(LANES);
        storage.truncate(start + length);
        Dense { storage, start }
    }))
}
