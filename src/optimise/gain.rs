//! The best long-run average in each of some end components, by relative value iteration on the uniformised automaton
//! (Butkova, Wimmer and Hermanns, 2017). For any vector, that average lies between the least and the greatest rate at
//! which a jump raises it (Odoni, 1969). So the vector may as well come from a linear program (Guck and others, 2013).

use std::ops::Range;

use microlp::{ComparisonOp, OptimizationDirection, Problem};

use super::Context;
use super::jumps::Jumps;
use super::program::{MOST_CONSTRAINTS, constrain, solve_program};
use crate::limits::Status;
use crate::model::interval::Interval;
use crate::model::property::Optimum;
use crate::solve::Method;

/// Jumps at the rate of the fastest state could go round a periodic component for ever.
const HEADROOM: f64 = 4.0 / 3.0;
const MOST_REFINEMENTS: u32 = 3;

/// Each component is a range of the nodes that wait. Also gives a policy that attains the averages.
pub(super) fn gains(jumps: &Jumps, components: &[Range<usize>], context: &mut Context) -> (Vec<Interval>, Vec<u32>) {
    let programmed =
        (context.method == Method::LinearProgramming).then(|| programmed_bias(jumps, components)).flatten();
    context.note(if programmed.is_some() { Method::LinearProgramming.name() } else { "relative value iteration" });
    let mut iteration = Iteration::new(jumps, components, programmed.unwrap_or_else(|| vec![0.0; jumps.len()]));
    let (precision, mut bounds) = (context.precision / 2.0, vec![Interval::NON_NEGATIVE; components.len()]);
    let steps = iteration.converge(precision, &mut bounds, context);
    for round in 0..MOST_REFINEMENTS {
        if context.stopped.is_some() || bounds.iter().all(|bounds| bounds.width() <= precision * bounds.lower) {
            break;
        }
        (0..(steps / 4) << (2 * round))
            .take_while(|_| context.monitor.check().is_ok())
            .for_each(|_| iteration.advance());
        iteration.refine(&mut bounds, context);
    }
    let mut policy = jumps.first_policy();
    jumps.improve(&mut policy, &iteration.bias);
    (bounds, policy)
}

struct Iteration<'a> {
    jumps: &'a Jumps,
    components: &'a [Range<usize>],
    rate: f64,
    /// Settled, and zero at some node of each component.
    bias: Vec<f64>,
    /// One jump before it.
    next: Vec<f64>,
    /// Of the settling.
    error: f64,
}

impl<'a> Iteration<'a> {
    fn new(jumps: &'a Jumps, components: &'a [Range<usize>], next: Vec<f64>) -> Self {
        let rate = Some(HEADROOM * jumps.fastest()).filter(|&rate| rate > 0.0).unwrap_or(1.0);
        Self { jumps, components, rate, bias: next.clone(), next, error: 0.0 }
    }

    fn advance(&mut self) {
        for nodes in self.components {
            let least = self.next[nodes.clone()].iter().copied().fold(f64::INFINITY, f64::min);
            self.bias[nodes.clone()]
                .iter_mut()
                .zip(&self.next[nodes.clone()])
                .for_each(|(bias, next)| *bias = next - least);
        }
        self.error = self.jumps.settle(1.0, &mut self.bias);
        self.jumps.jump(self.rate, 1.0, &self.bias, &mut self.next);
    }

    fn rise(&self, node: usize) -> f64 {
        self.next[node] - self.bias[node]
    }

    /// How far off a rise may be, where the values are this large.
    fn noise(&self, magnitude: f64) -> f64 {
        1.01 * (self.jumps.rounding * magnitude + self.error) + 1e-270
    }

