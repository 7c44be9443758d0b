//! Bellman steps with the hybrid kernel: one compiled matrix for each alternative, and dense vectors.

use std::sync::Arc;

use super::iteration::{Bellman, Change, Side};
use super::structured::{Equations, Structured};
use super::worth::TINY;
use crate::dd::Dd;
use crate::engine::lanes::{Dense, fold_all, greater, update, update_all, zeros};
use crate::engine::{Chain, Numbering, Table, Vector};
use crate::limits::{Monitor, Stop};
use crate::model::interval::{Interval, ROUNDOFF};
use crate::model::number::Number;
use crate::model::property::Optimum;

struct Compiled {
    chain: Chain,
    /// Infinitely bad where the alternative is not enabled.
    constant: Table,
}

pub(crate) struct Hybrid {
    alternatives: Vec<Compiled>,
    numbering: Arc<Numbering>,
    /// 1 for a maximum, -1 for a minimum.
    sign: f64,
    rounding: f64,
    /// Whether a probability is so small that a zero may be the product of two positive numbers.
    may_underflow: bool,
    scratch: Dense,
    monitor: Arc<Monitor>,
}

impl Hybrid {
    pub fn new(equations: &Equations, monitor: &Arc<Monitor>) -> Result<Self, Stop> {
        let Equations { states, alternatives, optimum } = equations;
        let (numbering, sign) = (Arc::new(Numbering::new(states)), if *optimum == Optimum::Max { 1.0 } else { -1.0 });
        monitor.reserve((numbering.len() as u64).saturating_mul(4 * size_of::<f64>() as u64))?;
        let (mut compiled, mut rounding) = (Vec::new(), 0.0f64);
        for alternative in alternatives {
            let chain = Chain::from_diagram(&alternative.matrix, states, &numbering, false, monitor)?;
            let [constant, enabled] = [&alternative.constant, &alternative.enabled]
                .map(|values| Vector::from_diagram(&numbering, &chain.tiling, values));
            let operations = (chain.matrix()?.longest_row + 6) as f64;
            rounding =
                rounding.max(chain.entry_error.max(chain.self_loop.error).max(constant.error) + operations * ROUNDOFF);
            let (constant, enabled) = (constant.table, enabled.table);
            let fill = |tile, out: &mut [f64]| {
                update(out, [constant.tile(tile), enabled.tile(tile)], move |_, [constant, enabled]| {
                    if enabled > 0.0 { constant } else { -sign * f64::INFINITY }
                });
            };
            compiled.push(Compiled {
                constant: Table::new(&chain.tiling, |tile| (constant.key(tile), enabled.key(tile)), fill),
                chain,
            });
        }
        let is_minute = |number: &Number| *number != Number::ZERO && number.to_f64() < 1e-15;
        let may_underflow =
            compiled.iter().any(|Compiled { chain, .. }| chain.numbers(&[&chain.self_loop]).any(is_minute));
        let [scratch] = zeros(numbering.len(), monitor)?;
        Ok(Self { alternatives: compiled, numbering, sign, rounding, may_underflow, scratch, monitor: monitor.clone() })
    }

    /// Leaves the step from `x` in the scratch vector.
    fn apply(&mut self, side: Side, x: &[f64]) -> Result<(), Stop> {
        self.monitor.check()?;
        let sign = self.sign;
        update_all(&mut self.scratch, [], move |_, []| -sign * f64::INFINITY);
        for Compiled { chain, constant } in &self.alternatives {
            chain.matrix()?.multiply_all(x, &mut self.scratch, |tile, sums, out| {
                let inputs =
                    [constant.tile(tile), sums, chain.self_loop.table.tile(tile), &x[chain.tiling.range(tile)]];
                update(out, inputs, move |best, [constant, sum, stay, old]| {
                    sign * greater(sign * best, sign * (constant + sum + stay * old))
                });
            });
        }
        let may_underflow = self.may_underflow;
        let (factor, floor) =
            if side == Side::Lower { (1.0 - self.rounding, 0.0) } else { (1.0 + self.rounding, TINY) };
        update_all(&mut self.scratch, [], move |value, []| {
            if value * factor < TINY && (value > 0.0 || may_underflow) { floor } else { value * factor }
        });
        Ok(())
    }
}

impl Bellman for Hybrid {
    type Vector = Vec<f64>;

    fn zeros(&self) -> Result<Vec<f64>, Stop> {
        Ok(vec![0.0; self.numbering.len()])
    }

    fn step(&mut self, side: Side, x: &mut Vec<f64>) -> Result<Change, Stop> {
        self.apply(side, x)?;
        let excess =
            |a: &[f64], b: &[f64]| fold_all([a, b], 0.0, greater, |[a, b]| if a > b { (a - b) / a } else { 0.0 });
        let change = Change { rise: excess(&self.scratch, x), fall: excess(x, &self.scratch) };
        update_all(x, [&self.scratch], move |old, [new]| if (new > old) == (side == Side::Lower) { new } else { old });
        Ok(change)
    }

    fn above(&self, x: &Vec<f64>, margin: f64) -> Vec<f64> {
        x.iter().map(|value| value * (1.0 + margin) + if self.may_underflow { 1e6 * TINY } else { 0.0 }).collect()
    }

    fn gap(&self, lower: &Vec<f64>, upper: &Vec<f64>) -> f64 {
        fold_all([lower, upper], 0.0, greater, |[lower, upper]| (upper - lower) / upper.max(1e-250))
    }

    fn rounding(&self) -> f64 {
        self.rounding
    }
}

impl Structured for Hybrid {
    fn load(&self, side: Side, values: &Dd) -> Result<Vec<f64>, Stop> {
        let column = self.numbering.column(values);
        let ends: Vec<_> = column.values.iter().map(|value| side.of(value.to_interval())).collect();
        Ok(column.indices.iter().map(|&index| ends[index as usize]).collect())
    }

    fn advance(&mut self, side: Side, x: &mut Vec<f64>) -> Result<(), Stop> {
        self.apply(side, x)?;
        x.copy_from_slice(&self.scratch);
        Ok(())
    }

    fn bounds(&self, lower: &Vec<f64>, upper: Option<&Vec<f64>>, wanted: &Dd) -> Dd {
        let bounds = |state: usize| Interval::new(lower[state], upper.map_or(f64::INFINITY, |upper| upper[state]));
        Numbering::new(wanted).diagram(wanted, self.numbering.numbers_of(wanted).into_iter().map(bounds), |bounds| {
            Number::Bounds(*bounds)
        })
    }
}
