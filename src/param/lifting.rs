//! Parameter lifting (Quatmann et al., ATVA 2016): each state picks its own parameters from the corners of a cell,
//! which gives an MDP whose optimum bounds the function.
//!
//! Where an MDP's own strategy pulls the other way, the paper solves a game. We fix the strategy that is best at the
//! cell's centre instead: any strategy gives a bound, and this one becomes tight as the cell shrinks.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::domain::{Cell, Domain};
use super::extremes::{Landscape, Probe};
use super::hull::Pattern;
use super::quantity::Quantity;
use super::task::{Measure, step_back};
use crate::algebra::{Halt, Meter};
use crate::limits::{Monitor, Stop};
use crate::model::error::{Error, Result};
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::property::{Optimum, Window};
use crate::optimise::{Context, Enclosure, Failure, Question, optimise};
use crate::solve::Method;
use crate::sparse::{Column, Graph, NONE, Rows, Set, Strategy};

const PRECISION: f64 = 1e-8;
/// With more parameters than this, the widest side is halved without trying the others.
const MOST_TRIED: usize = 8;

pub(crate) struct Lifting<'a> {
    graph: &'a Graph,
    measure: Measure,
    opposite: bool,
    optimum: Option<Optimum>,
    stay: &'a Set,
    goal: &'a Set,
    start: usize,
    /// Those that occur.
    pub parameters: BTreeSet<usize>,
    patterns: Vec<Pattern>,
    /// For each choice.
    pattern_of: Vec<u32>,
    monitor: Arc<Monitor>,
}

/// The move of each of its choices is the choice that it was lifted from.
struct Lifted {
    graph: Graph,
    reward: Column,
}

type Outcome<T> = std::result::Result<T, Stop>;

impl<'a> Lifting<'a> {
    pub fn new(quantity: &'a Quantity, monitor: &Arc<Monitor>) -> Result<Self> {
        let refuse = |what: &str| Error::new(quantity.span, format!("parameter lifting cannot bound {what}"));
        let task = quantity.only_task().ok_or_else(|| refuse("arithmetic on operators"))?;
        match task.measure {
            _ if task.starts.iter().any(|start| *start != task.starts[0]) => {
                return Err(refuse("several states at once"));
            }
            Measure::Until { from: 1.., to: None } => return Err(refuse("an until with only a lower bound")),
            Measure::LongRun if task.is_continuous => return Err(refuse("the long run of a ctmc")),
            _ if task.earnings.values.iter().any(Number::is_negative) => return Err(refuse("negative rewards")),
            _ => {}
        }
        let (graph, meter) = (task.graph(), Meter::new(monitor, u64::MAX));
        let (mut patterns, mut pattern_of, mut places) = (Vec::new(), Vec::new(), FxHashMap::default());
        for choice in 0..graph.moves.len() {
            let weights = &graph.weights[graph.entries(choice)];
            pattern_of.push(*places.entry((weights, task.earnings.indices[choice])).or_insert(patterns.len() as u32));
            if places.len() > patterns.len() {
                let numbers =
                    weights.iter().map(|&weight| &graph.values[weight as usize]).chain([task.earnings.get(choice)]);
                patterns.push(
                    match Pattern::new(&numbers.filter_map(Number::to_function).collect::<Vec<_>>(), &meter) {
                        Ok(pattern) => pattern,
                        Err(Halt::Stopped(stop)) => return Err(stop.into()),
                        Err(Halt::TooLarge) => return Err(refuse("probabilities of such a high degree")),
                    },
                );
            }
        }
        Ok(Self {
            graph,
            measure: task.measure,
            opposite: task.opposite,
            optimum: task.optimum,
            stay: &task.stay,
            goal: &task.goal,
            start: task.starts[0],
            parameters: patterns.iter().flat_map(|pattern| pattern.degrees.powers().map(|power| power.0)).collect(),
            patterns,
            pattern_of,
            monitor: monitor.clone(),
        })
    }

