//! A probabilistic model checker whose every number comes with an interval that holds the truth.

mod check;
mod limits;
mod model;
mod solve;
