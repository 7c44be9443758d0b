//! Parameter lifting (Quatmann et al., ATVA 2016): each state picks its own parameters from the corners of a cell,
//! which gives an MDP whose optimum bounds the function.
//!
//! Where an MDP's own strategy pulls the other way, the paper solves a game. We fix the strategy that is best at the
//! cell's centre instead: any strategy gives a bound, and this one becomes tight as the cell shrinks.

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

pub(crate) struct Lifting<'a> {
    graph: &'a Graph,
    measure: Measure,
    opposite: bool,
    optimum: Option<Optimum>,
    stay: &'a Set,
    goal: &'a Set,
    start: usize,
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
            patterns,
            pattern_of,
            monitor: monitor.clone(),
        })
    }

    /// The parameters that occur, maybe more than once.
    pub fn parameters(&self) -> impl Iterator<Item = usize> {
        self.patterns.iter().flat_map(|pattern| pattern.degrees.powers().map(|power| power.0))
    }

    /// With all choices, or with one for each state.
    fn lift(&self, cell: &[Interval], simplices: &[Range<usize>], strategy: Option<&[u32]>) -> Outcome<Option<Lifted>> {
        let (mut rows, mut corners_of) = (Rows::new(Vec::new()), Vec::new());
        for pattern in &self.patterns {
            self.monitor.check()?;
            let Some(corners) = pattern.corners(cell, simplices) else { return Ok(None) };
            corners_of.push((rows.values.len(), corners.len()));
            rows.values.extend(corners.into_iter().flatten().map(|value| Number::Exact(value.into())));
        }
        if rows.values.iter().any(Number::is_negative) {
            return Ok(None);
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
        let centre = domain.centre(cell);
        let is_game = self.optimum.is_some_and(|own| own != pull) && !self.measure.counts_steps();
        let strategy = if is_game { self.solve_at(&centre)?.1 } else { None };
        let (value, _) = self.solve(self.lift(cell, &domain.simplices, strategy.as_deref())?, pull)?;
        let bound = if pull == Optimum::Max { value.upper } else { value.lower };
        Ok(Probe { bound, candidates: vec![centre], slack: self.influence(domain, cell) })
    }

    fn influence(&self, domain: &Domain, cell: &[Interval]) -> Vec<f64> {
        domain.shares(cell, self.parameters())
    }

    fn cost(&self) -> usize {
        let steps = match self.measure {
            Measure::Until { to: Some(count), .. } | Measure::UpTo(count) | Measure::At(count) => count as usize,
            _ => 10,
        };
        let exact_work =
            self.patterns.iter().map(|pattern| 300 * (1 + pattern.degrees.degree() as usize).pow(2)).sum::<usize>();
        self.graph.targets.len().saturating_mul(steps).min(1 << 50) * 4 + exact_work
    }
}
