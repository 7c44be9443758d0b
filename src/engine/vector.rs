//! One number for each state of a chain, none negative: as doubles for the iterations, and as it was given.

use std::sync::Arc;

use super::numbering::{Numbering, Tiling};
use super::table::Table;
use crate::dd::{Dd, Snapshot};
use crate::model::interval::ROUNDOFF;
use crate::model::number::Number;
use crate::sparse::Column;

pub(crate) struct Vector {
    pub table: Table,
    /// The greatest relative error of an entry of the table.
    pub error: f64,
    pub is_zero: bool,
    given: Given,
}

enum Given {
    Diagram(Snapshot, Arc<Numbering>),
    Column(Column),
}

/// How far the doubles of some values may be off. A value too small for a double has no bound.
pub(super) fn conversion_error(values: &[Number]) -> f64 {
    let error = |value: &Number| match (value, value.to_f64().is_normal()) {
        (Number::Exact(_), true) => ROUNDOFF,
        _ => 2.0 * ROUNDOFF + value.to_interval().width() / value.to_interval().least_magnitude(),
    };
    values.iter().filter(|value| **value != Number::ZERO).map(error).fold(0.0, f64::max)
}

impl Vector {
    /// The diagram must be zero outside the numbered states.
    pub fn from_diagram(numbering: &Arc<Numbering>, tiling: &Tiling, diagram: &Dd) -> Self {
        let diagram = diagram.snapshot();
        let (tiles, values): (_, Vec<_>) =
            (numbering.tiles(&diagram), diagram.values.iter().map(Number::to_f64).collect());
        let fill = |tile: usize, out: &mut [f64]| {
            numbering.stretches(&diagram, tiles[tile], 0, &mut |states, index| out[states].fill(values[index]));
        };
        Self::new(Table::new(tiling, |tile| tiles[tile], fill), Given::Diagram(diagram, numbering.clone()))
    }

    /// Every value of the column must be in use.
    pub fn from_column(tiling: &Tiling, column: Column) -> Self {
        let values: Vec<_> = column.values.iter().map(Number::to_f64).collect();
        let fill = |tile: usize, out: &mut [f64]| {
            out.iter_mut()
                .zip(&column.indices[tiling.range(tile)])
                .for_each(|(out, &index)| *out = values[index as usize]);
        };
        Self::new(Table::new(tiling, |tile| tile, fill), Given::Column(column))
    }

    fn new(table: Table, given: Given) -> Self {
        let mut vector = Self { table, error: 0.0, is_zero: false, given };
        vector.error = conversion_error(vector.values());
        vector.is_zero = vector.values().iter().all(|value| *value == Number::ZERO);
        vector
    }

    /// The distinct entries, and perhaps zero.
    pub fn values(&self) -> &[Number] {
        match &self.given {
            Given::Diagram(diagram, _) => &diagram.values,
            Given::Column(column) => &column.values,
        }
    }

    /// The entries, from their exact values.
    pub fn expand<T: Clone>(&self, convert: impl Fn(&Number) -> T) -> Vec<T> {
        let values: Vec<_> = self.values().iter().map(convert).collect();
        let look_up = |indices: &[u32]| indices.iter().map(|&index| values[index as usize].clone()).collect();
        match &self.given {
            Given::Diagram(diagram, numbering) => look_up(&numbering.indices(diagram)),
            Given::Column(column) => look_up(&column.indices),
        }
    }
}
