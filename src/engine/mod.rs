//! The hybrid engine: vectors are dense, and the matrix stays a diagram whose shared blocks are compiled to kernels.

mod block;
mod chain;
mod extract;
mod kernel;
pub(crate) mod lanes;
mod layout;
mod matrix;
mod mixed;
mod numbering;
mod pieces;
mod table;
mod triangle;
mod vector;

pub(crate) use chain::Chain;
pub(crate) use extract::extract;
pub(crate) use matrix::Matrix;
pub(crate) use numbering::{Numbering, Tiling};
pub(crate) use table::Table;
pub(crate) use triangle::Sweep;
pub(crate) use vector::Vector;
