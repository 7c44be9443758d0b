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

/// Each component is a range of the nodes that wait. Also gives a policy that attains the averages.
pub(super) fn gains(jumps: &Jumps, components: &[Range<usize>], context: &mut Context) -> (Vec<Interval>, Vec<u32>) {
    let programmed =
        (context.method == Method::LinearProgramming).then(|| programmed_bias(jumps, components)).flatten();
    context.note(if programmed.is_some() { Method::LinearProgramming.name() } else { "relative value iteration" });
    let mut bias = programmed.unwrap_or_else(|| vec![0.0; jumps.len()]);
    let rate = Some(HEADROOM * jumps.fastest()).filter(|&rate| rate > 0.0).unwrap_or(1.0);
    let (mut bounds, mut next) = (vec![Interval::NON_NEGATIVE; components.len()], bias.clone());
    loop {
        for nodes in components {
            let least = bias[nodes.clone()].iter().copied().fold(f64::INFINITY, f64::min);
            bias[nodes.clone()].iter_mut().for_each(|bias| *bias -= least);
        }
        let error = jumps.settle(1.0, &mut bias);
        jumps.jump(rate, 1.0, &bias, &mut next);
        let mut is_finished = true;
        for (nodes, bounds) in components.iter().zip(&mut bounds) {
            let (mut least, mut most, mut magnitude) = (f64::INFINITY, f64::NEG_INFINITY, 0.0f64);
            for (&before, &after) in bias[nodes.clone()].iter().zip(&next[nodes.clone()]) {
                (least, most, magnitude) = (least.min(after - before), most.max(after - before), magnitude.max(after));
            }
            let noise = 1.01 * (jumps.rounding * magnitude + error) + 1e-270;
            *bounds = bounds.meet((Interval::new(least, most) + Interval::new(-noise, noise)) * Interval::point(rate));
            is_finished &= most - least <= (context.precision / 2.0 * least - 2.0 * noise).max(noise / 4.0);
        }
        let first = bounds.first().map(|bounds| (bounds.lower, bounds.upper));
        context.monitor.report(Status { phase: "finding the best average", fraction: None, bounds: first });
        context.stopped = context.stopped.or(context.monitor.check().err());
        if is_finished || context.stopped.is_some() {
            let mut policy = jumps.first_policy();
            jumps.improve(&mut policy, &bias);
            return (bounds, policy);
        }
        std::mem::swap(&mut bias, &mut next);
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
