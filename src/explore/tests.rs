//! Small models whose states and weights can be worked out on paper.

use super::*;
use crate::lang::prism::{Properties, parse_model};
use crate::limits::Stop;
use crate::model::error::Error;
use crate::model::expr::Expr;
use crate::model::number::{Fault, Number};
use crate::model::rational::Rational;
use crate::model::source::Sources;
use crate::sparse::{Column, NO_MOVE};

fn lower(model: &str, expression: &str) -> (Arc<Network>, Expr) {
    let (mut sources, mut properties) = (Sources::default(), Properties::default());
    let [model, expression] = [model, expression].map(|text| sources.add("test".into(), text.into()));
    properties.read(&sources, expression).unwrap();
    let model = parse_model(&sources, model).unwrap();
    let mut lowered = model.lower(&properties, &[]).unwrap();
    (lowered.network.clone(), lowered.property(&properties.list[0]).unwrap())
}

fn attempt(model: &str) -> Result<(Explored, Vec<Diagnostic>)> {
    explore(lower(model, "true").0, &Monitor::new(u64::MAX), 1 << 20)
}

fn build(model: &str) -> Explored {
    let (explored, warnings) = attempt(model).unwrap();
    assert_eq!(warnings, []);
    explored
}

fn refusal(model: &str) -> String {
    match attempt(model).err() {
        Some(Error::Refused(diagnostic)) if diagnostic.span.is_some() => diagnostic.message,
        other => panic!("{other:?}"),
    }
}

fn fraction(top: i128, bottom: i128) -> Number {
    Number::Exact(Rational::new(top, bottom))
}

fn choices(Explored { rows, .. }: &Explored, state: usize) -> Vec<Vec<(u32, Number)>> {
    let entry = |entry: usize| (rows.targets[entry], rows.values[rows.weights[entry] as usize].clone());
    rows.choices(state).map(|choice| rows.entries(choice).map(entry).collect()).collect()
}

fn valuations(explored: &Explored) -> Vec<Vec<i64>> {
    (0..explored.rows.states()).map(|state| explored.states.valuation(state)).collect()
}

fn listed(column: Column) -> Vec<Number> {
    column.indices.iter().map(|&index| column.values[index as usize].clone()).collect()
}

