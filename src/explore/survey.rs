//! Writes out a network state by state, with its labels and rewards, in the order of the variables' values.

use std::sync::Arc;

use rayon::prelude::*;

use super::packed::PackedStates;
use super::program::Program;
use super::{Explored, States, build};
use crate::limits::Monitor;
use crate::model::error::{Error, Result};
use crate::model::explicit::{Explicit, RewardTable, StateVariable};
use crate::model::expr::Expr;
use crate::model::faults;
use crate::model::network::{ActionId, Domain, ModelType, Network};
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::{Earned, Reward};
use crate::sparse::{Column, Interner, NO_MOVE, Rows};

/// The labels and reward structures come with their names.
pub(crate) fn survey(
    network: &Arc<Network>,
    labels: &[(String, Expr)],
    rewards: &[(String, Arc<Reward>)],
    monitor: &Monitor,
) -> Result<Explicit> {
    let program = Program { keeps_moves: true, ..Program::new(network.clone(), monitor)? };
    let (Explored { rows, initial, deadlocks, states: States::Packed(states) }, _) =
        build(program, monitor, usize::MAX)?
    else {
        unreachable!("a program's states are packed")
    };
    monitor.begin("sorting the states");
    let columns = network.variables.len() + 4 + rewards.len();
    monitor.reserve(4 * (columns * rows.states() + (3 + rewards.len()) * rows.targets.len()) as u64)?;
    let mut order: Vec<u32> = (0..rows.states() as u32).collect();
    order.par_sort_unstable_by(|&a, &b| states.values(a as usize).cmp(states.values(b as usize)));
    let mut places = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(&state, place)| places[state as usize] = place);
    let states = states.pick(order.iter().map(|&state| state as usize));
    let [initial, deadlocks] = [initial, deadlocks].map(|states| {
        let mut states: Vec<_> = states.iter().map(|&state| places[state as usize]).collect();
        states.sort_unstable();
        states
    });

    let survey = Survey { network, states, count: order.len(), monitor };
    let (actions, action_places) = action_names(network);
    let (rows, steps) = survey.sorted(&rows, &order, &places, &action_places)?;
    let is_chain = !network.model_type.has_choices();
    let named = |&step: &u32| action_places.get(step as usize).copied().unwrap_or(0);
    Ok(Explicit {
        model_type: network.model_type,
        variables: survey.variables()?,
        labels: labels.iter().map(|(name, label)| Ok((name.clone(), survey.members(label)?))).collect::<Result<_>>()?,
        rewards: rewards
            .iter()
            .map(|(name, reward)| survey.table(name, reward, &rows, &steps))
            .collect::<Result<_>>()?,
        entry_actions: if is_chain && actions.len() > 1 { steps.iter().map(named).collect() } else { Vec::new() },
        rows,
        actions,
        initial,
        deadlocks,
    })
}

/// The distinct names, the empty one first, and the place among them of each move's.
fn action_names(network: &Network) -> (Vec<String>, Vec<u32>) {
    let (mut names, mut known) = (vec![String::new()], rustc_hash::FxHashMap::from_iter([("", 0)]));
    for name in &network.actions {
        known.entry(name.as_str()).or_insert_with(|| {
            names.push(name.clone());
            names.len() as u32 - 1
        });
    }
    (names, network.moves.iter().map(|step| step.action.map_or(0, |action| known[&*network.actions[action]])).collect())
}

struct Survey<'a> {
    network: &'a Network,
    /// In their final order.
    states: PackedStates,
    count: usize,
    monitor: &'a Monitor,
}

