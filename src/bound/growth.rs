//! Which states each round adds to the submodel.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

use super::Request;
use super::brtdp::{Guide, Run};
use super::frontier::{Frontier, Order};
use super::invariant::Invariant;
use super::question::Question;
use crate::explore::Partial;
use crate::limits::Monitor;
use crate::model::error::Result;
use crate::model::network::Network;
use crate::sparse::Column;

const FIRST_ROUND: usize = 256;
/// How many runs the first invariant is inferred from, and their length.
pub(crate) const DEFAULT_TRACES: [usize; 2] = [32, 1000];
/// How many steps BRTDP may simulate for each state that it is to add.
const STEPS_PER_STATE: usize = 30;

/// How the states of a submodel are picked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Method {
    /// Those of an invariant, inferred from runs and widened where probability escapes
    #[value(alias = "auto")]
    Invariant,
    /// Breadth first
    Bfs,
    /// Depth first
    Dfs,
    /// Those on runs that follow the best choices to where the bounds are furthest apart
    Brtdp,
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Self::Invariant => "invariant",
            Self::Bfs => "bfs",
            Self::Dfs => "dfs",
            Self::Brtdp => "brtdp",
        }
    }
}

pub(super) struct Growth<'a> {
    pub partial: Partial<'a>,
    monitor: &'a Monitor,
    frontier: Frontier,
    inferred: Option<Invariant<'a>>,
    /// Whether the invariant of the runs that the user asked for still has states to give.
    keeps_first_invariant: bool,
    guide: Option<Guide>,
    random: Xoshiro256PlusPlus,
    /// The variables of one state.
    values: Vec<i64>,
}

impl<'a> Growth<'a> {
    pub fn new(
        mut partial: Partial<'a>,
        network: &'a Network,
        question: &Question,
        request: &Request,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let order = match request.method {
            Method::Invariant | Method::Brtdp => Order::Likeliest,
            Method::Bfs => Order::Oldest,
            Method::Dfs => Order::Newest,
        };
        let counts_steps = network.model_type.counts_steps();
        let frontier = Frontier::new(order, &partial, question.deadline().filter(|_| counts_steps));
        let (mut random, mut values) = (Xoshiro256PlusPlus::seed_from_u64(request.seed), Vec::new());
        let infers = request.method == Method::Invariant && request.invariant.is_none();
        let mut inferred = infers.then(|| Invariant::new(network));
        if let Some(invariant) = &mut inferred {
            monitor.begin("simulating");
            for state in 0..partial.initial_count {
                partial.read(state, &mut values);
                invariant.admit(&values);
            }
            partial
                .simulate(request.traces.unwrap_or(DEFAULT_TRACES), &mut random, |values| invariant.admit(values))?;
        }
        let guide = (request.method == Method::Brtdp)
            .then(|| Guide::new(question.optimum(), question.deadline(), counts_steps));
        let keeps_first_invariant = infers && request.traces.is_some();
        Ok(Self { partial, monitor, frontier, inferred, keeps_first_invariant, guide, random, values })
    }

    pub fn invariant(&self) -> Option<String> {
        self.inferred.as_ref().map(Invariant::to_string)
    }

    /// Takes the two bounds of each state of the last submodel.
    pub fn guide(&mut self, sides: [Column; 2]) {
        if let Some(guide) = &mut self.guide {
            guide.learn(&self.partial, &sides);
        }
    }

    fn size(&self) -> usize {
        self.partial.expanded().len()
    }

    /// Makes the submodel two to six times as large, and tells whether there may be more to add.
    pub fn advance(&mut self, most_states: usize) -> Result<bool> {
        let (before, doubled) = (self.size(), (2 * self.size()).max(FIRST_ROUND));
        if self.guide.is_some() {
            self.follow_runs(doubled.min(most_states))?;
            // Runs seldom get to states that are unlikely, which a fine precision needs too.
            return self.widen((before + (doubled - before) / 4).min(most_states));
        }
        if self.keeps_first_invariant {
            self.keeps_first_invariant = !self.fill_invariant((2 * doubled).min(most_states))?;
            if self.size() > before {
                return Ok(true);
            }
        }
        // The last states to be had go to where they do the most, be that inside the invariant or not.
        if 3 * doubled > most_states {
            return self.widen(most_states);
        }
        let can_grow = self.widen(doubled)?;
        // Where time is the limit, the last round is lost, so smaller ones lose less.
        self.fill_invariant(if most_states == usize::MAX { doubled + doubled / 2 } else { 2 * doubled })?;
        Ok(can_grow)
    }

    /// Takes states from the frontier up to a size, and makes the invariant admit them. `false` if none is left.
    fn widen(&mut self, size: usize) -> Result<bool> {
        while self.size() < size {
            let Some(state) = self.frontier.pop(&self.partial) else { return Ok(false) };
            if !self.partial.is_allowed(state)? {
                continue;
            }
            if let Some(invariant) = &mut self.inferred {
                self.partial.read(state, &mut self.values);
                invariant.admit(&self.values);
            }
            self.expand(state)?;
        }
        Ok(true)
    }

    /// Takes the states that the inferred invariant admits up to a size, and tells whether those were all.
    fn fill_invariant(&mut self, size: usize) -> Result<bool> {
        let mut outside = Vec::new();
        while self.size() < size
            && let Some(invariant) = &self.inferred
            && let Some(state) = self.frontier.pop(&self.partial)
        {
            self.monitor.check()?;
            self.partial.read(state, &mut self.values);
            if invariant.holds(&self.values) { self.expand(state)? } else { outside.push(state) }
        }
        outside.into_iter().for_each(|state| self.frontier.push(state));
        Ok(self.size() < size)
    }

    fn follow_runs(&mut self, size: usize) -> Result<()> {
        let mut run = None;
        for _ in 0..STEPS_PER_STATE * (size - self.size()) {
            self.monitor.check()?;
            let now = run.unwrap_or_else(|| Run::start(&self.partial, &mut self.random));
            if self.partial.is_open(now.state) && self.partial.is_allowed(now.state)? {
                self.expand(now.state)?;
            }
            if self.size() >= size {
                break;
            }
            run = self.guide.as_ref().and_then(|guide| guide.step(now, &self.partial, &mut self.random));
        }
        Ok(())
    }

    fn expand(&mut self, state: usize) -> Result<()> {
        self.partial.expand(state)?;
        self.frontier.spread(state, &self.partial);
        Ok(())
    }
}
