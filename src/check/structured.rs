//! Queries on MDPs that stay diagrams, and chains whose vectors are diagrams too. What these cannot do, such as
//! collapsing an end component, is left to rows.

use super::evaluation::{Evaluation, Mode, Request};
use super::reward::Earnings;
use crate::dd::Dd;
use crate::model::error::Result;
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::{Optimum, Window};
use crate::optimise::{Alternative, Equations, Hybrid, Mtbdd, Structured, uniformise};
use crate::solve::{Accuracy, Duration, Method};
use crate::space::Engine;
use crate::sparse::NO_MOVE;
use crate::symbolic::{Diagrams, Slot};

/// Graph analysis on diagrams takes many searches, so it is tried only if one took this many times fewer steps than
/// there are states to list.
const WORTH_ANALYSING: u64 = 40;
/// The memory that rows take for a typical state, with the solver's share.
const BYTES_PER_LISTED_STATE: u64 = 300;
const BYTES_PER_HYBRID_STATE: u64 = 20;
/// Past this, even a machine that can hold the vectors is unlikely to finish with them.
const MOST_HYBRID_STATES: u64 = 1 << 30;

fn size(states: &Dd) -> u64 {
    u64::try_from(states.count()).unwrap_or(u64::MAX)
}

/// One over the sum of each row that has one.
fn sojourns(rates: &Dd) -> Dd {
    rates
        .product(&rates.manager().constant(true))
        .map(|exit| if *exit == Number::ZERO { Number::ZERO } else { Binary::Divide.apply(&Number::ONE, exit) })
}

impl<'a> Evaluation<'a> {
    /// The engine for iterating over some states of a model that is stored as diagrams.
    fn engine_for(&self, states: &Dd) -> Engine {
        let fits = |bytes: u64| size(states).saturating_mul(bytes) <= self.monitor.memory_limit();
        match self.options.engine {
            forced @ (Engine::Hybrid | Engine::Mtbdd) => forced,
            _ if self.space.has_choices() && fits(BYTES_PER_LISTED_STATE) => Engine::Sparse,
            _ if fits(BYTES_PER_HYBRID_STATE) && size(states) <= MOST_HYBRID_STATES => Engine::Hybrid,
            _ => Engine::Mtbdd,
        }
    }

