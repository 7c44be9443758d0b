//! Polynomials and rational functions with integer coefficients, in variables that are numbered from 0.

mod factored;
mod formula;
mod function;
mod gcd;
mod interpolate;
mod meter;
mod modular;
mod monomial;
mod notation;
mod polynomial;
mod products;
mod ring;
#[cfg(test)]
mod tests;

pub(crate) use factored::Factored;
pub(crate) use formula::Formula;
pub(crate) use function::Function;
pub(crate) use gcd::gcd;
pub(crate) use interpolate::{BlackBox, interpolate};
pub(crate) use meter::{Halt, Meter};
pub(crate) use modular::Prime;
pub(crate) use monomial::Monomial;
pub(crate) use notation::Notation;
pub(crate) use polynomial::Polynomial;
pub(crate) use ring::{Element, Ring};
