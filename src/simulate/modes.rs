//! A short cut for chains with constant weights and few conditions. What such a chain can do depends only on how its
//! conditions stand, which is its mode, however many states it has. Each mode's outcomes are listed when it is first
//! met, and a step is then a look-up.

use std::sync::OnceLock;

use super::circuit::Watch;
use super::code::Code;
use super::machine::{DELAYED, INSTANT, Machine};
use super::measure::Measure;
use super::program::Update;
use super::random::{Chooser, Script};
use crate::model::error::Result;
use crate::model::network::Domain;
use crate::sparse::NONE;

const MOST_MODES: usize = 1 << 16;
const MOST_OUTCOMES: f64 = 256.0;
/// A variable with more values finds its class by its thresholds.
const WIDEST_TABLE: i64 = 1 << 12;

pub(super) struct Modes<'a> {
    start: Machine<'a>,
    measures: &'a [Measure],
    /// What each variable adds to the number of the mode.
    digits: Vec<Digit>,
    /// The conditions on several variables, and what each adds.
    others: Vec<(Code, usize)>,
    modes: Vec<OnceLock<Mode>>,
}

enum Digit {
    /// For each value from the least on.
    Table(i64, Vec<usize>),
    /// So much for each threshold that it has reached.
    Thresholds(Vec<f64>, usize),
}

pub(super) struct Mode {
    /// The total rate, or in discrete time 1. Zero in a deadlock.
    pub total: f64,
    /// For each measure, whether its run may stay, and whether it is at the goal.
    pub truths: Vec<[bool; 2]>,
    /// For each outcome but the last, the probability of those up to it.
    ends: Vec<f64>,
    /// Each with its leaf.
    outcomes: Vec<(usize, Vec<Update>)>,
}

impl Digit {
    /// Also gives the number of its classes.
    fn new(watch: &Watch, domain: Domain, stride: usize) -> (Self, usize) {
        let thresholds: Vec<_> = watch.at_least.iter().map(|test| test.0).collect();
        let (low, high) = match domain {
            Domain::Bool => (0, 1),
            Domain::Range { low, high } if high.saturating_sub(low) < WIDEST_TABLE => (low, high),
            _ => return (Self::Thresholds(thresholds.clone(), stride), thresholds.len() + 1),
        };
        let class = |value: i64| {
            (
                watch.equal.get((value - low) as usize).copied().unwrap_or(NONE),
                thresholds.partition_point(|&least| least <= value as f64),
            )
        };
        let mut classes: Vec<_> = (low..=high).map(class).collect();
        classes.sort_unstable();
        classes.dedup();
        (
            Self::Table(
                low,
                (low..=high).map(|value| stride * classes.partition_point(|known| *known < class(value))).collect(),
            ),
            classes.len(),
        )
    }

    #[inline(always)]
    fn of(&self, value: f64) -> usize {
        match self {
            Self::Table(least, table) => table[(value as i64 - least) as usize],
            Self::Thresholds(thresholds, stride) => stride * thresholds.iter().filter(|&&least| least <= value).count(),
        }
    }
}

impl<'a> Modes<'a> {
    /// `None` unless the model suits.
    pub fn new(start: &Machine<'a>, measures: &'a [Measure]) -> Option<Self> {
        let (program, branches) =
            (start.program, |command: usize| start.program.commands[command].branches.len() as f64);
        let ways = |roles: &[usize]| {
            roles.iter().map(|&role| program.roles[role].commands.clone().map(branches).sum::<f64>()).product::<f64>()
        };
        let is_plain = program.commands.iter().all(|command| command.is_checked)
            && program.leaves.iter().all(|leaf| ways(&leaf.roles) <= MOST_OUTCOMES);
        if !is_plain
            || program.network.model_type.has_choices()
            || program.watches_deadlock
            || program.commands.len() > MOST_OUTCOMES as usize
        {
            return None;
        }
        let (mut digits, mut others, mut gates, mut count) = (Vec::new(), Vec::new(), Vec::new(), 1);
        for (variable, watch) in program.network.variables.iter().zip(&program.circuit.watches) {
            let (digit, classes) = Digit::new(watch, variable.domain, count);
            digits.push(digit);
            count *= classes;
            for (code, gate) in &watch.others {
                if !gates.contains(gate) && count <= MOST_MODES {
                    gates.push(*gate);
                    others.push((code.clone(), count));
                    count *= 2;
                }
            }
            if count > MOST_MODES {
                return None;
            }
        }
        (!digits.is_empty()).then(|| Self {
            start: start.clone(),
            measures,
            digits,
            others,
            modes: (0..count).map(|_| OnceLock::new()).collect(),
        })
    }

