//! Compressed rows from diagrams.

use std::sync::Arc;

use rayon::prelude::*;

use super::numbering::Numbering;
use super::pieces::Pieces;
use crate::dd::Snapshot;
use crate::limits::{Monitor, Stop};
use crate::sparse::{NONE, Rows};

/// Each matrix gives one choice, with its move, to every state in which it is not zero.
pub(crate) fn extract(
    matrices: Vec<(u32, Snapshot)>,
    numbering: &Arc<Numbering>,
    monitor: &Monitor,
) -> Result<Rows, Stop> {
    const BYTES_PER_STATE: u64 = 60;
    let states = u32::try_from(numbering.len()).map_err(|_| Stop::Memory)? as usize;
    monitor.reserve(states as u64 * BYTES_PER_STATE)?;
    let cut = |(step, matrix)| Ok((step, Pieces::new(matrix, numbering.clone(), monitor)?));
    let matrices: Vec<_> = matrices.into_par_iter().map(cut).collect::<Result<_, Stop>>()?;
    let entries = u32::try_from(matrices.iter().map(|(_, pieces)| pieces.entry_count()).sum::<usize>())
        .map_err(|_| Stop::Memory)?;
    monitor.reserve(states as u64 * BYTES_PER_STATE + u64::from(entries) * 24)?;

    // First each state's numbers of choices and entries, then where its next ones go.
    let mut cursors = vec![Cursor { choice: 0, entry: 0, last_matrix: NONE }; states];
    for ((_, pieces), matrix) in matrices.iter().zip(0..) {
        monitor.check()?;
        pieces.all_entries(|row, _, _| _ = cursors[row].advance(matrix));
    }
    let (mut rows, mut total) = (Rows::new(Vec::new()), Cursor { choice: 0, entry: 0, last_matrix: NONE });
    for cursor in &mut cursors {
        let counts = std::mem::replace(cursor, total);
        (total.choice, total.entry) = (total.choice + counts.choice, total.entry + counts.entry);
        rows.choice_starts.push(total.choice);
    }
    (rows.entry_starts, rows.moves) = (vec![entries; total.choice as usize + 1], vec![0; total.choice as usize]);
    (rows.targets, rows.weights) = (vec![0; entries as usize], vec![0; entries as usize]);
    for ((step, pieces), matrix) in matrices.iter().zip(0..) {
        monitor.check()?;
        let first_value = rows.values.len();
        rows.values.extend_from_slice(&pieces.diagram.values[1..]);
        pieces.all_entries(|row, column, value| {
            let Cursor { choice, entry, .. } = cursors[row];
            if cursors[row].advance(matrix) {
                (rows.entry_starts[choice as usize], rows.moves[choice as usize]) = (entry, *step);
            }
            (rows.targets[entry as usize], rows.weights[entry as usize]) =
                (column as u32, (first_value + value - 1) as u32);
        });
    }
    Ok(rows)
}

#[derive(Clone, Copy)]
struct Cursor {
    choice: u32,
    entry: u32,
    last_matrix: u32,
}

impl Cursor {
    /// Counts an entry, and says whether it begins a choice.
    fn advance(&mut self, matrix: u32) -> bool {
        let is_new = std::mem::replace(&mut self.last_matrix, matrix) != matrix;
        (self.choice, self.entry) = (self.choice + u32::from(is_new), self.entry + 1);
        is_new
    }
}
