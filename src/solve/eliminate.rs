//! State elimination without subtraction (Grassmann, Taksar and Heyman, 1985), cheapest state first (Markowitz).
//!
//! No residual can be checked on the systems that need it, so it carries its own error bound. By the matrix-tree
//! theorem every value is a ratio of sums of products that take one entry from each row. A relative error `e` in
//! one row therefore moves a value by at most about `2e`, whatever the condition number (O'Cinneide, 1993).

use std::convert::Infallible;
use std::marker::PhantomData;

use super::field::{Field, Wide};
use crate::engine::{Chain, Vector};
use crate::limits::Stop;
use crate::model::interval::{Interval, ROUNDOFF};
use crate::model::number::Number;
use crate::sparse::reduction::{Arithmetic, Reduction, Row};

/// What a row has beside its entries: its leak, its reward, and the time that passes.
const EXTRAS: usize = 3;
const LEAK: usize = 0;
const REWARD: usize = 1;
const TIME: usize = 2;

/// Solves for the total reward of a chain that leaks, or for the long-run average of an irreducible one.
pub(super) struct Elimination<'a, T> {
    chain: &'a Chain,
    reduction: Reduction<T, u64, EXTRAS>,
    ledger: Ledger<T>,
}

/// Computes, and keeps count of the work and the error.
#[derive(Clone)]
struct Ledger<T> {
    is_closed: bool,
    /// The relative error so far, in roundings.
    roundings: f64,
    spent: u64,
    numbers: PhantomData<T>,
}

impl<T: Field> Arithmetic<EXTRAS> for Ledger<T> {
    type Value = T;
    type Rank = u64;
    type Halt = Infallible;

    fn rank(&self, _: u32, row: &Row<T, EXTRAS>) -> Option<u64> {
        let is_last = self.is_closed && row.entries.is_empty();
        (!is_last).then(|| row.entries.len() as u64 * u64::from(row.source_count))
    }

    fn normalise(&mut self, row: &mut Row<T, EXTRAS>) {
        let exit = row.entries.iter().fold(row.extras[LEAK].clone(), |sum, entry| sum.plus(&entry.1));
        let values = row.entries.iter_mut().map(|entry| &mut entry.1).chain(&mut row.extras);
        values.for_each(|value| *value = value.over(&exit));
        self.roundings += (2.0 * f64::from(row.source_count) + 3.0) * (row.entries.len() as f64 + 4.0);
        self.spent += (row.entries.len() as u64 + 4) * exit.cost();
    }

    fn account(&mut self, [row, passed]: [&Row<T, EXTRAS>; 2], weight: &T) -> Result<(), Infallible> {
        let rewards = [&row.extras[REWARD], &passed.extras[REWARD]];
        let operands = rewards.into_iter().chain(passed.entries.first().map(|entry| &entry.1));
        let cost = operands.map(T::cost).fold(weight.cost(), u64::max);
        self.spent += row.entries.len() as u64 / 4 + (passed.entries.len() as u64 + 4) * cost;
        Ok(())
    }

    #[inline]
    fn times(&mut self, a: &T, b: &T) -> T {
        a.times(b)
    }

    #[inline]
    fn plus(&mut self, a: &T, b: &T) -> T {
        a.plus(b)
    }
}

impl<'a, T: Field> Elimination<'a, T> {
    pub fn new(chain: &'a Chain, reward: &Vector) -> Result<Self, Stop> {
        let (per_state, per_entry) = (size_of::<Row<T, EXTRAS>>() + 120, 2 * (size_of::<(u32, T)>() + 4));
        let bytes = chain.len() * per_state + chain.entries() * per_entry;
        chain.monitor.reserve(if u32::try_from(chain.len()).is_ok() { bytes as u64 } else { u64::MAX })?;
        let is_closed = chain.leak.is_zero;
        let time = if is_closed { T::from_number(&Number::ONE) } else { T::ZERO };
        let extras = chain.leak.expand(T::from_number).into_iter().zip(reward.expand(T::from_number));
        let mut rows: Vec<_> = extras.map(|(leak, reward)| Row::new([leak, reward, time.clone()], None)).collect();
        chain.for_each_entry(T::from_number, |row, column, value| {
            rows[row].entries.push((column as u32, value.clone()))
        });
        let input_error = |number: &Number| match number {
            Number::Exact(_) => 1.0,
            _ => 2.0 + number.to_interval().width() / number.to_interval().least_magnitude() / ROUNDOFF,
        };
        let roundings = 2.0 * chain.len() as f64 * chain.numbers(&[reward]).map(input_error).fold(0.0, f64::max);
        let ledger = Ledger { is_closed, roundings, spent: 0, numbers: PhantomData };
        Ok(Self { chain, reduction: Reduction::new(rows, &ledger), ledger })
    }

    /// Goes on until all its work has cost `budget`, and says whether it is finished.
    pub fn advance(&mut self, budget: u64) -> Result<bool, Stop> {
        const BETWEEN_MEMORY_CHECKS: u64 = 1 << 20;
        let mut next_check = self.ledger.spent + BETWEEN_MEMORY_CHECKS;
        while self.ledger.spent <= budget {
            self.chain.monitor.check()?;
            if self.ledger.spent > next_check {
                self.chain.monitor.reserve(self.chain.monitor.memory_limit() / 8)?;
                next_check = self.ledger.spent + BETWEEN_MEMORY_CHECKS;
            }
            if self.reduction.step(&mut self.ledger) == Ok(false) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The values of some states, once it is finished.
    pub fn values(&self, states: &[usize]) -> Vec<T> {
        if let Some(extras) = self.reduction.staying().next() {
            return vec![extras[REWARD].over(&extras[TIME]); states.len()];
        }
        let values = self.reduction.values(&mut self.ledger.clone(), |_, _, extras, _| extras[REWARD].clone());
        states.iter().map(|&state| values[state].clone()).collect()
    }
}

impl Elimination<'_, Wide> {
    pub fn bounds(&self, states: &[usize]) -> Vec<Interval> {
        let error = (1.01 * (self.ledger.roundings + 4.0) * ROUNDOFF).exp_m1();
        self.values(states).into_iter().map(|value| value.to_interval(error)).collect()
    }
}
