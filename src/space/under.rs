//! The chain that a saved strategy leaves of a model.

use rustc_hash::FxHashMap;

use crate::explore::Explored;
use crate::lang::spelling::unknown;
use crate::limits::Monitor;
use crate::model::error::{Error, Result};
use crate::model::expr::VariableId;
use crate::model::network::{Domain, Network, Variable};
use crate::model::source::Word;
use crate::model::strategy::{ChoiceName, Rule, Rules};
use crate::sparse::Induced;

/// Keeps what the rules reach. Also says whether they use memory, so that a valuation may occur more than once.
pub(super) fn restrict(
    model: &Explored,
    network: &Network,
    rules: &Rules,
    monitor: &Monitor,
) -> Result<(Explored, bool)> {
    let (index, mut namer) = (Index::new(network, &rules.list)?, model.states.namer(monitor));
    let decide = |state: u32, memory| {
        let (choices, valuation) = (model.rows.choices(state as usize), model.states.valuation(state as usize));
        let (rule, state_name) =
            (index.find(&valuation, memory).map(|place| &rules.list[place]), || network.describe_state(&valuation));
        let next_memory = rule.and_then(|rule| rule.next_memory).unwrap_or(memory);
        // A rule for many states is not meant for those among them that have no choice to make.
        if choices.len() == 1 && rule.is_none_or(|rule| rule.state.len() < valuation.len()) {
            return Ok((choices.start as u32, next_memory));
        }
        let names = namer(state as usize)?;
        let offer = || {
            format!(
                "the choices there are {}",
                names.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
            )
        };
        let Some(rule) = rule else {
            let with_memory = if memory == 0 { String::new() } else { format!(" with memory {memory}") };
            let message = format!("the strategy reaches state {}{with_memory}, and has no rule for it", state_name());
            return Err(Error::new(rules.span, message).with_hint(offer()));
        };
        let allowed: Vec<(usize, &ChoiceName)> = choices.zip(&names).filter(|(_, name)| rule.allows(name)).collect();
        match allowed[..] {
            [(choice, _)] => Ok((choice as u32, next_memory)),
            [] => Err(Error::new(rule.span, format!("this choice is not enabled in state {}", state_name()))
                .with_hint(offer())),
            _ => Err(Error::new(rule.span, format!("this fits several choices in state {}", state_name()))
                .with_hint(offer())),
        }
    };
    let starts: Vec<_> = model.initial.iter().map(|&state| state as usize).collect();
    let induced = Induced::new(&model.rows, &starts, decide, monitor)?;
    let (has_memory, Induced { rows, decisions }) = (induced.has_memory(), induced);
    let restricted = Explored {
        initial: (0..starts.len() as u32).collect(),
        deadlocks: (0..)
            .zip(&decisions)
            .filter(|(_, step)| model.deadlocks.binary_search(&step.state).is_ok())
            .map(|(state, _)| state)
            .collect(),
        states: model.states.pick(decisions.iter().map(|decision| decision.state as usize)),
        rows,
    };
    Ok((restricted, has_memory))
}

/// For each set of variables that rules name: the first rule for each of their values and each memory.
struct Index(FxHashMap<Vec<VariableId>, FxHashMap<Situation, usize>>);

type Situation = (Vec<i64>, Option<u64>);

impl Index {
    fn new(network: &Network, rules: &[Rule]) -> Result<Self> {
        let names = || network.variables.iter().map(|variable| variable.name.as_str());
        let (by_name, mut index) = (names().zip(0..).collect::<FxHashMap<_, VariableId>>(), Self(FxHashMap::default()));
        let find = |name: &Word| {
            let alike = || {
                let mut alike = names().enumerate().filter(|(_, known)| known.eq_ignore_ascii_case(&name.text));
                alike.next().filter(|_| alike.next().is_none()).map(|(variable, _)| variable)
            };
            by_name
                .get(&*name.text)
                .copied()
                .or_else(alike)
                .ok_or_else(|| unknown("variable", &name.text, name.span, names()))
        };
        for (place, rule) in rules.iter().enumerate() {
            let setting = |(name, value): &(Word, Word)| {
                let variable = find(name)?;
                Ok((variable, value_of(&network.variables[variable], value)?))
            };
            let mut settings: Vec<_> = rule.state.iter().map(setting).collect::<Result<_>>()?;
            settings.sort_unstable();
            if let Some(pair) = settings.windows(2).find(|pair| pair[0].0 == pair[1].0) {
                return Err(Error::new(rule.span, format!("`{}` is given twice", network.variables[pair[0].0].name)));
            }
            let (variables, values) = settings.into_iter().unzip();
            let first = &rules[*index.0.entry(variables).or_default().entry((values, rule.memory)).or_insert(place)];
            if (&first.action, &first.commands, first.next_memory) != (&rule.action, &rule.commands, rule.next_memory) {
                return Err(Error::new(rule.span, "an earlier rule gives this state another choice")
                    .with_hint("remove one of them"));
            }
        }
        Ok(index)
    }

    /// The first rule that fits.
    fn find(&self, valuation: &[i64], memory: u64) -> Option<usize> {
        let fitting = self.0.iter().flat_map(|(variables, rules)| {
            [Some(memory), None]
                .map(|memory| rules.get(&(variables.iter().map(|&variable| valuation[variable]).collect(), memory)))
        });
        fitting.flatten().min().copied()
    }
}

fn value_of(variable: &Variable, written: &Word) -> Result<i64> {
    let truth = ["false", "true"].iter().position(|truth| truth.eq_ignore_ascii_case(&written.text));
    let (value, expected) = match variable.domain {
        _ if !variable.locations.is_empty() => (
            variable.locations.iter().position(|name| *name == written.text).map(|place| place as i64),
            "the name of a location".to_owned(),
        ),
        _ if !variable.locations.is_empty() => {
            let location = variable.locations.iter().position(|location| *location == written.text);
            (location.map(|location| location as i64), "the name of a location".to_owned())
        }
        Domain::Bool => {
            let value = truth.map(|truth| truth as i64).or(written.integer().filter(|value| (0..=1).contains(value)));
            (value, "`true` or `false`".to_owned())
        }
        Domain::Range { low, high } => (
            written.integer().filter(|value| (low..=high).contains(value)),
            format!("a whole number from {low} to {high}"),
        ),
        _ => (written.integer(), "a whole number".to_owned()),
    };
    value.ok_or_else(|| {
        Error::new(written.span, format!("`{}` takes {expected}, not `{}`", variable.name, written.text))
    })
}
