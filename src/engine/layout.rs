//! Cuts a matrix into pieces that each lie within one tile of rows and one of columns.

use super::numbering::{TILE, Tiling};
use super::pieces::{Link, Pieces, Region};
use crate::limits::{Monitor, Stop};

/// A piece, placed within its tile of rows and its tile of columns.
pub(super) struct Cut {
    pub link: Link,
    pub row_tile: usize,
    pub column_tile: usize,
}

pub(super) fn for_each_cut(
    pieces: &Pieces,
    tiling: &Tiling,
    monitor: &Monitor,
    mut visit: impl FnMut(Cut),
) -> Result<(), Stop> {
    let mut pending: Vec<(Region, usize, usize)> = vec![(pieces.whole(), 0, 0)];
    while let Some((region, row, column)) = pending.pop() {
        let Some(link) = pieces.link(region) else { continue };
        let piece = pieces.piece(link.piece);
        if piece.rows.max(piece.columns) > TILE {
            pending.extend(pieces.quarters(region).map(|(quarter, down, right)| (quarter, row + down, column + right)));
            continue;
        }
        monitor.check()?;
        let ((row_tile, row), (column_tile, column)) =
            (tiling.locate(row + link.row), tiling.locate(column + link.column));
        visit(Cut { link: Link { piece: link.piece, row, column }, row_tile, column_tile });
    }
    Ok(())
}