impl Survey<'_> {
    /// The rows in their new order, and the network's move for each entry of a chain or each choice of another model.
    fn sorted(&self, found: &Rows, order: &[u32], places: &[u32], actions: &[u32]) -> Result<(Rows, Vec<u32>)> {
        let (mut rows, mut steps, mut choices) = (Rows::new(found.values.clone()), Vec::new(), Vec::new());
        let (model_type, mut shares) = (self.network.model_type, rustc_hash::FxHashMap::default());
        let action = |choice: usize| actions.get(found.moves[choice] as usize).copied().unwrap_or(NO_MOVE);
        for &state in order {
            self.monitor.check()?;
            choices.clear();
            choices.extend(found.choices(state as usize));
            choices.sort_by_key(|&choice| action(choice));
            // The moves of a DTMC are equally likely.
            let sharing = if model_type == ModelType::Dtmc { choices.len() as i64 } else { 1 };
            for &choice in &choices {
                for entry in found.entries(choice) {
                    let weight = match found.weights[entry] {
                        weight if sharing == 1 => weight,
                        weight => *shares.entry((weight, sharing)).or_insert_with(|| {
                            rows.values.push(Binary::Divide.apply(found.weight(entry), &sharing.into()));
                            rows.values.len() as u32 - 1
                        }),
                    };
                    rows.push_entry(places[found.targets[entry] as usize], weight);
                }
                if model_type.has_choices() {
                    rows.end_choice(action(choice));
                    steps.push(found.moves[choice]);
                } else {
                    steps.resize(rows.targets.len(), found.moves[choice]);
                }
            }
            if !model_type.has_choices() {
                rows.end_choice(NO_MOVE);
            }
            rows.end_state();
        }
        Ok((rows, steps))
    }

    fn variables(&self) -> Result<Vec<StateVariable>> {
        let declared = &self.network.variables;
        let mut columns = vec![Vec::new(); declared.len()];
        for state in 0..self.count {
            for ((column, variable), value) in columns.iter_mut().zip(declared).zip(self.states.values(state)) {
                let too_wide = |_| Error::new(variable.span, format!("the value {value} does not fit 32 bits"));
                column.push(value.try_into().map_err(too_wide)?);
            }
        }
        let variables = declared.iter().zip(columns).map(|(variable, values)| StateVariable {
            name: variable.name.clone(),
            is_bool: variable.domain == Domain::Bool,
            values,
        });
        Ok(variables.collect())
    }

    fn members(&self, label: &Expr) -> Result<Vec<u32>> {
        let (truths, mut members) = (self.states.evaluate(label), Vec::new());
        for state in 0..self.count {
            let truth = truths.get(state).truth();
            members.extend(
                truth.ok_or_else(|| self.fault(label, "the label has no value", state))?.then_some(state as u32),
            );
        }
        Ok(members)
    }

    fn table(&self, name: &str, reward: &Reward, rows: &Rows, steps: &[u32]) -> Result<RewardTable> {
        let items: Vec<_> = reward.items.iter().map(|item| (item, self.states.evaluate(&item.amount))).collect();
        let amount = |earned: Earned, state: usize| {
            let mut paying = items.iter().filter(|(item, _)| item.earned == earned);
            paying.try_fold(Number::ZERO, |sum, (item, column)| match column.get(state) {
                value if value.is_finite() => Ok(Binary::Add.apply(&sum, value)),
                value => Err(self.fault(&item.amount, &format!("a reward is not a finite number ({value})"), state)),
            })
        };
        let in_state = (0..self.count).map(|state| amount(Earned::InState, state)).collect::<Result<Column>>()?;
        let mut table = RewardTable { name: name.into(), in_state: in_state.unless_zero(), ..RewardTable::default() };
        let mut paid: Vec<Option<ActionId>> = (reward.items.iter())
            .filter_map(|item| if let Earned::OnMove(action) = item.earned { Some(action) } else { None })
            .collect();
        if paid.is_empty() {
            return Ok(table);
        }
        paid.sort_unstable();
        paid.dedup();
        paid.retain(|&action| self.network.is_markovian_action(action));
        let rates = |action| Ok((action, self.states.frequency_of(action, self.monitor)?));
        let delays: Vec<_> = paid.into_iter().map(rates).collect::<Result<_>>()?;
        // The delays of a Markov automaton have become one choice, which earns their mean.
        let on_delays = |state: usize| {
            let mut taken = delays.iter().filter(|(_, rates)| *rates.get(state) != Number::ZERO);
            let total = rows
                .entries_of_state(state)
                .fold(Number::ZERO, |sum, entry| Binary::Add.apply(&sum, rows.weight(entry)));
            taken.try_fold(Number::ZERO, |sum, (action, rates)| {
                let share = Binary::Divide.apply(rates.get(state), &total);
                Ok::<_, Error>(
                    Binary::Add.apply(&sum, &Binary::Multiply.apply(&share, &amount(Earned::OnMove(*action), state)?)),
                )
            })
        };
        let (mut earned, is_chain) = (Interner::default(), !self.network.model_type.has_choices());
        for state in 0..self.count {
            self.monitor.check()?;
            for place in if is_chain { rows.entries_of_state(state) } else { rows.choices(state) } {
                earned.push(match self.network.moves.get(steps[place] as usize) {
                    Some(step) => amount(Earned::OnMove(step.action), state)?,
                    None => on_delays(state)?,
                });
            }
        }
        *(if is_chain { &mut table.on_entry } else { &mut table.on_choice }) = earned.finish().unless_zero();
        Ok(table)
    }

    fn fault(&self, expr: &Expr, fault: &str, state: usize) -> Error {
        Error::new(expr.span(), faults::in_state(fault, self.network, &self.states.valuation(state)))
    }
}
