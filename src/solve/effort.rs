//! Lets elimination race an iteration. Neither knows in advance how long it will take, and each has systems that
//! defeat the other, so whenever the iteration's work has doubled, elimination gets a share of it.

use super::Method;
use super::eliminate::Elimination;
use super::field::Wide;
use super::goal::{Goal, Solution};
use crate::engine::{Chain, Vector};
use crate::limits::Stop;
use crate::model::interval::Interval;

/// Elimination gives many more digits, so it goes first where it costs only a few milliseconds.
const HEAD_START: u64 = 300_000;
/// How many matrix entries a product handles in the time of one step of elimination, times the rival's handicap.
const ENTRIES_PER_STEP: u64 = 40;
/// What elimination may spend on improving bounds that are already good.
const LAST_TRY: u64 = 30_000_000;

/// Why an iteration must end.
pub(super) enum Halt {
    Stopped(Stop),
    /// A direct method takes over.
    Overtaken,
}

impl From<Stop> for Halt {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

pub(super) struct Effort<'a> {
    chain: &'a Chain,
    reward: &'a Vector,
    method: Method,
    products: u64,
    next_turn: u64,
    rival: Option<Elimination<'a, Wide>>,
    rival_is_out_of_memory: bool,
}

impl<'a> Effort<'a> {
    pub fn new(chain: &'a Chain, reward: &'a Vector, method: Method) -> Self {
        // A method asked for by name is replaced only where it would seem to hang.
        let next_turn = if method == Method::Auto { 1500 } else { 200_000 };
        Self { chain, reward, method, products: 0, next_turn, rival: None, rival_is_out_of_memory: false }
    }

    /// To be called before iterating.
    pub fn begin(&mut self) -> Result<(), Halt> {
        match self.method {
            Method::Elimination => self.insist(),
            Method::Auto if 8 * (self.chain.entries() + self.chain.len()) as u64 <= HEAD_START => {
                self.give_turn(HEAD_START)
            }
            _ => Ok(()),
        }
    }

    /// To be called for about each product with the matrix.
    pub fn spend(&mut self, products: u64) -> Result<(), Halt> {
        const COST_OF_A_CALL: usize = 1000;
        self.chain.monitor.check()?;
        self.products += products;
        if self.products < self.next_turn {
            return Ok(());
        }
        self.next_turn *= 2;
        self.give_turn(
            self.products * (self.chain.entries() + 4 * self.chain.len() + COST_OF_A_CALL) as u64 / ENTRIES_PER_STEP,
        )
    }

    /// For when rounding keeps the iteration from its goal.
    pub fn last_try(&mut self) -> Result<(), Halt> {
        if 8 * self.chain.entries() as u64 > LAST_TRY { Ok(()) } else { self.give_turn(LAST_TRY) }
    }

    /// For when only elimination is left.
    pub fn insist(&mut self) -> Result<(), Halt> {
        self.chain.monitor.begin("eliminating states");
        self.give_turn(u64::MAX)?;
        Err(Stop::Memory.into())
    }

    fn give_turn(&mut self, budget: u64) -> Result<(), Halt> {
        if self.rival_is_out_of_memory {
            return Ok(());
        }
        let rival = self.rival.take().map_or_else(|| Elimination::new(self.chain, self.reward), Ok);
        match rival.and_then(|rival| self.rival.insert(rival).advance(budget)) {
            Ok(true) => Err(Halt::Overtaken),
            Ok(false) => Ok(()),
            Err(_) => {
                (self.rival, self.rival_is_out_of_memory) = (None, true);
                Ok(self.chain.monitor.check()?)
            }
        }
    }

    /// Puts together how the race ended and the bounds that the iteration reached.
    pub fn conclude(self, outcome: Result<&'static str, Halt>, mut bounds: Vec<Interval>, goal: &Goal) -> Solution {
        match (outcome, self.rival) {
            (Ok(method), _) => Solution { bounds, method, stopped: None },
            (Err(Halt::Stopped(stop)), _) => Solution { bounds, method: self.method.name(), stopped: Some(stop) },
            (Err(Halt::Overtaken), rival) => {
                let eliminated = rival.iter().flat_map(|rival| rival.bounds(goal.states));
                bounds.iter_mut().zip(eliminated).for_each(|(bounds, other)| *bounds = bounds.meet(other));
                Solution { bounds, method: Method::Elimination.name(), stopped: None }
            }
        }
    }
}
