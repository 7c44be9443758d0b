//! Runs a program modulo a prime, at many points side by side.

use std::array::from_fn;

use rayon::prelude::*;

use super::program::{Program, Register, Step};
use crate::algebra::{BlackBox, Prime};
use crate::limits::Monitor;
use crate::model::operator::Binary;

/// One inversion serves so many points.
const LANES: usize = 32;

type Lanes = [u64; LANES];

pub(super) struct Residues<'a> {
    program: &'a Program,
    /// Where each step keeps its value. A slot is used again after the last step that reads it.
    slots: Vec<u32>,
    slot_count: usize,
    monitor: &'a Monitor,
}

impl<'a> Residues<'a> {
    pub fn new(program: &'a Program, monitor: &'a Monitor) -> Self {
        // The first slot is for values that nothing reads.
        let (mut slots, mut free, mut slot_count) = (vec![0; program.size()], Vec::new(), 2);
        slots[program.result as usize] = 1;
        for (place, step) in program.steps.iter().enumerate().rev() {
            let operands = match *step {
                Step::Operation(_, a, b) => &[a, b][..],
                Step::Power(base, _) => &[base],
                Step::Constant(..) | Step::Variable(_) => &[],
            };
            free.extend(Some(slots[place]).filter(|slot| *slot > 1));
            for &operand in operands {
                if slots[operand as usize] == 0 {
                    slots[operand as usize] = free.pop().unwrap_or(slot_count);
                    slot_count = slot_count.max(slots[operand as usize] + 1);
                }
            }
        }
        Self { program, slots, slot_count: slot_count as usize, monitor }
    }

    fn run(&self, prime: Prime, constants: &[u64], variable: impl Fn(usize) -> Lanes) -> Option<Lanes> {
        self.monitor.check().ok()?;
        let (mut values, mut divisor) = (vec![[0; LANES]; self.slot_count], (Register::MAX, [0; LANES]));
        for (step, &slot) in self.program.steps.iter().zip(&self.slots) {
            let of = |register: Register| &values[self.slots[register as usize] as usize];
            values[slot as usize] = match *step {
                Step::Constant(_, place) => [constants[place as usize]; LANES],
                Step::Variable(number) => variable(number),
                Step::Power(base, exponent) => of(base).map(|base| prime.pow(base, exponent.into())),
                Step::Operation(Binary::Add, a, b) => zip(of(a), of(b), |a, b| prime.add(a, b)),
                Step::Operation(Binary::Subtract, a, b) => zip(of(a), of(b), |a, b| prime.sub(a, b)),
                Step::Operation(Binary::Multiply, a, b) => zip(of(a), of(b), |a, b| prime.mul(a, b)),
                Step::Operation(_, a, b) => {
                    // A row is divided by the same value many times in turn.
                    if divisor.0 != b {
                        divisor = (b, inverses(prime, of(b))?);
                    }
                    zip(of(a), &divisor.1, |a, b| prime.mul(a, b))
                }
            };
        }
        Some(values[1])
    }
}

#[inline(always)]
fn zip(a: &Lanes, b: &Lanes, operation: impl Fn(u64, u64) -> u64) -> Lanes {
    from_fn(|lane| operation(a[lane], b[lane]))
}

/// Inverts the product, and peels the factors off again (Montgomery, 1987). `None` if one is zero.
fn inverses(prime: Prime, values: &Lanes) -> Option<Lanes> {
    let mut product = 1;
    let mut before = values.map(|value| {
        let next = prime.mul(product, value);
        std::mem::replace(&mut product, next)
    });
    let mut inverse = prime.inverse(Some(product).filter(|product| *product != 0)?);
    for lane in (0..LANES).rev() {
        (before[lane], inverse) = (prime.mul(before[lane], inverse), prime.mul(inverse, values[lane]));
    }
    Some(before)
}

impl BlackBox for Residues<'_> {
    fn values(
        &self,
        prime: Prime,
        count: usize,
        coordinate: &(dyn Fn(usize, usize) -> u64 + Sync),
    ) -> Option<Vec<u64>> {
        let reduce = |(top, bottom)| {
            Some(
                prime
                    .mul(prime.reduce(&top), prime.inverse(Some(prime.reduce(&bottom)).filter(|bottom| *bottom != 0)?)),
            )
        };
        let constants = self.program.fractions.iter().map(|fraction| reduce(fraction.as_exact()?.to_big().into_raw()));
        let constants: Vec<_> = constants.collect::<Option<_>>()?;
        let batch = |batch: usize| {
            self.run(prime, &constants, |variable| from_fn(|lane| coordinate(variable, batch * LANES + lane)))
        };
        let batches: Vec<_> = (0..count.div_ceil(LANES)).into_par_iter().map(batch).collect::<Option<_>>()?;
        Some(batches.as_flattened()[..count].to_vec())
    }

    fn cost(&self) -> usize {
        self.program.size()
    }
}
