//! A probabilistic model checker whose every number comes with an interval that holds the truth.

mod check;
mod dd;
mod engine;
mod limits;
mod model;
mod solve;
mod symbolic;