/// At the start there is one unlabelled choice, and there are two ways to take `go`.
const PAIR: &str = "
    module a x : [0..2];
        [] x=0 & y=0 -> true;
        [go] x=0 -> 1/4 : (x'=1) + 3/4 : (x'=2);
        [go] x=0 -> (x'=1);
    endmodule
    module b y : [0..1]; [go] y=0 -> 1/2 : (y'=1) + 1/2 : true; endmodule";

#[test]
fn an_mdp_has_a_choice_for_each_combination() {
    let explored = build(&format!("mdp {PAIR}"));
    assert_eq!(valuations(&explored), [[0, 0], [1, 1], [2, 1], [1, 0], [2, 0]]);
    let eighths = |entries: &[(u32, i128)]| entries.iter().map(|&(to, top)| (to, fraction(top, 8))).collect::<Vec<_>>();
    let expected = [eighths(&[(0, 8)]), eighths(&[(1, 1), (2, 3), (3, 1), (4, 3)]), eighths(&[(1, 4), (3, 4)])];
    assert_eq!(choices(&explored, 0), expected);
    assert_eq!(choices(&explored, 3), [[(3, Number::ONE)]]);
    assert_eq!(explored.rows.moves[1], explored.rows.moves[2]);
    assert_eq!(explored.rows.moves[3..], [NO_MOVE; 4]);
    assert_eq!((explored.initial, explored.deadlocks), (vec![0], vec![1, 2, 3, 4]));
}

#[test]
fn a_dtmc_averages_its_combinations_and_a_ctmc_adds_them() {
    for (model_type, combinations) in [("dtmc", 3), ("ctmc", 1)] {
        let explored = build(&format!("{model_type} {PAIR}"));
        let row: Vec<_> = (0..).zip([8, 5, 3, 5, 3].map(|top| fraction(top, 8 * combinations))).collect();
        assert_eq!(choices(&explored, 0), [row]);
        let States::Packed(states) = &explored.states else { panic!("commands give packed states") };
        let go = states.program.network.moves.iter().find_map(|step| step.action);
        for (action, count) in [(None, 1), (go, 2)] {
            let frequencies = listed(explored.states.frequency_of(action, &Monitor::new(u64::MAX)).unwrap());
            assert_eq!(frequencies[..2], [fraction(count, combinations), Number::ZERO]);
        }
    }
}

#[test]
fn a_limit_is_not_mistaken_for_a_state_without_moves() {
    let monitor = Monitor::new(u64::MAX);
    monitor.stop(Stop::Memory);
    assert!(matches!(build(&format!("ctmc {PAIR}")).states.frequency_of(None, &monitor), Err(Stop::Memory)));
}

#[test]
fn weights_may_depend_on_the_state_and_a_zero_is_no_branch() {
    let explored = build("dtmc module m x : [0..2]; [] true -> x/2 : (x'=x-1) + 1-x/2 : (x'=x+1); endmodule");
    assert_eq!(choices(&explored, 0), [[(1, Number::ONE)]]);
    assert_eq!(choices(&explored, 1), [[(0, fraction(1, 2)), (2, fraction(1, 2))]]);
    assert_eq!(choices(&explored, 2), [[(1, Number::ONE)]]);
}

#[test]
fn a_sum_close_to_one_is_scaled_with_one_warning() {
    let model = "dtmc module m x : [0..1]; [] true -> 0.499999 : (x'=0) + 0.499999 : (x'=1); endmodule";
    let (explored, warnings) = attempt(model).unwrap();
    assert_eq!(choices(&explored, 1), [[(0, fraction(1, 2)), (1, fraction(1, 2))]]);
    let messages: Vec<_> = warnings.iter().map(|warning| &warning.message).collect();
    assert_eq!(messages, ["the probabilities sum to 0.999998 and were scaled to 1 in state (x=0)"]);
}

#[test]
fn faults_name_their_state() {
    for (model_type, command, message) in [
        ("dtmc", "true -> (x'=x+1)", "the update sets x to 3, outside its range [0..2], in state (x=2)"),
        ("mdp", "true -> 0.5 : true + 0.4 : true", "the probabilities sum to 0.9, not 1, in state (x=0)"),
        ("mdp", "true -> 2 : true + -1 : true", "a probability is negative (-1) in state (x=0)"),
        ("ctmc", "true -> 1/x : true", "a rate is not a finite number (Infinity) in state (x=0)"),
        ("ctmc", "true -> x : true", "the rates of an enabled command sum to zero in state (x=0)"),
        ("dtmc", "mod(1, x)=0 & x>0 -> true", "mod needs a positive divisor in state (x=0)"),
        ("dtmc", "true -> (x'=mod(1, x))", "mod needs a positive divisor in state (x=0)"),
    ] {
        assert_eq!(refusal(&format!("{model_type} module m x : [0..2]; [] {command}; endmodule")), message);
    }
}

#[test]
fn faults_that_nothing_reaches_are_ignored() {
    let model = "mdp
        module a x : [0..2];
            [] x=1 -> 0.5 : (x'=7);
            [] x>0 & mod(1, x)=0 -> true;
            [] true -> (x'=x>0 ? mod(1, x) : 0);
            [blocked] true -> 0.5 : (x'=7);
        endmodule
        module b [blocked] false -> true; endmodule";
    assert_eq!(valuations(&build(model)), [[0]]);
}

#[test]
fn wide_and_unbounded_variables_take_several_words() {
    let model = "mdp module m
        x : int init -2; y : [-2000000000..2000000000] init 7; z : int init 0; b : bool;
        [] x<0 -> (x'=x+1) & (y'=y*-1000) & (z'=y) & (b'=!b); endmodule";
    assert_eq!(valuations(&build(model)), [[-2, 7, 0, 0], [-1, -7000, 7, 1], [0, 7_000_000, -7000, 0]]);
    assert_eq!(
        refusal("mdp module m x : int init 1; [] true -> (x'=x*2); endmodule"),
        "the update sets x to 2147483648, outside the 32 bits of an int, in state (x=1073741824)"
    );
}

#[test]
fn an_init_block_is_solved_without_trying_every_valuation() {
    let model =
        |condition| format!("mdp module m x : [0..1000000000]; y : int; b : bool; endmodule init {condition} endinit");
    let explored = build(&model("x+y=5 & y>=4 & (b => x=0)"));
    let mut found = valuations(&explored);
    found.sort();
    assert_eq!((found, explored.initial), (vec![vec![0, 5, 0], vec![0, 5, 1], vec![1, 4, 0]], vec![0, 1, 2]));
    assert_eq!(build(&model("x/2<1 & x<9 & y=0 & b")).initial.len(), 2);
    assert!(refusal(&model("x<0")).starts_with("no state satisfies"));
    assert_eq!(refusal(&model("mod(1, x)=0 & false")), "mod needs a positive divisor");
    assert!(matches!(attempt(&model("true")), Err(Error::Stopped(Stop::Memory))));
}

#[test]
fn expressions_are_exact_in_every_state() {
    let model = "dtmc module m x : [0..2]; [] x<2 -> (x'=x+1); endmodule";
    let values = |expression| listed(build(model).states.evaluate(&lower(model, expression).1));
    assert_eq!(values("1/x"), [Number::INFINITY, Number::ONE, fraction(1, 2)]);
    assert_eq!(values("mod(-3, x)"), [Number::Fault(Fault::Modulus), Number::ZERO, Number::ONE]);
    assert_eq!(values("x>0 & mod(3, x)=1"), [false, false, true].map(Number::from));
    assert_eq!(values("pow(x, 70)")[2], fraction(1 << 70, 1));
}

#[test]
fn commands_beyond_one_word_of_the_sieve_are_found() {
    let commands: String = (0..200).map(|x| format!("[a{x}] x={x} & y<=x -> (x'={}) & (y'=x);", x + 1)).collect();
    let explored = build(&format!("mdp module m x : [0..200]; y : [0..999]; {commands} endmodule"));
    assert_eq!((explored.rows.moves.len(), explored.deadlocks), (201, vec![200]));
}

#[test]
fn the_numbering_is_the_same_on_any_number_of_threads() {
    let model = "dtmc
        module a x : [0..11]; [] true -> 1/(x+2) : (x'=mod(x+1, 12)) + 1-1/(x+2) : (x'=0); endmodule
        module b = a [x=y] endmodule module c = a [x=z] endmodule module d = a [x=w] endmodule";
    let [one, five] = [1, 5].map(|threads| {
        let explored = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| build(model));
        let Rows { entry_starts, targets, weights, values, .. } = explored.rows;
        let States::Packed(states) = explored.states else { panic!("commands give packed states") };
        (states.words, entry_starts, targets, weights, values)
    });
    assert_eq!(one.0.len(), 12usize.pow(4));
    assert!(one == five);
}

#[test]
fn limits_stop_the_search() {
    let network = lower("mdp module m x : [0..9]; [] x<9 -> (x'=x+1); endmodule", "true").0;
    let monitor = Monitor::new(u64::MAX);
    assert!(explore(network.clone(), &monitor, 10).is_ok());
    assert!(matches!(explore(network.clone(), &monitor, 9), Err(Error::Stopped(Stop::Memory))));
    monitor.stop(Stop::Timeout);
    assert!(matches!(explore(network, &monitor, 10), Err(Error::Stopped(Stop::Timeout))));
}