    /// With all choices, or with one for each state.
    fn lift(&self, cell: &[Interval], simplices: &[Range<usize>], strategy: Option<&[u32]>) -> Outcome<Option<Lifted>> {
        let (mut rows, mut corners_of) = (Rows::new(Vec::new()), Vec::new());
        for pattern in &self.patterns {
            self.monitor.check()?;
            let Some(corners) = pattern.corners(cell, simplices) else { return Ok(None) };
            corners_of.push((rows.values.len(), corners.len()));
            rows.values.extend(corners.into_iter().flatten());
        }
        let size =
            |choice: usize| (self.graph.entries(choice).len() + 2) * corners_of[self.pattern_of[choice] as usize].1;
        self.monitor.reserve((0..self.pattern_of.len()).map(size).sum::<usize>() as u64 * 24)?;
        let mut indices = Vec::new();
        for state in 0..self.graph.states() {
            for choice in self.graph.choices(state).filter(|&choice| {
                strategy.is_none_or(|chosen| chosen.get(state).is_none_or(|&own| own as usize == choice))
            }) {
                let (targets, (first, count)) =
                    (&self.graph.targets[self.graph.entries(choice)], corners_of[self.pattern_of[choice] as usize]);
                for first in (first..).step_by(targets.len() + 1).take(count) {
                    for (place, &target) in (first..).zip(targets) {
                        if rows.values[place] != Number::ZERO {
                            rows.push_entry(target, place as u32);
                        }
                    }
                    rows.end_choice(choice as u32);
                    indices.push((first + targets.len()) as u32);
                }
            }
            rows.end_state();
        }
        Ok(Some(Lifted { reward: Column { values: rows.values.clone(), indices }, graph: Graph::new(rows) }))
    }

    /// The value where the parameters pull one way, and for a measure without steps the choices that give it.
    fn solve(&self, lifted: Option<Lifted>, pull: Optimum) -> Outcome<(Interval, Option<Vec<u32>>)> {
        let Some(Lifted { graph, reward }) = &lifted else { return Ok((Interval::ANYTHING, None)) };
        let question = match self.measure {
            Measure::Until { to: None, .. } => {
                Question::Until { stay: self.stay, goal: self.goal, window: &Window::ALWAYS, opposite: self.opposite }
            }
            Measure::RewardUntil => Question::RewardUntil { goal: self.goal, reward },
            Measure::Total => Question::Total(reward),
            Measure::LongRun => Question::Average(reward),
            _ => return Ok((self.play_steps(graph, reward, pull)?, None)),
        };
        let (monitor, methods, keeps_strategy) = (self.monitor.clone(), Vec::new(), self.optimum == Some(pull));
        let mut context = Context {
            method: Method::Auto,
            precision: PRECISION,
            is_patient: false,
            keeps_strategy,
            lower_only: false,
            monitor,
            methods,
            stopped: None,
        };
        match optimise::<Enclosure>((graph, false), &question, pull, &[self.start], &mut context) {
            Ok(optimal) => {
                let original = |(state, &choice): (usize, &u32)| {
                    graph.moves[if choice == NONE { graph.choices(state).start } else { choice as usize }]
                };
                let strategy = match &optimal.strategy {
                    Some(Strategy::Counting { afterwards, .. }) => {
                        Some(afterwards.iter().enumerate().map(original).collect())
                    }
                    _ => None,
                };
                Ok((optimal.values[0].to_interval(), strategy))
            }
            Err(Failure::Stopped(stop)) => Err(stop),
            Err(_) => Ok((Interval::ANYTHING, None)),
        }
    }

    /// With a bound on the steps the game is finite, so it is played out.
    fn play_steps(&self, graph: &Graph, reward: &Column, pull: Optimum) -> Outcome<Interval> {
        let numbers: Vec<_> = graph.values.iter().map(Number::to_interval).collect();
        let best = |optimum| if optimum == Optimum::Max { Interval::max } else { Interval::min };
        let play = |state: usize, worth: &dyn Fn(usize) -> Interval| {
            let mut next = graph.choices(state).start;
            let of_choice = |corners: &[u32]| {
                next += corners.len();
                (next - corners.len()..next).map(worth).reduce(best(pull))
            };
            let choices = graph.moves[graph.choices(state)].chunk_by(u32::eq).filter_map(of_choice);
            choices.reduce(best(self.optimum.unwrap_or(pull))).unwrap_or(Interval::ZERO)
        };
        let (earned, truth) =
            (|choice: usize| numbers[reward.indices[choice] as usize], |holds| Interval::point(f64::from(holds)));
        let at_the_end = |state: usize| match self.measure {
            Measure::At(_) => play(state, &earned),
            _ => truth(self.goal[state] != self.opposite),
        };
        let last = (0..graph.states()).map(at_the_end).collect();
        let values = step_back((self.measure, self.stay, self.goal), last, &truth(self.opposite), |state, later| {
            let term = |entry: usize| numbers[graph.weights[entry] as usize] * later[graph.targets[entry] as usize];
            let first = |choice| if matches!(self.measure, Measure::UpTo(_)) { earned(choice) } else { Interval::ZERO };
            self.monitor
                .check()
                .map(|()| play(state, &|choice| graph.entries(choice).map(term).fold(first(choice), |a, b| a + b)))
        })?;
        Ok(values[self.start])
    }