    /// The part of a mode's number that comes from single variables.
    pub fn digits_of(&self, values: &[f64]) -> usize {
        self.digits.iter().zip(values).map(|(digit, &value)| digit.of(value)).sum()
    }

    #[inline(always)]
    pub fn mode(&self, digits: usize, machine: &mut Machine) -> Result<&Mode> {
        let others =
            self.others.iter().map(|(code, worth)| worth * usize::from(code.run(&mut machine.environment) != 0.0));
        let slot = &self.modes[digits + others.sum::<usize>()];
        match slot.get() {
            Some(mode) => Ok(mode),
            None => self.list(machine.values()).map(|mode| slot.get_or_init(|| mode)),
        }
    }

    #[cold]
    fn list(&self, values: &[f64]) -> Result<Mode> {
        let (mut machine, mut script, program) = (self.start.clone(), Script::new(), self.start.program);
        machine.load(values)?;
        let pool = if program.network.model_type.counts_steps() { INSTANT } else { DELAYED };
        let (total, mut ends, mut outcomes) = (machine.total(pool), Vec::new(), Vec::new());
        if !total.is_finite() {
            return Err(machine.faulty_rate());
        }
        while total > 0.0 && (outcomes.is_empty() || script.advance()) {
            machine.choose(pool, total, &mut script);
            let mut updates = Vec::new();
            for command in machine.chosen.iter().map(|&command| &program.commands[command]) {
                let weights = command.branches.iter().map(|branch| branch.weight.run(&mut machine.environment));
                updates.extend_from_slice(
                    &command.branches[script.pick(command.fixed_total.unwrap_or(1.0), weights.enumerate())].updates,
                );
            }
            ends.push(ends.last().unwrap_or(&0.0) + script.probability);
            outcomes.push((machine.leaf, updates));
        }
        ends.pop();
        let truths = self.measures.iter().map(|measure| measure.truths(&machine)).collect();
        Ok(Mode { total: if pool == INSTANT { total.min(1.0) } else { total }, truths, ends, outcomes })
    }

    /// Makes the updates of an outcome, and leaves the machine's gates behind. Says whether the state has changed.
    #[inline(always)]
    pub fn take(&self, updates: &[Update], digits: &mut usize, machine: &mut Machine) -> Result<bool> {
        machine.writes.clear();
        updates.iter().for_each(|update| machine.prepare(update));
        if machine.environment.fault.is_some() {
            return Err(machine.fault());
        }
        let mut has_changed = false;
        for &(variable, new) in &machine.writes {
            let old = std::mem::replace(&mut machine.environment.values[variable], new);
            *digits = *digits + self.digits[variable].of(new) - self.digits[variable].of(old);
            has_changed |= old != new;
        }
        machine.environment.epoch += 1;
        Ok(has_changed)
    }
}

impl Mode {
    /// The leaf and the updates at a point from 0 to 1.
    #[inline(always)]
    pub fn outcome(&self, point: f64) -> &(usize, Vec<Update>) {
        &self.outcomes[self.ends.iter().filter(|&&end| end <= point).count()]
    }
}
