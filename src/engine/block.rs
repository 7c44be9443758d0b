//! Compiles a submatrix of at most a tile each way to the form that the kernel runs.
//!
//! A transition that adds the same to the numbers of neighbouring states lies along a diagonal, and a stretch of a
//! diagonal is one vector multiplication. So a block is cut into windows of [`LANES`] rows of one diagonal, with
//! zeros in the gaps; entries that have no neighbour stay single. Blocks that are multiples of each other are one.

use rustc_hash::FxHashMap;

use super::lanes::LANES;
use super::mixed::{Entry, Mixed, Pattern, Window};

/// A window with fewer entries is slower than the entries one by one.
const FEWEST_IN_A_WINDOW: usize = 2;

pub(super) enum Shape {
    /// One stretch of ones along a diagonal.
    Run {
        row: u16,
        column: u16,
        length: u16,
    },
    Mixed(Mixed),
}

pub(super) struct Block {
    pub shape: Shape,
    pub longest_row: usize,
}

#[derive(Default)]
pub(super) struct Blocks {
    pub blocks: Vec<Block>,
    pub patterns: Vec<Pattern>,
}

/// Finds the blocks and patterns that exist already.
#[derive(Default)]
pub(super) struct Compiler {
    pub compiled: Blocks,
    by_hash: FxHashMap<u64, u32>,
    pattern_ids: FxHashMap<[u64; LANES], u32>,
    /// The rows and columns that each block's windows may touch.
    extents: Vec<(usize, usize)>,
}

impl Entry {
    fn diagonal(&self) -> i32 {
        i32::from(self.column) - i32::from(self.row)
    }

    /// Orders entries by diagonal, then row.
    fn key(&self) -> i32 {
        self.diagonal() << 16 | i32::from(self.row)
    }
}

impl Blocks {
    pub fn entries(&self, block: u32) -> Vec<Entry> {
        match &self.blocks[block as usize].shape {
            &Shape::Run { row, column, length } => {
                (0..length).map(|step| Entry { row: row + step, column: column + step, value: 1.0 }).collect()
            }
            Shape::Mixed(mixed) => mixed.entries(&self.patterns),
        }
    }
}

impl Compiler {
    /// The block, and the factor by which it gives the entries.
    pub fn compile(&mut self, entries: &mut [Entry], rows: usize, columns: usize) -> (u32, f64) {
        let (least, most) = entries
            .iter()
            .fold((f64::INFINITY, 0.0), |(least, most), entry| (entry.value.min(least), entry.value.max(most)));
        // Dividing entries that are far apart could underflow.
        let scale = if least > most * 1e-100 { most } else { 1.0 };
        entries.iter_mut().for_each(|entry| entry.value /= scale);
        entries.sort_unstable_by_key(Entry::key);
        let mix = |hash: u64, word: u64| (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let hash = entries.iter().fold(mix(rows as u64, columns as u64), |hash, entry| {
            mix(mix(hash, entry.key() as u64), entry.value.to_bits())
        });
        if let Some(&block) = self.by_hash.get(&hash)
            && self.extents[block as usize] == (rows, columns)
            && self.holds(block, entries)
        {
            return (block, scale);
        }
        let mut row_lengths = vec![0; rows];
        entries.iter().for_each(|entry| row_lengths[usize::from(entry.row)] += 1);
        let longest_row = row_lengths.into_iter().max().unwrap_or(0);
        let shape = as_run(entries).unwrap_or_else(|| self.mixed(entries, rows, columns));
        let block = self.compiled.blocks.len() as u32;
        self.compiled.blocks.push(Block { shape, longest_row });
        self.extents.push((rows, columns));
        self.by_hash.insert(hash, block);
        (block, scale)
    }

    fn holds(&self, block: u32, sorted: &[Entry]) -> bool {
        let stored = self.compiled.entries(block);
        let is_among = |entry: &Entry| {
            sorted.binary_search_by_key(&entry.key(), Entry::key).is_ok_and(|index| sorted[index].value == entry.value)
        };
        stored.len() == sorted.len() && stored.iter().all(is_among)
    }

    fn mixed(&mut self, sorted: &[Entry], rows: usize, columns: usize) -> Shape {
        let (mut windows, mut singles) = (Vec::new(), Vec::new());
        for mut rest in sorted.chunk_by(|a, b| a.diagonal() == b.diagonal()) {
            let diagonal = rest[0].diagonal();
            // The first rows of the windows that lie wholly inside the block.
            let (lowest, highest) = (0.max(-diagonal), (rows as i32).min(columns as i32 - diagonal) - LANES as i32);
            while let [first, ..] = rest {
                let start = (i32::from(first.row) & -(LANES as i32)).max(lowest).min(highest);
                let inside = rest.iter().take_while(|entry| i32::from(entry.row) < start + LANES as i32).count();
                if highest < lowest || inside < FEWEST_IN_A_WINDOW {
                    singles.push(*first);
                    rest = &rest[1..];
                    continue;
                }
                let mut values = [0.0; LANES];
                rest[..inside].iter().for_each(|entry| values[usize::from(entry.row) - start as usize] = entry.value);
                windows.push(Window {
                    row: start as u16,
                    column: (start + diagonal) as u16,
                    pattern: self.pattern(values),
                });
                rest = &rest[inside..];
            }
        }
        Shape::Mixed(Mixed::new((rows, columns), windows, singles))
    }

    fn pattern(&mut self, values: [f64; LANES]) -> u32 {
        *self.pattern_ids.entry(values.map(f64::to_bits)).or_insert_with(|| {
            self.compiled.patterns.push(Pattern(values));
            self.compiled.patterns.len() as u32 - 1
        })
    }
}

fn as_run(sorted: &[Entry]) -> Option<Shape> {
    let Entry { row, column, .. } = *sorted.first()?;
    let continues =
        |(entry, step): (&Entry, u16)| (entry.row, entry.column, entry.value) == (row + step, column + step, 1.0);
    sorted.iter().zip(0..).all(continues).then_some(Shape::Run { row, column, length: sorted.len() as u16 })
}