    /// The strategy to fix, where the parameters pull against it.
    fn strategy_against(&self, domain: &Domain, cell: &[Interval], pull: Optimum) -> Outcome<Option<Vec<u32>>> {
        let is_game = self.optimum.is_some_and(|own| own != pull) && !self.measure.counts_steps();
        Ok(if is_game { self.solve_at(&domain.centre(cell))?.1 } else { None })
    }

    fn bound_under(&self, strategy: Option<&[u32]>, domain: &Domain, cell: &[Interval], pull: Optimum) -> Outcome<f64> {
        let (value, _) = self.solve(self.lift(cell, &domain.simplices, strategy)?, pull)?;
        Ok(if pull == Optimum::Max { value.upper } else { value.lower })
    }

    /// How much a figure changes when each side in turn shrinks to its middle. Wide sides get a little for nothing, so
    /// that none is put off for ever.
    fn gains(
        &self,
        domain: &Domain,
        cell: &[Interval],
        figure: impl Fn(&[Interval]) -> Outcome<f64>,
        whole: f64,
    ) -> Outcome<Vec<f64>> {
        let shares = domain.shares(cell, self.parameters.iter().copied());
        let open: Vec<_> = (0..cell.len()).filter(|&variable| shares[variable] > 0.0).collect();
        if !(2..=MOST_TRIED).contains(&open.len()) || !whole.is_finite() {
            return Ok(shares);
        }
        let (mut gains, centre) = (vec![0.0; cell.len()], domain.centre(cell));
        for &variable in &open {
            let mut narrowed = cell.to_vec();
            narrowed[variable] = Interval::point(centre[variable]);
            gains[variable] = Some((figure(&narrowed)? - whole).abs()).filter(|gain| gain.is_finite()).unwrap_or(0.0);
        }
        let most = gains.iter().copied().fold(f64::MIN_POSITIVE.max(10.0 * PRECISION * whole.abs()), f64::max);
        Ok(gains.iter().zip(shares).map(|(gain, share)| gain / most + share / 4.0).collect())
    }

    fn solve_at(&self, point: &[f64]) -> Outcome<(Interval, Option<Vec<u32>>)> {
        let cell: Vec<_> = point.iter().copied().map(Interval::point).collect();
        self.solve(self.lift(&cell, &[], None)?, self.optimum.unwrap_or(Optimum::Max))
    }
}

impl Landscape for Lifting<'_> {
    fn at(&self, point: &[f64]) -> Outcome<Interval> {
        Ok(self.solve_at(point)?.0)
    }

    fn probe(&self, domain: &Domain, cell: &mut Cell, pull: Optimum) -> Outcome<Probe> {
        let strategy = self.strategy_against(domain, cell, pull)?;
        let bound = self.bound_under(strategy.as_deref(), domain, cell, pull)?;
        let slack =
            self.gains(domain, cell, |cell| self.bound_under(strategy.as_deref(), domain, cell, pull), bound)?;
        Ok(Probe { bound, candidates: vec![domain.centre(cell)], slack })
    }

    fn bound(&self, domain: &Domain, cell: &[Interval], pull: Optimum) -> Outcome<f64> {
        self.bound_under(self.strategy_against(domain, cell, pull)?.as_deref(), domain, cell, pull)
    }

    fn influence(&self, domain: &Domain, cell: &[Interval]) -> Outcome<Vec<f64>> {
        let strategies =
            [self.strategy_against(domain, cell, Optimum::Max)?, self.strategy_against(domain, cell, Optimum::Min)?];
        let width = |cell: &[Interval]| {
            let upper = self.bound_under(strategies[0].as_deref(), domain, cell, Optimum::Max)?;
            Ok(upper - self.bound_under(strategies[1].as_deref(), domain, cell, Optimum::Min)?)
        };
        self.gains(domain, cell, width, width(cell)?)
    }

    fn cost(&self) -> usize {
        let steps = match self.measure {
            Measure::Until { to: Some(count), .. } | Measure::UpTo(count) | Measure::At(count) => count as usize,
            _ => 5,
        };
        let entries = |(choice, &pattern): (usize, &u32)| {
            self.graph.entries(choice).len() * self.patterns[pattern as usize].corner_count()
        };
        let solving = self.pattern_of.iter().enumerate().map(entries).sum::<usize>().saturating_mul(steps).min(1 << 40);
        (solving + self.patterns.iter().map(Pattern::cost).sum::<usize>() + 500)
            * (2 + self.parameters.len().min(MOST_TRIED))
    }
}
