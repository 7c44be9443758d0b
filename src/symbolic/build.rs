//! From a network to its reachable states and transition matrix.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::choices::Slot;
use super::command::{Command, Commands, Hazard, Severity};
use super::diagrams::{Diagrams, MoveWeight};
use super::encoding::Encoding;
use super::order::choose_order;
use super::translate::Translator;
use super::values::{Values, possible_values};
use crate::dd::{Dd, Direction, Rival};
use crate::limits::{Monitor, Stop};
use crate::model::error::{Diagnostic, Error, Result};
use crate::model::expr::VariableId;
use crate::model::faults;
use crate::model::network::{Edge, ModelType, Move, Network, Participant};
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::sparse::NO_MOVE;

/// All the commands with which one automaton takes part in one action.
struct Role<'a> {
    /// What any of them assigns, in ascending order.
    writes: Vec<VariableId>,
    enabled: Dd,
    total: Dd,
    /// Where each is enabled, and its matrix. In an MDP, commands that can be enabled together are kept apart.
    parts: Vec<(Dd, Dd)>,
    hazards: Vec<Hazard<'a>>,
}

type Roles<'a> = FxHashMap<Participant, Role<'a>>;

/// Past this many combinations of commands, an MDP is better built state by state.
const MOST_SLOTS: usize = 20_000;

/// Builds a model, and gives the warnings that came up. To be run within `dd::within_limits`.
pub(crate) fn build(
    network: Arc<Network>,
    monitor: &Arc<Monitor>,
    rival: Option<Rival>,
) -> Result<(Diagrams, Vec<Diagnostic>)> {
    monitor.begin("building the transition matrix");
    let values = possible_values(&network)?;
    let order = choose_order(&network, &values.iter().map(Values::bits).collect::<Vec<_>>());
    let translator = Translator::new(Encoding::new(values, order, monitor.clone()));
    let (encoding, manager) = (&translator.encoding, &translator.encoding.manager);
    let sum = |terms| reduce(terms, Dd::plus).unwrap_or_else(|| manager.constant(0));

    manager.set_rival(rival);
    let initial = initial_states(&network, &translator)?;
    let roles = translate_roles(&network, &translator)?;
    let mut slots = Vec::new();
    for (step, index) in network.moves.iter().zip(0..) {
        let parts: Vec<&Role> = step.participants.iter().map(|participant| &roles[participant]).collect();
        let is_kept = |variable: &VariableId| parts.iter().all(|role| role.writes.binary_search(variable).is_err());
        let mut combinations =
            vec![(manager.constant(true), encoding.unchanged((0..network.variables.len()).filter(is_kept)))];
        for role in parts.iter().rev() {
            let joined = combinations.iter().flat_map(|(enabled, matrix)| {
                role.parts.iter().map(|part| (enabled.times(&part.0), matrix.times(&part.1)))
            });
            combinations = joined.filter(|(enabled, _)| !enabled.is_zero()).collect();
            if combinations.len() > MOST_SLOTS {
                return Err(Stop::Memory.into());
            }
        }
        slots.extend(combinations.into_iter().map(|(enabled, matrix)| Slot::new(index, enabled, matrix)));
    }
    let waiting = join_delays(&network, &mut slots).unwrap_or_else(|| manager.constant(true));
    let relation = reduce(slots.iter().map(|slot| slot.relation.clone()).collect(), Dd::union)
        .unwrap_or_else(|| manager.constant(0));

    monitor.begin("finding the reachable states");
    let steps_before = manager.steps();
    let reachable = initial.closure(Direction::Forward, &relation, &manager.constant(true));
    let search_cost = manager.steps() - steps_before;
    let warnings = report_hazards(&network, encoding, &roles, &reachable, &waiting)?;

    let weight_of = |step: &Move| MoveWeight {
        action: step.action,
        factors: step
            .participants
            .iter()
            .map(|participant| roles[participant].total.clone())
            .chain(network.is_markovian(step).then(|| waiting.clone()))
            .collect(),
    };
    let moves: Vec<_> = network.moves.iter().map(weight_of).collect();
    drop(roles);
    translator.narrow_to(&reachable);
    let deadlocks = reachable.without(&reachable.image(Direction::Backward, &relation, &reachable));
    let share = if network.model_type != ModelType::Dtmc {
        reachable.clone()
    } else {
        let choices = sum(moves.iter().map(|step| step.scaled_by(&reachable)).collect());
        choices
            .map(|count| if *count == Number::ZERO { Number::ZERO } else { Binary::Divide.apply(&Number::ONE, count) })
    };
    let loops = manager.identity().times(&deadlocks);
    if network.model_type.has_choices() {
        slots.push(Slot::new(NO_MOVE, deadlocks.clone(), loops.clone()));
        slots.retain(|slot| !slot.enabled.times(&reachable).is_zero());
    } else {
        let weights = sum(slots.into_iter().map(|slot| slot.matrix).collect());
        slots = vec![Slot::new(NO_MOVE, reachable.clone(), weights.times(&share).plus(&loops))];
    }
    manager.set_rival(None);
    let relation = relation.union(&loops);
    Ok((Diagrams { translator, initial, reachable, deadlocks, slots, search_cost, relation, moves, share }, warnings))
}