    /// Until the bounds are precise, or rounding hides what is left. Gives the number of steps.
    fn converge(&mut self, precision: f64, bounds: &mut [Interval], context: &mut Context) -> u64 {
        for steps in 1.. {
            self.advance();
            let mut is_finished = true;
            for (nodes, bounds) in self.components.iter().zip(&mut *bounds) {
                let (mut least, mut most, mut magnitude) = (f64::INFINITY, f64::NEG_INFINITY, 0.0f64);
                for node in nodes.clone() {
                    (least, most, magnitude) =
                        (least.min(self.rise(node)), most.max(self.rise(node)), magnitude.max(self.next[node]));
                }
                let noise = self.noise(magnitude);
                *bounds = bounds
                    .meet((Interval::new(least, most) + Interval::new(-noise, noise)) * Interval::point(self.rate));
                is_finished &= most - least <= (precision * least - 2.0 * noise).max(noise / 4.0);
            }
            let first = bounds.first().map(|bounds| (bounds.lower, bounds.upper));
            context.monitor.report(Status { phase: "finding the best average", fraction: None, bounds: first });
            context.stopped = context.stopped.or(context.monitor.check().err());
            if is_finished || context.stopped.is_some() {
                return steps;
            }
        }
        unreachable!("the steps do not run out")
    }

    /// A small average drowns in the rounding of rare states with a large bias. But a state's error counts only as often
    /// as the state occurs: the average is off by at most the greatest long-run average of the errors.
    fn refine(&self, bounds: &mut [Interval], context: &mut Context) {
        let (mut errors, mut estimates) = (vec![0.0; self.jumps.waiting], Vec::new());
        for nodes in self.components {
            let quietest = nodes.clone().min_by(|&a, &b| self.next[a].total_cmp(&self.next[b])).unwrap_or(nodes.start);
            let estimate = self.rise(quietest);
            for node in nodes.clone() {
                errors[node] = 1.01
                    * self.rate
                    * ((self.rise(node) - estimate).abs() + self.noise(self.next[node].max(self.bias[node])));
            }
            estimates.push(Interval::point(estimate) * Interval::point(self.rate));
        }
        let (jumps, mut harms) = (self.jumps.maximising(&errors), vec![Interval::NON_NEGATIVE; bounds.len()]);
        Iteration::new(&jumps, self.components, vec![0.0; jumps.len()]).converge(0.5, &mut harms, context);
        for ((bounds, estimate), harm) in bounds.iter_mut().zip(estimates).zip(harms) {
            *bounds = bounds.meet(estimate + Interval::new(-harm.upper, harm.upper));
        }
    }
}

/// The program for a maximum: the least gains that no choice can exceed with the help of some bias. That bias may be
/// slack in states that the best strategy leaves for good, which a few jumps then put right.
fn programmed_bias(jumps: &Jumps, components: &[Range<usize>]) -> Option<Vec<f64>> {
    if jumps.origins.len() > MOST_CONSTRAINTS {
        return None;
    }
    let (direction, relation) = match jumps.optimum {
        Optimum::Max => (OptimizationDirection::Minimize, ComparisonOp::Ge),
        Optimum::Min => (OptimizationDirection::Maximize, ComparisonOp::Le),
    };
    let mut program = Problem::new(direction);
    let mut variables: Vec<_> = (0..jumps.len()).map(|_| program.add_var(0.0, (0.0, f64::INFINITY))).collect();
    variables.extend(components.iter().map(|_| program.add_var(1.0, (0.0, f64::INFINITY))));
    let gains = components
        .iter()
        .zip(jumps.len()..)
        .flat_map(|(nodes, gain)| nodes.clone().map(move |node| (node, Some(gain))));
    let zeros = vec![0.0; jumps.len()];
    for (node, gain) in gains.chain((jumps.waiting..jumps.len()).map(|node| (node, None))) {
        for choice in jumps.choices_of(node) {
            let flows = jumps
                .entries_of(choice)
                .iter()
                .flat_map(|&(target, weight)| [(node, weight), (target as usize, -weight)]);
            let terms = flows.chain(gain.map(|gain| (gain, 1.0)));
            constrain(&mut program, &variables, terms, relation, jumps.worth(choice, 1.0, &zeros));
        }
    }
    solve_program(program, &variables[..jumps.len()])
}