    /// The diagrams of an MDP, if it is worth working on them.
    fn preferred_diagrams(&self) -> Option<&'a Diagrams> {
        let is_forced = matches!(self.options.engine, Engine::Hybrid | Engine::Mtbdd);
        let diagrams = self.space.diagrams().filter(|_| self.space.has_choices() && !self.keeps_strategy)?;
        let is_quicker = size(&diagrams.reachable) / WORTH_ANALYSING > diagrams.search_cost.max(100_000);
        (is_forced || is_quicker || self.engine_for(&diagrams.reachable) != Engine::Sparse).then_some(diagrams)
    }

    /// The fixed point, or the values after some steps from a start. `None` if rows must do it.
    fn iterate(&mut self, equations: &Equations, steps: Option<(u64, &Dd)>, wanted: &Dd) -> Result<Option<Dd>> {
        let (wanted, engine) = (wanted.times(&equations.states), self.engine_for(&equations.states));
        if wanted.is_zero() {
            return Ok(Some(wanted));
        }
        let needs_rows = matches!(
            self.options.method,
            Method::SoundValueIteration | Method::PolicyIteration | Method::LinearProgramming
        );
        if engine == Engine::Sparse || needs_rows && steps.is_none() || !matches!(self.mode, Mode::Numeric(_)) {
            return Ok(None);
        }
        fn run(
            evaluation: &mut Evaluation,
            mut system: impl Structured,
            steps: Option<(u64, &Dd)>,
            wanted: &Dd,
        ) -> Result<Option<Dd>> {
            Ok(evaluation.with_context(|context| match steps {
                Some((count, start)) => system.after_steps(count, start, wanted, context).map(Some),
                None => system.fixed_point(wanted, context),
            })?)
        }
        let values = match engine {
            Engine::Hybrid => run(self, Hybrid::new(equations, self.monitor)?, steps, &wanted)?,
            _ => run(self, Mtbdd::new(equations, self.monitor), steps, &wanted)?,
        };
        values.iter().for_each(|_| self.note_engine(engine));
        Ok(values)
    }

    /// `allowed` says where each slot may be taken, and `earned` what it earns beside the payment for leaving.
    fn equations(
        &self,
        diagrams: &Diagrams,
        states: &Dd,
        optimum: Optimum,
        allowed: impl Fn(&Slot) -> Dd,
        earned: impl Fn(&Slot, &Dd) -> Dd,
    ) -> Equations {
        let alternative = |slot: &Slot| {
            let enabled = Some(allowed(slot).times(states)).filter(|enabled| !enabled.is_zero())?;
            let matrix = slot.matrix.times(&enabled);
            let is_delay = self.space.is_continuous() && slot.step == NO_MOVE;
            let scale = if is_delay { sojourns(&matrix) } else { enabled.clone() };
            Some(Alternative { constant: earned(slot, &matrix).times(&scale), matrix: matrix.times(&scale), enabled })
        };
        Equations {
            states: states.clone(),
            alternatives: diagrams.slots.iter().filter_map(alternative).collect(),
            optimum,
        }
    }

    fn earned_by(&self, slot: &Slot, earnings: &Earnings) -> Dd {
        let action = self.space.network.moves.get(slot.step as usize).map(|step| step.action);
        let on_move = earnings.on_moves.iter().find(|(earning, ..)| Some(*earning) == action);
        on_move.map_or_else(|| earnings.in_state.clone(), |(_, amount, _)| earnings.in_state.plus(amount))
    }

    /// The values, or else the operands of an until with the same values that may be cheaper to list.
    pub fn until_on_diagrams(
        &mut self,
        [stay, goal]: [Dd; 2],
        window: &Window,
        opposite: bool,
        optimum: Optimum,
        request: &Request,
    ) -> Result<std::result::Result<Dd, [Dd; 2]>> {
        let Some(diagrams) = self.preferred_diagrams().filter(|_| {
            window.is_always() || window.from == Number::ZERO && window.budget.is_none() && !self.space.is_continuous()
        }) else {
            return Ok(Err([stay, goal]));
        };
        self.monitor.begin("analysing the graph");
        let (space, seeks_goal) = (self.space, optimum.flipped_if(opposite) == Optimum::Max);
        let (never, surely) = match window.to {
            None => diagrams.never_and_surely_under(seeks_goal, &goal, &stay),
            Some(_) => (space.complement(&space.can_reach(&goal, &stay)), goal),
        };
        let (open, won) = (space.complement(&never.union(&surely)), if opposite { &never } else { &surely });
        if self.mode == Mode::Support && window.to.is_none() {
            return Ok(Ok(won.union(&open)));
        }
        let states = space.reached_from(&request.states, &open);
        let enabled: Vec<_> = diagrams.slots.iter().map(|slot| slot.enabled.clone()).collect();
        if !states.is_zero() && self.engine_for(&states) == Engine::Sparse
            || window.to.is_none() && seeks_goal && diagrams.has_end_component(&states, &enabled)
        {
            return Ok(Err([open, surely]));
        }
        let equations =
            self.equations(diagrams, &states, optimum, |slot| slot.enabled.clone(), |_, matrix| matrix.product(won));
        let start = if opposite { states } else { self.constant(0) };
        let values =
            self.iterate(&equations, window.to.as_ref().map(|to| (to.to_f64() as u64, &start)), &request.states)?;
        Ok(values.map(|values| values.plus(won)).ok_or([open, surely.clone()]))
    }

    pub fn reward_on_diagrams(
        &mut self,
        earnings: &Earnings,
        goal: &Dd,
        optimum: Optimum,
        request: &Request,
    ) -> Result<Option<Dd>> {
        let space = self.space;
        let Some(diagrams) = self.preferred_diagrams().filter(|_| !earnings.has_losses()) else { return Ok(None) };
        if self.engine_for(&space.reached_from(&request.states, &space.complement(goal))) == Engine::Sparse {
            return Ok(None);
        }
        let (_, finite) = diagrams.never_and_surely_under(optimum == Optimum::Min, goal, &space.reachable);
        let states = space.reached_from(&request.states, &finite.without(goal));
        let allowed = |slot: &Slot| slot.enabled.without(&slot.can_enter(&space.complement(&finite), &states));
        let free: Vec<_> =
            diagrams.slots.iter().map(|slot| allowed(slot).without(&self.earned_by(slot, earnings))).collect();
        if optimum == Optimum::Min && diagrams.has_end_component(&states, &free) {
            return Ok(None);
        }
        let equations = self.equations(diagrams, &states, optimum, allowed, |slot, _| self.earned_by(slot, earnings));
        Ok(self
            .iterate(&equations, None, &request.states)?
            .map(|values| finite.choose(&values, &self.constant(Number::INFINITY))))
    }

    pub fn steps_on_diagrams(
        &mut self,
        count: u64,
        each: Option<&Earnings>,
        last: &Dd,
        optimum: Optimum,
        request: &Request,
    ) -> Result<Option<Dd>> {
        let has_losses = each.is_some_and(Earnings::has_losses) || !last.select(Number::is_negative).is_zero();
        let states = &self.space.reachable;
        let Some(diagrams) = self
            .preferred_diagrams()
            .filter(|_| !has_losses && !self.space.is_continuous() && self.engine_for(states) != Engine::Sparse)
        else {
            return Ok(None);
        };
        let earned = |slot: &Slot, _: &Dd| each.map_or_else(|| self.constant(0), |each| self.earned_by(slot, each));
        let equations = self.equations(diagrams, states, optimum, |slot| slot.enabled.clone(), earned);
        self.iterate(&equations, Some((count, last)), &request.states)
    }

    /// Whether the vectors over some states of a chain are to be diagrams.
    pub fn wants_mtbdd(&self, states: &Dd) -> bool {
        self.space.diagrams().is_some() && self.engine_for(states) == Engine::Mtbdd
    }

    /// A chain's reward until it leaves some states, or within a time, if its vectors are to be diagrams and that works.
    pub fn chain_on_diagrams(
        &mut self,
        states: &Dd,
        reward: &Dd,
        duration: Option<&Duration>,
        accuracy: Accuracy,
        wanted: &Dd,
    ) -> Option<Dd> {
        let rows = self.space.diagrams().filter(|_| self.wants_mtbdd(states))?.matrix().times(states);
        let single = |matrix, constant| Equations {
            states: states.clone(),
            alternatives: vec![Alternative { enabled: states.clone(), matrix, constant }],
            optimum: Optimum::Max,
        };
        let (zero, steps) = (self.constant(0), duration.map_or(0, |duration| duration.length().to_f64() as u64));
        let outcome = match duration {
            None => {
                let moving = rows.without(&self.space.manager().identity());
                let sojourn = sojourns(&moving);
                self.iterate(&single(moving.times(&sojourn), reward.times(&sojourn)), None, wanted)
            }
            Some(duration) if self.space.is_continuous() => {
                self.note_engine(Engine::Mtbdd);
                self.note_method("uniformisation");
                uniformise(&rows, reward, duration, &wanted.times(states), accuracy, self.monitor)
                    .map(Some)
                    .map_err(Into::into)
            }
            Some(Duration::UpTo(_)) => self.iterate(&single(rows, reward.clone()), Some((steps, &zero)), wanted),
            Some(Duration::At(_)) => self.iterate(&single(rows, zero), Some((steps, reward)), wanted),
        };
        // A limit that was met stops the next engine at once, which reports it.
        outcome.ok().flatten()
    }
}
