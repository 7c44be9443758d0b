//! A block of windows and single entries, and its product with a vector.
//!
//! Checking every index would double the instructions of the hottest loop. So all are checked once, when the block
//! is made, and each product checks only the lengths of its slices. The fields are private to keep it so.
#![allow(unsafe_code)]

use std::array::from_fn;

use super::lanes::LANES;

/// How many windows over the same rows are added in one go.
const MOST_IN_A_STRIP: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub row: u16,
    pub column: u16,
    pub value: f64,
}

/// [`LANES`] entries along a diagonal, from this row and column on.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub row: u16,
    pub column: u16,
    pub pattern: u32,
}

/// The values of a window.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Pattern(pub [f64; LANES]);

pub(super) struct Mixed {
    /// Entry `k` holds groups of `k + 1` windows that share their rows.
    strips: [Box<[Window]>; MOST_IN_A_STRIP],
    singles: Box<[Entry]>,
    rows: usize,
    columns: usize,
    /// One more than the greatest pattern.
    patterns: usize,
}

impl Mixed {
    pub fn new((rows, columns): (usize, usize), mut windows: Vec<Window>, singles: Vec<Entry>) -> Self {
        let fits = |row: u16, column: u16, length| {
            usize::from(row) + length <= rows && usize::from(column) + length <= columns
        };
        assert!(windows.iter().all(|window| fits(window.row, window.column, LANES)));
        assert!(singles.iter().all(|single| fits(single.row, single.column, 1)));
        let patterns = windows.iter().map(|window| window.pattern as usize + 1).max().unwrap_or(0);
        windows.sort_by_key(|window| window.row);
        let mut strips: [Vec<Window>; MOST_IN_A_STRIP] = Default::default();
        for strip in windows.chunk_by(|a, b| a.row == b.row).flat_map(|same_rows| same_rows.chunks(MOST_IN_A_STRIP)) {
            strips[strip.len() - 1].extend(strip);
        }
        Self { strips: strips.map(Vec::into_boxed_slice), singles: singles.into(), rows, columns, patterns }
    }

    pub fn entries(&self, patterns: &[Pattern]) -> Vec<Entry> {
        let unfold = |&Window { row, column, pattern }| {
            let values = patterns[pattern as usize].0.into_iter().zip(0..);
            values.map(move |(value, step)| Entry { row: row + step, column: column + step, value })
        };
        let in_windows = self.strips.iter().flatten().flat_map(unfold).filter(|entry| entry.value != 0.0);
        in_windows.chain(self.singles.iter().copied()).collect()
    }

    #[inline(always)]
    pub fn add_product(&self, sums: &mut [f64], input: &[f64], scale: f64, patterns: &[Pattern]) {
        assert!(sums.len() >= self.rows && input.len() >= self.columns && patterns.len() >= self.patterns);
        // SAFETY: `new` saw every index within these three lengths.
        unsafe {
            add_strips::<1>(sums, input, scale, &self.strips[0], patterns);
            add_strips::<2>(sums, input, scale, &self.strips[1], patterns);
            add_strips::<3>(sums, input, scale, &self.strips[2], patterns);
            add_strips::<4>(sums, input, scale, &self.strips[3], patterns);
            for &Entry { row, column, value } in &self.singles {
                *sums.get_unchecked_mut(usize::from(row)) += scale * (value * input.get_unchecked(usize::from(column)));
            }
        }
    }
}

/// # Safety
///
/// Every window's rows must lie in `sums`, its columns in `input`, and its pattern in `patterns`.
#[inline(always)]
unsafe fn add_strips<const K: usize>(
    sums: &mut [f64],
    input: &[f64],
    scale: f64,
    windows: &[Window],
    patterns: &[Pattern],
) {
    for strip in windows.as_chunks::<K>().0 {
        let mut total = [0.0; LANES];
        for (index, window) in strip.iter().enumerate() {
            // SAFETY: the caller vouches for the pattern and the columns.
            let (pattern, input) = unsafe {
                let columns = input.as_ptr().add(window.column.into()).cast::<[f64; LANES]>();
                (patterns.get_unchecked(window.pattern as usize).0, *columns)
            };
            total = from_fn(|lane| {
                if index == 0 { pattern[lane] * input[lane] } else { total[lane] + pattern[lane] * input[lane] }
            });
        }
        // SAFETY: the caller vouches for the rows, and `sums` is borrowed exclusively.
        let rows = unsafe { &mut *sums.as_mut_ptr().add(strip[0].row.into()).cast::<[f64; LANES]>() };
        *rows = from_fn(|lane| rows[lane] + scale * total[lane]);
    }
}