/// In a Markov automaton, makes one choice of all the delays, for the states in which no action is enabled. Gives
/// those states.
fn join_delays(network: &Network, slots: &mut Vec<Slot>) -> Option<Dd> {
    let delays: Vec<_> =
        slots.extract_if(.., |slot| network.is_markovian(&network.moves[slot.step as usize])).collect();
    let (enabled, rates) = delays.into_iter().map(|slot| (slot.enabled, slot.matrix)).unzip();
    let (enabled, rates) = (reduce(enabled, Dd::union)?, reduce(rates, Dd::plus)?);
    let waiting = slots.iter().fold(enabled.manager().constant(true), |waiting, slot| waiting.without(&slot.enabled));
    slots.push(Slot::new(NO_MOVE, enabled.times(&waiting), rates.times(&waiting)));
    Some(waiting)
}

/// Combines neighbours in rounds, so that no operand is much larger than its partner.
fn reduce(mut terms: Vec<Dd>, combine: impl Fn(&Dd, &Dd) -> Dd) -> Option<Dd> {
    while terms.len() > 1 {
        let join = |pair: &[Dd]| pair.get(1).map_or_else(|| pair[0].clone(), |second| combine(&pair[0], second));
        terms = terms.chunks(2).map(join).collect();
    }
    terms.pop()
}

fn initial_states(network: &Network, translator: &Translator) -> Result<Dd> {
    let allowed = translator.encoding.states_with(|variable| network.variables[variable].initial);
    let Some(condition) = &network.initial else { return Ok(allowed) };
    let initial = translator.translate(condition).times(&allowed);
    if let Some(unclear) = initial.values_in(&allowed).iter().find(|value| value.truth().is_none()) {
        return Err(faults::unclear_initial_condition(condition, unclear));
    }
    if initial.is_zero() {
        return Err(faults::no_initial_state(condition));
    }
    Ok(initial)
}

fn translate_roles<'a>(network: &'a Network, translator: &'a Translator) -> Result<Roles<'a>> {
    let mut edges: FxHashMap<Participant, Vec<&Edge>> = FxHashMap::default();
    for (automaton, definition) in network.automata.iter().enumerate() {
        for edge in &definition.edges {
            edges.entry(Participant { automaton, action: edge.action }).or_default().push(edge);
        }
    }
    let mut roles = Roles::default();
    for participant in network.moves.iter().flat_map(|step| &step.participants) {
        if !roles.contains_key(participant) {
            let edges = edges.remove(participant).unwrap_or_default();
            roles.insert(*participant, translate_role(network, translator, &edges)?);
        }
    }
    Ok(roles)
}

fn translate_role<'a>(network: &'a Network, translator: &'a Translator, edges: &[&'a Edge]) -> Result<Role<'a>> {
    let assignments = edges.iter().flat_map(|edge| &edge.branches).flat_map(|branch| &branch.assignments);
    let mut writes: Vec<_> = assignments.map(|assignment| assignment.variable).collect();
    writes.sort_unstable();
    writes.dedup();
    let mut translation = Commands { network, translator, hazards: Vec::new() };
    let commands: Vec<_> = edges.iter().map(|edge| translation.translate(edge, &writes)).collect::<Result<_>>()?;
    let gather = |part: fn(&Command) -> &Dd, combine: fn(&Dd, &Dd) -> Dd| {
        let parts = commands.iter().map(part).cloned().collect();
        reduce(parts, combine).unwrap_or_else(|| translator.encoding.manager.constant(0))
    };
    Ok(Role {
        writes,
        enabled: gather(|command| &command.enabled, Dd::union),
        total: gather(|command| &command.total, Dd::plus),
        parts: if network.model_type.has_choices() && !edges.iter().any(|edge| edge.is_markovian) {
            keep_apart(&commands)
        } else {
            vec![(gather(|command| &command.enabled, Dd::union), gather(|command| &command.matrix, Dd::plus))]
        },
        hazards: translation.hazards,
    })
}

/// Sorts commands into few groups, in each of which no two are ever enabled together.
fn keep_apart(commands: &[Command]) -> Vec<(Dd, Dd)> {
    let mut groups: Vec<(Dd, Vec<Dd>)> = Vec::new();
    for Command { enabled, matrix, .. } in commands {
        match groups.iter_mut().find(|group| group.0.times(enabled).is_zero()) {
            Some(group) => {
                group.0 = group.0.union(enabled);
                group.1.push(matrix.clone());
            }
            None => groups.push((enabled.clone(), vec![matrix.clone()])),
        }
    }
    groups.into_iter().filter_map(|(enabled, matrices)| Some((enabled, reduce(matrices, Dd::plus)?))).collect()
}

/// The first hazard that is real is an error. Of the warnings, the first stands for all.
fn report_hazards(
    network: &Network,
    encoding: &Encoding,
    roles: &Roles,
    reachable: &Dd,
    waiting: &Dd,
) -> Result<Vec<Diagnostic>> {
    let mut warnings = Vec::new();
    for step in &network.moves {
        let parts = || step.participants.iter().map(|participant| &roles[participant]);
        for hazard in parts().flat_map(|role| &role.hazards) {
            if hazard.severity == Severity::Warning && !warnings.is_empty() {
                continue;
            }
            let mut states = hazard.states.times(reachable);
            if hazard.severity != Severity::Always {
                states = parts().fold(states, |states, role| states.times(&role.enabled));
                states = if network.is_markovian(step) { states.times(waiting) } else { states };
            }
            if states.is_zero() {
                continue;
            }
            let example = encoding.first_state(&states);
            let fault = (hazard.describe)(&encoding.states_with(|variable| Some(example[variable])));
            let message = faults::in_state(&fault, network, &example);
            if hazard.severity != Severity::Warning {
                return Err(Error::new(hazard.span, message));
            }
            warnings.push(Diagnostic::new(hazard.span, message));
        }
    }
    Ok(warnings)
}
