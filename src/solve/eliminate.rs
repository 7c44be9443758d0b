//! State elimination without subtraction (Grassmann, Taksar and Heyman, 1985), cheapest state first (Markowitz).
//!
//! No residual can be checked on the systems that need it, so it carries its own error bound. By the matrix-tree
//! theorem every value is a ratio of sums of products that take one entry from each row. A relative error `e` in
//! one row therefore moves a value by at most about `2e`, whatever the condition number (O'Cinneide, 1993).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::field::{Field, Wide};
use crate::engine::{Chain, Vector};
use crate::limits::Stop;
use crate::model::interval::{Interval, ROUNDOFF};
use crate::model::number::Number;

struct Row<T> {
    /// In the order of their targets, with no self-loop.
    entries: Vec<(u32, T)>,
    /// What the row has beside its entries: its leak, its reward, and the time that passes.
    extras: [T; 3],
    /// May name states that are gone.
    sources: Vec<u32>,
    source_count: u32,
    is_gone: bool,
}

const LEAK: usize = 0;
const REWARD: usize = 1;
const TIME: usize = 2;

/// Solves for the total reward of a chain that leaks, or for the long-run average of an irreducible one.
pub(super) struct Elimination<'a, T> {
    chain: &'a Chain,
    rows: Vec<Row<T>>,
    /// By cost. A state whose cost has changed is in it more than once.
    queue: BinaryHeap<Reverse<(u64, u32)>>,
    order: Vec<u32>,
    /// The relative error so far, in roundings.
    roundings: f64,
    spent: u64,
}

impl<T> Row<T> {
    fn cost(&self) -> u64 {
        self.entries.len() as u64 * u64::from(self.source_count)
    }
}

impl<'a, T: Field> Elimination<'a, T> {
    pub fn new(chain: &'a Chain, reward: &Vector) -> Result<Self, Stop> {
        let bytes = chain.len() * (size_of::<Row<T>>() + 120) + chain.entries() * 2 * (size_of::<(u32, T)>() + 4);
        chain.monitor.reserve(if u32::try_from(chain.len()).is_ok() { bytes as u64 } else { u64::MAX })?;
        let time = if chain.leak.is_zero { T::from_number(&Number::ONE) } else { T::ZERO };
        let extras = chain.leak.expand(T::from_number).into_iter().zip(reward.expand(T::from_number));
        let empty_row = |(leak, reward)| Row {
            entries: Vec::new(),
            extras: [leak, reward, time.clone()],
            sources: Vec::new(),
            source_count: 0,
            is_gone: false,
        };
        let mut rows: Vec<Row<T>> = extras.map(empty_row).collect();
        chain.for_each_entry(T::from_number, |row, column, value| {
            rows[row].entries.push((column as u32, value.clone()));
            rows[column].sources.push(row as u32);
            rows[column].source_count += 1;
        });
        rows.iter_mut().for_each(|row| row.entries.sort_unstable_by_key(|entry| entry.0));
        let queue = rows.iter().zip(0..).map(|(row, state)| Reverse((row.cost(), state))).collect();
        let input_error = |number: &Number| match number {
            Number::Exact(_) => 1.0,
            _ => 2.0 + number.to_interval().width() / number.to_interval().least_magnitude() / ROUNDOFF,
        };
        let roundings = 2.0 * chain.len() as f64 * chain.numbers(&[reward]).map(input_error).fold(0.0, f64::max);
        Ok(Self { chain, rows, queue, order: Vec::new(), roundings, spent: 0 })
    }

    /// Goes on until all its work has cost `budget`, and says whether it is finished.
    pub fn advance(&mut self, budget: u64) -> Result<bool, Stop> {
        const BETWEEN_MEMORY_CHECKS: u64 = 1 << 20;
        let left_standing = usize::from(self.chain.leak.is_zero);
        let mut next_check = self.spent + BETWEEN_MEMORY_CHECKS;
        while self.order.len() + left_standing < self.rows.len() {
            self.chain.monitor.check()?;
            if self.spent > budget {
                return Ok(false);
            }
            if self.spent > next_check {
                self.chain.monitor.reserve(self.chain.monitor.memory_limit() / 8)?;
                next_check = self.spent + BETWEEN_MEMORY_CHECKS;
            }
            let Some(Reverse((cost, state))) = self.queue.pop() else { unreachable!("every state left is queued") };
            let row = &self.rows[state as usize];
            if !row.is_gone && row.cost() == cost {
                self.eliminate(state);
            }
        }
        Ok(true)
    }

