//! The hybrid engine: vectors are dense, and the matrix stays a diagram whose shared blocks are compiled to kernels.

mod block;
mod chain;
mod kernel;
pub(crate) mod lanes;
mod layout;
mod matrix;
mod mixed;
mod numbering;
mod pieces;
mod table;
mod triangle;

pub(crate) use chain::{Chain, Vector};
pub(crate) use matrix::Matrix;
pub(crate) use numbering::Numbering;
pub(crate) use table::Table;
pub(crate) use triangle::Sweep;