    fn eliminate(&mut self, state: u32) {
        let row = &mut self.rows[state as usize];
        row.is_gone = true;
        let exit = row.entries.iter().fold(row.extras[LEAK].clone(), |sum, entry| sum.plus(&entry.1));
        row.entries
            .iter_mut()
            .map(|entry| &mut entry.1)
            .chain(&mut row.extras)
            .for_each(|value| *value = value.over(&exit));
        let (entries, extras) = (std::mem::take(&mut row.entries), row.extras.clone());
        let mut sources = std::mem::take(&mut row.sources);
        sources.retain(|&source| !self.rows[source as usize].is_gone);
        self.roundings += (2.0 * sources.len() as f64 + 3.0) * (entries.len() as f64 + 4.0);
        self.spent += (entries.len() as u64 + 4) * exit.cost();
        entries.iter().for_each(|entry| self.rows[entry.0 as usize].source_count -= 1);
        for &source in &sources {
            self.bypass(source, state, &entries, &extras);
        }
        for neighbour in sources.into_iter().chain(entries.iter().map(|entry| entry.0)) {
            self.queue.push(Reverse((self.rows[neighbour as usize].cost(), neighbour)));
        }
        self.rows[state as usize].entries = entries;
        self.order.push(state);
    }

    /// Replaces the transition from `source` to `state` by those that the latter has.
    fn bypass(&mut self, source: u32, state: u32, entries: &[(u32, T)], extras: &[T; 3]) {
        let row = &mut self.rows[source as usize];
        let mut old = std::mem::take(&mut row.entries);
        let (_, weight) = old.remove(old.partition_point(|entry| entry.0 < state));
        row.extras.iter_mut().zip(extras).for_each(|(extra, passed)| *extra = extra.plus(&weight.times(passed)));
        let cost = weight.cost().max(row.extras[REWARD].cost()).max(entries.first().map_or(0, |entry| entry.1.cost()));
        self.spent += old.len() as u64 / 4 + (entries.len() as u64 + 4) * cost;
        let mut merged = Vec::with_capacity(old.len() + entries.len());
        let mut old = old.into_iter().peekable();
        for (target, share) in entries.iter().filter(|entry| entry.0 != source) {
            while let Some(before) = old.next_if(|entry| entry.0 < *target) {
                merged.push(before);
            }
            let added = weight.times(share);
            if let Some((_, present)) = old.next_if(|entry| entry.0 == *target) {
                merged.push((*target, present.plus(&added)));
            } else {
                merged.push((*target, added));
                self.rows[*target as usize].sources.push(source);
                self.rows[*target as usize].source_count += 1;
            }
        }
        merged.extend(old);
        self.rows[source as usize].entries = merged;
    }

    /// The values of some states, once it is finished.
    pub fn values(&self, states: &[usize]) -> Vec<T> {
        if let Some(last) = self.rows.iter().find(|row| !row.is_gone) {
            return vec![last.extras[REWARD].over(&last.extras[TIME]); states.len()];
        }
        let mut values = vec![T::ZERO; self.rows.len()];
        for &state in self.order.iter().rev() {
            let Row { entries, extras, .. } = &self.rows[state as usize];
            let add = |sum: T, (target, share): &(u32, T)| sum.plus(&share.times(&values[*target as usize]));
            values[state as usize] = entries.iter().fold(extras[REWARD].clone(), add);
        }
        states.iter().map(|&state| values[state].clone()).collect()
    }
}

impl Elimination<'_, Wide> {
    pub fn bounds(&self, states: &[usize]) -> Vec<Interval> {
        let error = (1.01 * (self.roundings + 4.0) * ROUNDOFF).exp_m1();
        self.values(states).into_iter().map(|value| value.to_interval(error)).collect()
    }
}
